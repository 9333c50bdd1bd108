"""Writing one storage file of a rosbag2, as MCAP or SQLite, in steps that are whole or undone.

Both kinds have the same methods. `add` keeps a message in memory. `commit` puts all such messages
on the disk; or raises, leaves the file as it was, and may be called again. After each commit the
file is complete, so a writer that is killed leaves one that any reader opens.

The `rosbags` library's writer has no call that puts its data on the disk before it is closed, so
the files are written with `mcap` and `sqlite3`.
"""

import os
import sqlite3
import struct
from contextlib import closing
from pathlib import Path

from mmw_radar_core.errors import require
from mmw_radar_driver.recordings.bag import Message
from mmw_radar_driver.recordings.bag_metadata import (
    METADATA_VERSION,
    ROS_DISTRO,
    SERIALISATION,
    Topic,
)

_DEFINITION_ENCODING = "ros2msg"  # the text of a .msg file, followed by those that it uses

# How an MCAP file with no index ends, by its specification. A record is an opcode, the length of
# its fields, and the fields, in which a zero means "absent".
_MCAP_MAGIC = b"\x89MCAP0\r\n"
_MCAP_RECORD_HEAD = struct.Struct("<BQ")
_MCAP_DATA_END, _MCAP_FOOTER = 0x0F, 0x02
_MCAP_END_WITHOUT_INDEX = (
    struct.pack("<BQ4x", _MCAP_DATA_END, 4) + struct.pack("<BQ20x", _MCAP_FOOTER, 20) + _MCAP_MAGIC
)

# Version 4 of the schema of rosbag2's SQLite storage.
_SQLITE_SCHEMA = f"""
CREATE TABLE IF NOT EXISTS schema(schema_version INTEGER PRIMARY KEY, ros_distro TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS metadata(
    id INTEGER PRIMARY KEY, metadata_version INTEGER NOT NULL, metadata TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS topics(
    id INTEGER PRIMARY KEY, name TEXT NOT NULL, type TEXT NOT NULL,
    serialization_format TEXT NOT NULL, offered_qos_profiles TEXT NOT NULL,
    type_description_hash TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS message_definitions(
    id INTEGER PRIMARY KEY, topic_type TEXT NOT NULL, encoding TEXT NOT NULL,
    encoded_message_definition TEXT NOT NULL, type_description_hash TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS messages(
    id INTEGER PRIMARY KEY, topic_id INTEGER NOT NULL, timestamp INTEGER NOT NULL,
    data BLOB NOT NULL);
CREATE INDEX IF NOT EXISTS timestamp_idx ON messages (timestamp ASC);
INSERT OR IGNORE INTO schema VALUES (4, '{ROS_DISTRO}')
"""


class McapFile:
    """An MCAP file. Each commit replaces the file's end by more chunks and a new end."""

    suffix = ".mcap"

    def __init__(self, path: Path) -> None:
        mcap = require("mcap.writer")
        self._path = path
        self._pending = _PendingBytes()
        self._writer = mcap.Writer(
            self._pending, compression=mcap.CompressionType.NONE, enable_crcs=False
        )
        self._writer.start(profile="ros2")
        self._schema_ids: dict[str, int] = {}
        self._channel_ids: dict[str, int] = {}

    def add(self, topic: Topic, message: Message) -> None:
        if topic.name not in self._channel_ids:
            self._declare(topic)
        time_ns = message.time_ns
        self._writer.add_message(self._channel_ids[topic.name], time_ns, message.data, time_ns)

    def commit(self) -> None:
        self._writer.flush()
        self._replace_end(self._pending.data + _MCAP_END_WITHOUT_INDEX)
        self._pending.advance()

    def finish(self, description: str) -> None:
        """Add the metadata and the index, after the last commit. If that raises, it is undone."""
        self._writer.add_metadata("rosbag2", {"serialized_metadata": description})
        self._writer.finish()
        self._replace_end(self._pending.data)

    @staticmethod
    def repair(path: Path) -> None:
        """End a file that was cut during a commit, after its last whole record of data."""
        size_bytes = path.stat().st_size
        with path.open("r+b") as file:
            file.seek(max(size_bytes - len(_MCAP_MAGIC), 0))
            is_whole = file.read() == _MCAP_MAGIC
            file.seek(0)
            if is_whole or file.read(len(_MCAP_MAGIC)) != _MCAP_MAGIC:
                return
            end = file.tell()
            while len(head := file.read(_MCAP_RECORD_HEAD.size)) == _MCAP_RECORD_HEAD.size:
                opcode, length = _MCAP_RECORD_HEAD.unpack(head)
                if opcode in (0, _MCAP_DATA_END) or file.tell() + length > size_bytes:
                    break
                end = file.seek(length, os.SEEK_CUR)
            file.truncate(end)
            file.seek(end)
            file.write(_MCAP_END_WITHOUT_INDEX)

    def _declare(self, topic: Topic) -> None:
        """Declare a topic, and its type if that is new."""
        if topic.kind not in self._schema_ids:
            self._schema_ids[topic.kind] = self._writer.register_schema(
                topic.kind, _DEFINITION_ENCODING, topic.definition.encode()
            )
        qos = {"offered_qos_profiles": topic.offered_qos}
        self._channel_ids[topic.name] = self._writer.register_channel(
            topic.name, SERIALISATION, self._schema_ids[topic.kind], qos
        )

    def _replace_end(self, data: bytearray) -> None:
        """Write bytes in place of the file's end. That is overwritten last, once the rest fits."""
        offset = self._pending.offset
        old_end_bytes = len(_MCAP_END_WITHOUT_INDEX) if offset else 0
        descriptor = os.open(self._path, os.O_WRONLY | os.O_CREAT, 0o666)
        try:
            _write_at(descriptor, offset + old_end_bytes, memoryview(data)[old_end_bytes:])
            _write_at(descriptor, offset, memoryview(data)[:old_end_bytes])
            os.fsync(descriptor)
        except OSError:
            os.ftruncate(descriptor, offset + old_end_bytes)
            _write_at(descriptor, offset, memoryview(_MCAP_END_WITHOUT_INDEX)[:old_end_bytes])
            raise
        finally:
            os.close(descriptor)


