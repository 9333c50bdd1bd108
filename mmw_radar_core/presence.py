"""Who is running on a ROS domain, and whether a simulation or a replay would disturb a machine.

Each process announces itself by publishers that never publish, whose hidden topics' names say all:
`NAMESPACE/_presence/ROLE/NODE`, and that name followed by each shared topic that it uses.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib.util import find_spec

LIVE, SIMULATED, REPLAYED = "live", "simulated", "replayed"  # the roles
ROLE_VARIABLE = "MMW_RADAR_ROLE"  # in the environment of a simulation's or a replay's nodes
_MARKER = re.compile(rf"(.*?)/_presence/({LIVE}|{SIMULATED}|{REPLAYED})/(\w+)(/.+)?")
_ABSOLUTE_TOPIC = re.compile(r"(/[A-Za-z_]\w*)+", re.ASCII)


@dataclass(frozen=True)
class Presence:
    """One node's announcement.

    Attributes:
        namespace: Absolute, such as "/radar" or "/".
        role: `LIVE`, `SIMULATED` or `REPLAYED`.
        shared_topics: The absolute topics that its machine uses, which no namespace keeps apart.
    """

    namespace: str
    role: str
    node: str
    shared_topics: frozenset[str] = frozenset()

    @property
    def markers(self) -> list[str]:
        """The names of the topics that announce it."""
        stem = f"{self.namespace.rstrip('/')}/_presence/{self.role}/{self.node}"
        return [stem + topic for topic in ("", *self.shared_topics)]

    def disturbs(self, other: "Presence") -> bool:
        """Tell whether this is a simulation or replay whose data could reach that live node."""
        if self.role == LIVE or other.role != LIVE:
            return False
        if self.namespace == other.namespace:
            return True
        if self.role == REPLAYED:  # its bag may hold any topic, whatever its settings say
            return bool(other.shared_topics)
        return bool(self.shared_topics & other.shared_topics)


def from_markers(topics: Iterable[str]) -> list[Presence]:
    """Read the announcements among the names of published topics."""
    shared: dict[tuple[str, str, str], set[str]] = {}
    for match in filter(None, map(_MARKER.fullmatch, topics)):
        namespace, role, node, topic = match.groups()
        topics_of_node = shared.setdefault((namespace or "/", role, node), set())
        if topic:
            topics_of_node.add(topic)
    return [Presence(*who, frozenset(used)) for who, used in shared.items()]


def shared_topics(parameters: Mapping[str, object]) -> frozenset[str]:
    """List the absolute topics that a machine with these parameters subscribes to or publishes."""
    named = {str(value) for key, value in parameters.items() if key.endswith(".topic")}
    topics = set(filter(_ABSOLUTE_TOPIC.fullmatch, named))
    if parameters.get("use_sim_time"):
        topics.add("/clock")
    if find_spec("tf2_ros"):
        topics.add("/tf")  # which stands for /tf_static too
    return frozenset(topics)
