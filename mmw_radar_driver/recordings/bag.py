"""Messages in a rosbag2, MCAP or SQLite, read without ROS. One that was cut opens up to the cut."""

import re
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from mmw_radar_core.cloud_fields import read_cloud
from mmw_radar_core.errors import InputError, require, suggest, warn
from mmw_radar_driver import sweep_table
from mmw_radar_driver.sweeps import Block

CLOUD = "sensor_msgs/msg/PointCloud2"
_MOST_RECORD_BYTES = 1 << 28


class Message(NamedTuple):
    topic: str
    kind: str
    time_ns: int
    data: bytes

    def decoded(self) -> Any:
        return typestore().deserialize_cdr(self.data, self.kind)


@cache
def typestore() -> Any:
    typesys = require("rosbags.typesys")
    return typesys.get_typestore(typesys.Stores.ROS2_JAZZY)


def is_bag(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() in (".mcap", ".db3")


def read_bag(path: Path, topic: str | None, ramp: str) -> Iterator[Block]:
    """The blocks on the sweeps topic. `ramp` is for those that do not state their own."""
    for message in on_topic(read_messages(path), topic or "sweeps", (CLOUD,)):
        yield sweep_table.from_table(read_cloud(message.decoded()), ramp)


def on_topic(messages: Iterable[Message], name: str, kinds: tuple[str, ...]) -> Iterator[Message]:
    """Those of the one topic that has this name, in whatever namespace."""
    seen, chosen = set(), None
    for message in (message for message in messages if message.kind in kinds):
        seen.add(message.topic)
        if message.topic == name or message.topic.endswith(f"/{name}"):
            if (chosen := chosen or message.topic) != message.topic:
                raise InputError(f"the bag has both {chosen} and {message.topic}; name one in full")
            yield message
    if chosen is None:
        raise InputError(
            f"the bag has no topic '{name}'; {suggest(name, seen) if seen else 'record it too'}"
        )


def read_messages(path: Path) -> Iterator[Message]:
    metadata = path / "metadata.yaml"
    described = yaml.safe_load(metadata.read_text()) if metadata.is_file() else None
    if (described or {}).get("rosbag2_bagfile_information", {}).get("compression_format"):
        with require("rosbags.rosbag2").Reader(path) as reader:
            for link, time_ns, data in reader.messages():
                yield Message(link.topic, link.msgtype, time_ns, bytes(data))
        return
    files = [*path.glob("*.mcap"), *path.glob("*.db3")] if path.is_dir() else [path]
    if not files:
        raise InputError("the folder has no .mcap or .db3; give a rosbag2")
    for file in sorted(files, key=lambda file: [int(n) for n in re.findall(r"\d+", file.stem)]):
        yield from _up_to_any_cut(file)


def _up_to_any_cut(file: Path) -> Iterator[Message]:
    count = 0
    try:
        for message in _mcap(file) if file.suffix.lower() == ".mcap" else _sqlite(file):
            count += 1
            yield message
    except InputError:
        raise
    except Exception:  # the libraries raise almost anything at a cut
        if count == 0:
            raise
        warn(f"{file}: it is cut or damaged after {count} messages; those are used")


def _mcap(file: Path) -> Iterator[Message]:
    records, kinds, channels = require("mcap.records"), {}, {}
    with file.open("rb") as stream:
        reader = require("mcap.stream_reader").StreamReader
        for record in reader(
            stream, validate_crcs=True, record_size_limit=_MOST_RECORD_BYTES
        ).records:
            if isinstance(record, records.Schema):
                kinds[record.id] = record.name
            elif isinstance(record, records.Channel):
                channels[record.id] = record.topic, kinds.get(record.schema_id, "")
            elif isinstance(record, records.Message):
                topic, kind = channels[record.channel_id]
                yield Message(topic, kind, record.log_time, record.data)


def _sqlite(file: Path) -> Iterator[Message]:
    # Only a writable database can roll back the journal that a power cut left beside it.
    mode = "rw" if Path(f"{file}-journal").exists() else "ro"
    with closing(sqlite3.connect(f"{file.resolve().as_uri()}?mode={mode}", uri=True)) as database:
        database.execute("PRAGMA writable_schema = ON")  # or a file shorter than it says is refused
        topics = {row[0]: row[1:] for row in database.execute("SELECT id, name, type FROM topics")}
        rows = database.execute("SELECT topic_id, timestamp, data FROM messages ORDER BY id")
        yield from (
            Message(topics[topic][0], topics[topic][1], time_ns, data)
            for topic, time_ns, data in rows
        )
