"""What a rosbag2 says about itself: its topics and parts, and the metadata.yaml of them all."""

import textwrap
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import yaml

from mmw_radar_driver.recordings.bag import Message, typestore

METADATA_VERSION = 8  # of rosbag2's metadata.yaml
ROS_DISTRO = "jazzy"  # whose message definitions the bag holds
SERIALISATION = "cdr"  # Common Data Representation, ROS 2's wire format
_MAX_TIME_NS = 2**63 - 1  # the starting time of a bag that has no message
TOP_KEY = "rosbag2_bagfile_information"
# Our two additions, which other readers ignore. They let a recording go on after a restart.
TOPIC_COUNTS = "topic_counts"  # a key of each entry of `files`
UNFINISHED = {"recording": "unfinished"}  # the `custom_data` of a bag that has not been closed


@dataclass(frozen=True)
class Topic:
    """A topic of a bag.

    Attributes:
        kind: Its ROS type, such as `sensor_msgs/msg/PointCloud2`.
        definition: The text of that type's .msg file, followed by those that it uses.
        type_hash: That type's ROS interface hash (RIHS01).
        offered_qos: Its publishers' quality of service as rosbag2's YAML, or "" if unknown.
    """

    name: str
    kind: str
    definition: str
    type_hash: str
    offered_qos: str

    @classmethod
    def of_standard_type(cls, name: str, kind: str, offered_qos: str) -> "Topic":
        """Describe a topic, with the definition of its type from the `rosbags` library."""
        definition, _ = typestore().generate_msgdef(kind, ros_version=2)
        return cls(name, kind, definition, typestore().hash_rihs01(kind), offered_qos)


@dataclass(frozen=True)
class Part:
    """What one storage file of a bag holds. `counts` is of the messages on each topic."""

    file_name: str
    size_bytes: int = 0
    first_time_ns: int = _MAX_TIME_NS
    last_time_ns: int = 0
    counts: Counter[str] = field(default_factory=Counter)

    def with_messages(self, messages: Iterable[Message]) -> "Part":
        """Return a copy whose times and counts include these messages."""
        first_ns, last_ns, counts = self.first_time_ns, self.last_time_ns, self.counts.copy()
        for message in messages:
            first_ns, last_ns = min(first_ns, message.time_ns), max(last_ns, message.time_ns)
            counts[message.topic] += 1
        return replace(self, first_time_ns=first_ns, last_time_ns=last_ns, counts=counts)

    @cached_property
    def path_entry(self) -> str:
        """Its item in the metadata's list `relative_file_paths`, as YAML."""
        return yaml.safe_dump([self.file_name])

    @cached_property
    def file_entry(self) -> str:
        """Its item in the metadata's list `files`, as YAML."""
        entry = {"path": self.file_name, **_describe_extent([self])}
        return yaml.safe_dump([entry | {TOPIC_COUNTS: dict(self.counts)}])


def describe_bag(
    storage: str, topics: Mapping[str, Topic], parts: Sequence[Part], is_closed: bool
) -> str:
    """Return the metadata of a bag that has one part or more, as a storage file holds it.

    It is written every second, and PyYAML would need that long for some thousands of parts. So
    each part's entries are made once, and joined as text.
    """
    counts: Counter[str] = Counter()
    for part in parts:
        counts.update(part.counts)
    summary = {
        "version": METADATA_VERSION,
        "storage_identifier": storage,
        **_describe_extent(parts),
        "topics_with_message_count": [
            {"topic_metadata": _describe_topic(topics[name]), "message_count": count}
            for name, count in counts.items()
        ],
        "compression_format": "",
        "compression_mode": "",
        "custom_data": None if is_closed else UNFINISHED,
        "ros_distro": ROS_DISTRO,
    }
    paths = "".join(part.path_entry for part in parts)
    files = "".join(part.file_entry for part in parts)
    return f"{yaml.safe_dump(summary)}relative_file_paths:\n{paths}files:\n{files}"


def metadata_file_text(description: str) -> str:
    """Put the result of `describe_bag` under the key that metadata.yaml has at its top."""
    return f"{TOP_KEY}:\n" + textwrap.indent(description, "  ")


def _describe_topic(topic: Topic) -> dict[str, str]:
    return {
        "name": topic.name,
        "type": topic.kind,
        "serialization_format": SERIALISATION,
        "offered_qos_profiles": topic.offered_qos,
        "type_description_hash": topic.type_hash,
    }


def _describe_extent(parts: Sequence[Part]) -> dict[str, Any]:
    """Give the start, the duration and the count of messages of some parts together."""
    first_time_ns = min(part.first_time_ns for part in parts)
    last_time_ns = max(part.last_time_ns for part in parts)
    return {
        "starting_time": {"nanoseconds_since_epoch": first_time_ns},
        "duration": {"nanoseconds": max(last_time_ns - first_time_ns, 0)},
        "message_count": sum(part.counts.total() for part in parts),
    }