class _PendingBytes:
    """The stream that `mcap` writes to: the `data` that belongs in the file from `offset` on."""

    def __init__(self) -> None:
        self.offset = 0
        self.data = bytearray()

    def write(self, data: bytes) -> None:
        self.data += data

    def tell(self) -> int:
        return self.offset + len(self.data)

    def flush(self) -> None:
        """Do nothing: only a commit writes to the disk."""

    def advance(self) -> None:
        """Forget the data, which is now in the file."""
        self.offset = self.tell()
        self.data = bytearray()


def _write_at(descriptor: int, offset: int, data: memoryview) -> None:
    """Write all of the data or raise. A disk that is nearly full takes only some at first."""
    written = 0
    while written < len(data):
        written += os.pwrite(descriptor, data[written:], offset + written)


class SqliteFile:
    """An SQLite database. Each commit is one transaction, whose rows have their ids already.

    So no row is doubled even if a transaction that reported a failure did reach the disk.
    """

    suffix = ".db3"

    def __init__(self, path: Path) -> None:
        self._path = path
        self._statements: list[tuple[str, tuple[object, ...]]] = [
            (statement, ()) for statement in _SQLITE_SCHEMA.split(";")
        ]
        self._declared_kinds: set[str] = set()
        self._topic_ids: dict[str, int] = {}
        self._message_count = 0

    def add(self, topic: Topic, message: Message) -> None:
        if topic.name not in self._topic_ids:
            self._declare(topic)
        self._message_count += 1
        topic_id = self._topic_ids[topic.name]
        self._insert("messages", self._message_count, topic_id, message.time_ns, message.data)

    def commit(self) -> None:
        with closing(sqlite3.connect(self._path)) as database, database:
            database.execute("BEGIN")
            for statement, values in self._statements:
                database.execute(statement, values)
        self._statements.clear()

    def finish(self, description: str) -> None:
        """Add the metadata, after the last commit. If that raises, it is undone."""
        self._insert("metadata", 1, METADATA_VERSION, description)
        self.commit()

    @staticmethod
    def repair(path: Path) -> None:
        """Have SQLite undo a transaction that was cut, and delete a journal that it ignores."""
        with closing(sqlite3.connect(path)) as database:
            database.execute("PRAGMA schema_version")
        Path(f"{path}-journal").unlink(missing_ok=True)

    def _declare(self, topic: Topic) -> None:
        """Declare a topic, and its type if that is new."""
        if topic.kind not in self._declared_kinds:
            self._declared_kinds.add(topic.kind)
            definition = topic.kind, _DEFINITION_ENCODING, topic.definition, topic.type_hash
            self._insert("message_definitions", len(self._declared_kinds), *definition)
        self._topic_ids[topic.name] = len(self._topic_ids) + 1
        columns = topic.name, topic.kind, SERIALISATION, topic.offered_qos, topic.type_hash
        self._insert("topics", self._topic_ids[topic.name], *columns)

    def _insert(self, table: str, *values: object) -> None:
        placeholders = ", ".join("?" * len(values))
        self._statements.append((f"INSERT OR IGNORE INTO {table} VALUES ({placeholders})", values))


# By rosbag2's names for the storage formats.
FILE_TYPES: dict[str, type[McapFile | SqliteFile]] = {"mcap": McapFile, "sqlite3": SqliteFile}
