"""Writing a rosbag2 that can be read up to its last sync after a power cut.

A bag is a folder with one storage file, MCAP or SQLite, and a metadata.yaml that is written on
closing. The `rosbags` library's writer has no call that puts its data on the disk before then, so
the storage files are written here with `mcap` and `sqlite3`. `rosbags` supplies only the
definitions of the message types.
"""

import os
import sqlite3
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from mmw_radar_core.errors import InputError, require
from mmw_radar_core.safe_files import atomic
from mmw_radar_driver.recordings.bag import Message, typestore

_METADATA_VERSION = 8  # of rosbag2's metadata.yaml
_ROS_DISTRO = "jazzy"  # whose message definitions the bag holds
_SERIALISATION = "cdr"  # Common Data Representation, ROS 2's wire format
_DEFINITION_ENCODING = "ros2msg"  # the text of a .msg file, followed by those that it uses
_NO_QOS_PROFILES = ""  # a player then uses its default quality of service
_MAX_TIME_NS = 2**63 - 1  # the starting time of a bag that has no message

# Version 4 of the schema of rosbag2's SQLite storage.
_SQLITE_SCHEMA = f"""
CREATE TABLE schema(schema_version INTEGER PRIMARY KEY, ros_distro TEXT NOT NULL);
CREATE TABLE metadata(
    id INTEGER PRIMARY KEY, metadata_version INTEGER NOT NULL, metadata TEXT NOT NULL);
CREATE TABLE topics(
    id INTEGER PRIMARY KEY, name TEXT NOT NULL, type TEXT NOT NULL,
    serialization_format TEXT NOT NULL, offered_qos_profiles TEXT NOT NULL,
    type_description_hash TEXT NOT NULL);
CREATE TABLE message_definitions(
    id INTEGER PRIMARY KEY, topic_type TEXT NOT NULL, encoding TEXT NOT NULL,
    encoded_message_definition TEXT NOT NULL, type_description_hash TEXT NOT NULL);
CREATE TABLE messages(
    id INTEGER PRIMARY KEY, topic_id INTEGER NOT NULL, timestamp INTEGER NOT NULL,
    data BLOB NOT NULL);
CREATE INDEX timestamp_idx ON messages (timestamp ASC);
INSERT INTO schema VALUES (4, '{_ROS_DISTRO}');
"""


@dataclass(frozen=True)
class _MessageType:
    """A ROS message type, with its definition as text and its ROS interface hash (RIHS01)."""

    name: str
    definition: str
    type_hash: str


@dataclass
class _Topic:
    """A topic of the bag, with its number in the storage file and its count of messages so far."""

    storage_id: int
    message_type: _MessageType
    message_count: int = 0


class BagWriter:
    """Writes serialised messages to a new bag."""

    def __init__(self, path: Path, storage: str) -> None:
        """Create the bag.

        Args:
            path: The bag's folder, which must not exist yet.
            storage: rosbag2's name for the storage format: `mcap` or `sqlite3`.

        Raises:
            InputError: The folder exists, or cannot be made.
        """
        if path.exists():
            raise InputError(f"{path} exists, and would be lost; name a new folder")
        self._typestore = typestore()
        self._folder = path
        self._topics: dict[str, _Topic] = {}
        self._first_time_ns = _MAX_TIME_NS
        self._last_time_ns = 0
        self._storage: _McapStorage | _SqliteStorage
        try:
            self._storage = _McapStorage(path) if storage == "mcap" else _SqliteStorage(path)
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}; choose another place") from error

    def write(self, message: Message) -> None:
        """Append a message. It is safe from a power cut only after the next `sync`."""
        if message.topic not in self._topics:
            self._add_topic(message.topic, message.kind)
        topic = self._topics[message.topic]
        self._storage.add_message(topic.storage_id, message.time_ns, message.data)
        topic.message_count += 1
        self._first_time_ns = min(self._first_time_ns, message.time_ns)
        self._last_time_ns = max(self._last_time_ns, message.time_ns)

    def sync(self) -> None:
        """Put every message that has been written on the disk."""
        self._storage.sync()

    def close(self) -> None:
        """Finish the storage file, and write the metadata that rosbag2's tools need."""
        metadata = self._build_metadata()
        self._storage.close(yaml.safe_dump(metadata))
        with atomic(self._folder / "metadata.yaml") as scratch:  # renamed into place on success
            scratch.write_text(yaml.safe_dump({"rosbag2_bagfile_information": metadata}))

    def _add_topic(self, name: str, type_name: str) -> None:
        """Declare a topic in the storage file, with the definition of its type from `rosbags`."""
        definition, _ = self._typestore.generate_msgdef(type_name, ros_version=2)
        message_type = _MessageType(type_name, definition, self._typestore.hash_rihs01(type_name))
        self._topics[name] = _Topic(self._storage.add_topic(name, message_type), message_type)

    def _build_metadata(self) -> dict[str, Any]:
        """Describe the bag with the keys of rosbag2's metadata.yaml."""
        topics = [
            {
                "topic_metadata": {
                    "name": name,
                    "type": topic.message_type.name,
                    "serialization_format": _SERIALISATION,
                    "offered_qos_profiles": _NO_QOS_PROFILES,
                    "type_description_hash": topic.message_type.type_hash,
                },
                "message_count": topic.message_count,
            }
            for name, topic in self._topics.items()
        ]
        file_name = self._storage.file.name
        return {
            "version": _METADATA_VERSION,
            "storage_identifier": self._storage.identifier,
            "relative_file_paths": [file_name],
            **self._describe_extent(),
            "topics_with_message_count": topics,
            "compression_format": "",
            "compression_mode": "",
            "files": [{"path": file_name, **self._describe_extent()}],
            "custom_data": None,
            "ros_distro": _ROS_DISTRO,
        }

    def _describe_extent(self) -> dict[str, Any]:
        """Give the start, duration and message count, which the bag and its one file share."""
        return {
            "starting_time": {"nanoseconds_since_epoch": self._first_time_ns},
            "duration": {"nanoseconds": max(self._last_time_ns - self._first_time_ns, 0)},
            "message_count": sum(topic.message_count for topic in self._topics.values()),
        }


