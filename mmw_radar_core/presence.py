"""Which of our nodes run on this host, and whether a simulation or replay would disturb a machine.

Each process announces itself by binding sockets whose names say who it is, in Linux's abstract
namespace. Nothing is ever sent to them. Such a name shows at once, to every user who shares the
loopback interface, and goes when its process does, however that ends. The ROS graph would not do:
DDS takes up to 3 s to find a process, and 20 s to forget one that was killed.

A process announces itself before it looks for others. So of two that start together, at least one
sees the other.
"""

import os
import re
import socket
import time
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

LIVE, SIMULATED, REPLAYED = "live", "simulated", "replayed"  # the roles
ROLE_VARIABLE = "MMW_RADAR_ROLE"  # in the environment of a simulation's or a replay's nodes

# A socket's name holds the domain, the role, the node, a random tag, the namespace and one shared
# topic or none. The kernel's list shows the leading null byte as "@".
_SOCKET_NAME = re.compile(r"@mmw-radar:(\d+):(\w+):(\w+):(\w+):([^:\s]+):(\S*)$", re.MULTILINE)
_SOCKET_LIST = Path("/proc/net/unix")
_LONGEST_NAME = 30  # of a namespace or a topic, so that a socket's name fits in its 107 bytes
_ABSOLUTE_TOPIC = re.compile(r"(/[A-Za-z_]\w*)+", re.ASCII)
_LEAVE_TIMEOUT_S = 10.0  # a simulation that hangs must not keep a machine from starting
_POLL_PERIOD_S = 0.05


@dataclass(frozen=True)
class Presence:
    """What one node announces. Make one by `of`.

    Attributes:
        domain: Its ROS domain's id.
        namespace: Absolute, such as "/radar". It and the topics are abbreviated if they are long.
        role: `LIVE`, `SIMULATED` or `REPLAYED`; or "" for an onlooker, such as the recorder.
        shared_topics: The absolute topics that its machine uses, which no namespace keeps apart.
    """

    domain: int
    namespace: str
    role: str
    node: str
    shared_topics: frozenset[str]

    @classmethod
    def of(
        cls, domain: int, namespace: str, role: str, node: str, parameters: Mapping[str, object]
    ) -> "Presence":
        """Describe a node that is started with these parameters, as `{"section.key": value}`."""
        topics = pose_topics(parameters)
        if parameters.get("use_sim_time"):
            topics.add("/clock")
        if find_spec("tf2_ros"):
            topics.add("/tf")  # which stands for /tf_static too
        return cls(domain, _abbreviate(namespace), role, node, frozenset(map(_abbreviate, topics)))

    def is_beside(self, other: "Presence") -> bool:
        """Tell whether both are in one namespace of one domain."""
        return (self.domain, self.namespace) == (other.domain, other.namespace)

    def disturbs(self, other: "Presence") -> bool:
        """Tell whether this is a simulation or replay whose data could reach that live node."""
        if self.role == LIVE or other.role != LIVE or self.domain != other.domain:
            return False
        if self.is_beside(other):
            return True
        if self.role == REPLAYED:  # its bag may hold any topic, whatever its settings say
            return bool(other.shared_topics)
        return bool(self.shared_topics & other.shared_topics)


def pose_topics(parameters: Mapping[str, object]) -> set[str]:
    """Return the absolute topics that a machine's settings name, which are those of its poses."""
    named = {str(value) for key, value in parameters.items() if key.endswith((".topic", "_topic"))}
    return set(filter(_ABSOLUTE_TOPIC.fullmatch, named))


@contextmanager
def announced(own: Presence) -> Iterator[None]:
    """Let other processes see this node during the block. An onlooker stays unseen."""
    tag = os.urandom(3).hex()  # keeps two nodes of one name apart
    stem = f"\0mmw-radar:{own.domain}:{own.role}:{own.node}:{tag}:{own.namespace}:"
    with ExitStack() as sockets:
        for topic in (*own.shared_topics, "") if own.role else ():
            sockets.enter_context(socket.socket(socket.AF_UNIX)).bind(stem + topic)
        yield


def read_presences() -> list[Presence]:
    """Return every node that is announced on this host, in any domain."""
    listing = ""
    with suppress(OSError):  # a service's sandbox may hide the list; others still see that service
        listing = _SOCKET_LIST.read_text(errors="replace")
    topics_of_node: dict[tuple[str, ...], set[str]] = {}
    for *who, topic in _SOCKET_NAME.findall(listing):
        topics_of_node.setdefault(tuple(who), set()).add(topic)
    return [
        Presence(int(domain), namespace, role, node, frozenset(topics - {""}))
        for (domain, role, node, _, namespace), topics in topics_of_node.items()
    ]


def wait_for_simulations_to_leave(own: Presence) -> bool:
    """Wait while any disturbs a machine in this node's namespace. Return False if one stays."""
    deadline_s = time.monotonic() + _LEAVE_TIMEOUT_S
    while time.monotonic() < deadline_s:
        present = read_presences()
        neighbours = list(filter(own.is_beside, present))
        if not any(other.disturbs(neighbour) for other in present for neighbour in neighbours):
            return True
        time.sleep(_POLL_PERIOD_S)
    return False


def _abbreviate(name: str) -> str:
    """Replace the end of a long name by a checksum of the whole."""
    if len(name) <= _LONGEST_NAME:
        return name
    checksum = f"~{zlib.crc32(name.encode()):08x}"
    return name[: _LONGEST_NAME - len(checksum)] + checksum
