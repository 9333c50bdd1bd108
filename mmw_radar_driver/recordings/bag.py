"""Reading a rosbag2, stored as MCAP or SQLite, without ROS.

A power cut can leave a bag with no metadata.yaml or a cut file, which the usual readers refuse. So
the storage files are read here in turn, from front to back, and such a bag opens up to the cut. A
bag that rosbag2 has compressed is the exception, and must be whole.
"""

import re
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from mmw_radar_core.cloud_fields import cloud_to_table
from mmw_radar_core.errors import InputError, require, suggest, warn
from mmw_radar_driver import sweep_table
from mmw_radar_driver.sweeps import Block

POINT_CLOUD_TYPE = "sensor_msgs/msg/PointCloud2"
_MAX_MCAP_RECORD_BYTES = 1 << 28  # so that a damaged length field cannot exhaust the memory


class Message(NamedTuple):
    """One serialised message of a bag.

    Attributes:
        topic: Its full name, with the namespace.
        kind: Its ROS type, such as `sensor_msgs/msg/PointCloud2`.
        time_ns: When it was recorded, which is not the stamp in its header.
        data: The message in the Common Data Representation (CDR), ROS 2's wire format.
    """

    topic: str
    kind: str
    time_ns: int
    data: bytes

    def decoded(self) -> Any:
        """Deserialise the data into an object with the fields of its ROS type."""
        return typestore().deserialize_cdr(self.data, self.kind)


@cache
def typestore() -> Any:
    """Return the `rosbags` library's definitions of ROS 2 Jazzy's standard messages."""
    typesys = require("rosbags.typesys")  # imports it, or says how to install it
    return typesys.get_typestore(typesys.Stores.ROS2_JAZZY)


def is_bag(path: Path) -> bool:
    """Tell whether a path can be a bag: a folder, or one of a bag's storage files."""
    return path.is_dir() or path.suffix.lower() in (".mcap", ".db3")


def read_blocks(path: Path, topic: str | None, default_ramp: str) -> Iterator[Block]:
    """Yield a bag's blocks of raw sweeps or of log power, one for each message.

    Args:
        path: The bag's folder, or one of its storage files.
        topic: The topic's name, with or without its namespace. None stands for `sweeps`.
        default_ramp: The ramp's direction, for messages that do not state their own.
    """
    for message in filter_topic(read_messages(path), topic or "sweeps", (POINT_CLOUD_TYPE,)):
        table = cloud_to_table(message.decoded())
        yield sweep_table.from_table(table, default_ramp)


def filter_topic(
    messages: Iterable[Message], name: str, kinds: tuple[str, ...]
) -> Iterator[Message]:
    """Yield the messages of the one topic that has this name, in whatever namespace.

    Args:
        name: The topic's full name, or its last parts.
        kinds: The ROS types that the topic may have. Topics of other types are ignored.

    Raises:
        InputError: Two topics match, or none does. This shows only as the messages are read.
    """
    topics_seen = set()
    matched_topic = None
    for message in messages:
        if message.kind not in kinds:
            continue
        topics_seen.add(message.topic)
        if message.topic != name and not message.topic.endswith(f"/{name}"):
            continue
        if matched_topic is None:
            matched_topic = message.topic
        if message.topic != matched_topic:
            raise InputError(
                f"the bag has both {matched_topic} and {message.topic}; name one in full"
            )
        yield message
    if matched_topic is None:
        fix = suggest(name, topics_seen) if topics_seen else "record it too"
        raise InputError(f"the bag has no topic '{name}'; {fix}")


def read_messages(path: Path) -> Iterator[Message]:
    """Yield all of a bag's messages in the order of their recording.

    A storage file that is cut or damaged gives its messages up to that place, and a warning. If no
    file gives any, or the bag is compressed, the library's own exception is raised.

    Args:
        path: The bag's folder, or one of its storage files.
    """
    if _is_compressed(path):
        yield from _read_compressed(path)
        return
    yield from _read_up_to_damage(_list_storage_files(path))


def _is_compressed(path: Path) -> bool:
    """Tell whether the bag's metadata says that rosbag2 compressed its files or messages."""
    metadata_file = path / "metadata.yaml"
    if not metadata_file.is_file():
        return False
    metadata = yaml.safe_load(metadata_file.read_text())
    if not metadata:
        return False
    return bool(metadata.get("rosbag2_bagfile_information", {}).get("compression_format"))


def _read_compressed(path: Path) -> Iterator[Message]:
    """Read a compressed bag with the `rosbags` library, which needs it to be whole."""
    with require("rosbags.rosbag2").Reader(path) as reader:
        for connection, time_ns, data in reader.messages():
            yield Message(connection.topic, connection.msgtype, time_ns, bytes(data))


def _list_storage_files(path: Path) -> list[Path]:
    """List a bag's storage files by the numbers in their names, so that `_10` follows `_9`."""
    if not path.is_dir():
        return [path]
    files = [*path.glob("*.mcap"), *path.glob("*.db3")]
    if not files:
        raise InputError("the folder has no .mcap or .db3; give a rosbag2")
    return sorted(files, key=lambda file: [int(part) for part in re.findall(r"\d+", file.stem)])


def _read_up_to_damage(files: list[Path]) -> Iterator[Message]:
    """Yield each file's messages. A failure is only a warning, unless no file gives a message."""
    total_count = 0
    for file in files:
        read = _read_mcap if file.suffix.lower() == ".mcap" else _read_sqlite
        count = 0
        try:
            for message in read(file):
                count += 1
                yield message
        except InputError:
            raise
        except Exception:  # the libraries raise almost anything at a cut
            if file == files[-1] and total_count + count == 0:
                raise
            warn(f"{file}: it is cut or damaged after {count} messages; those are used")
        total_count += count


def _read_mcap(file: Path) -> Iterator[Message]:
    """Yield an MCAP file's messages from its records in turn, without the index at its end."""
    records = require("mcap.records")
    kind_of_schema: dict[int, str] = {}
    topic_and_kind_of_channel: dict[int, tuple[str, str]] = {}
    with file.open("rb") as stream:
        reader = require("mcap.stream_reader").StreamReader(
            stream, validate_crcs=True, record_size_limit=_MAX_MCAP_RECORD_BYTES
        )
        for record in reader.records:
            if isinstance(record, records.Schema):
                kind_of_schema[record.id] = record.name
            elif isinstance(record, records.Channel):
                kind = kind_of_schema.get(record.schema_id, "")
                topic_and_kind_of_channel[record.id] = record.topic, kind
            elif isinstance(record, records.Message):
                topic, kind = topic_and_kind_of_channel[record.channel_id]
                yield Message(topic, kind, record.log_time, record.data)


def _read_sqlite(file: Path) -> Iterator[Message]:
    """Yield the messages of a rosbag2 SQLite database, in the order of their insertion."""
    # Only a writable database can roll back the journal that a power cut left next to it.
    mode = "rw" if Path(f"{file}-journal").exists() else "ro"
    with closing(sqlite3.connect(f"{file.resolve().as_uri()}?mode={mode}", uri=True)) as database:
        # Without this, SQLite refuses a file that is shorter than its header says.
        database.execute("PRAGMA writable_schema = ON")
        topics = database.execute("SELECT id, name, type FROM topics")
        topic_and_kind_of_id = {topic_id: (topic, kind) for topic_id, topic, kind in topics}
        rows = database.execute("SELECT topic_id, timestamp, data FROM messages ORDER BY id")
        for topic_id, time_ns, data in rows:
            topic, kind = topic_and_kind_of_id[topic_id]
            yield Message(topic, kind, time_ns, data)