class _McapStorage:
    """A bag's MCAP file. Each sync ends a chunk, which can be read without the final index."""

    identifier = "mcap"

    def __init__(self, folder: Path) -> None:
        mcap = require("mcap.writer")
        folder.mkdir(parents=True)
        self.file = folder / f"{folder.name}.mcap"
        self._stream = self.file.open("xb")
        self._writer = mcap.Writer(
            self._stream, compression=mcap.CompressionType.NONE, enable_crcs=False
        )
        self._writer.start(profile="ros2")
        self._schema_ids: dict[_MessageType, int] = {}

    def add_topic(self, name: str, message_type: _MessageType) -> int:
        """Declare a topic, and its type if that is new. Return the topic's number."""
        if message_type not in self._schema_ids:
            self._schema_ids[message_type] = self._writer.register_schema(
                message_type.name, _DEFINITION_ENCODING, message_type.definition.encode()
            )
        schema_id = self._schema_ids[message_type]
        qos = {"offered_qos_profiles": _NO_QOS_PROFILES}
        return self._writer.register_channel(name, _SERIALISATION, schema_id, qos)

    def add_message(self, topic_id: int, time_ns: int, data: bytes) -> None:
        self._writer.add_message(topic_id, log_time=time_ns, data=data, publish_time=time_ns)

    def sync(self) -> None:
        self._writer.flush()
        os.fsync(self._stream.fileno())

    def close(self, metadata_yaml: str) -> None:
        self._writer.flush()  # so that the metadata follows the last chunk
        self._writer.add_metadata("rosbag2", {"serialized_metadata": metadata_yaml})
        self._writer.finish()
        self._stream.close()


class _SqliteStorage:
    """A bag's SQLite database. Each sync commits a transaction, which SQLite makes durable."""

    identifier = "sqlite3"

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True)
        self.file = folder / f"{folder.name}.db3"
        self._database = sqlite3.connect(self.file)
        self._database.executescript(_SQLITE_SCHEMA)
        self._declared_types: set[_MessageType] = set()
        self._topic_count = 0

    def add_topic(self, name: str, message_type: _MessageType) -> int:
        """Declare a topic, and its type if that is new. Return the topic's number."""
        type_name, type_hash = message_type.name, message_type.type_hash
        if message_type not in self._declared_types:
            self._declared_types.add(message_type)
            self._database.execute(
                "INSERT INTO message_definitions VALUES (NULL, ?, ?, ?, ?)",
                (type_name, _DEFINITION_ENCODING, message_type.definition, type_hash),
            )
        self._topic_count += 1
        self._database.execute(
            "INSERT INTO topics VALUES (?, ?, ?, ?, ?, ?)",
            (self._topic_count, name, type_name, _SERIALISATION, _NO_QOS_PROFILES, type_hash),
        )
        return self._topic_count

    def add_message(self, topic_id: int, time_ns: int, data: bytes) -> None:
        self._database.execute(
            "INSERT INTO messages VALUES (NULL, ?, ?, ?)", (topic_id, time_ns, data)
        )

    def sync(self) -> None:
        self._database.commit()

    def close(self, metadata_yaml: str) -> None:
        self._database.execute(
            "INSERT INTO metadata VALUES (NULL, ?, ?)", (_METADATA_VERSION, metadata_yaml)
        )
        self._database.commit()
        self._database.close()
