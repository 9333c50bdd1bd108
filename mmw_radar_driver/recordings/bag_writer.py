"""Writing a rosbag2 that a power cut cannot spoil."""

import os
from pathlib import Path
from typing import Any

from mmw_radar_core.errors import InputError, require
from mmw_radar_driver.recordings.bag import Message, typestore


class BagWriter:
    def __init__(self, path: Path, storage: str) -> None:
        if path.exists():
            raise InputError(f"{path} exists, and would be lost; name a new folder")
        rosbag2 = require("rosbags.rosbag2")
        self._bag = rosbag2.Writer(
            path, version=8, storage_plugin=rosbag2.StoragePlugin[storage.upper()]
        )
        self._links: dict[str, Any] = {}
        try:
            self._bag.open()
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}; choose another place") from error

    def write(self, message: Message) -> None:
        if message.topic not in self._links:
            link = self._bag.add_connection(message.topic, message.kind, typestore=typestore())
            self._links[message.topic] = link
        self._bag.write(self._links[message.topic], message.time_ns, message.data)

    def sync(self) -> None:
        """Put all that was written on the disk. By itself, rosbags does so only on closing."""
        storage = self._bag.storage
        if hasattr(storage, "conn"):
            storage.conn.commit()
            return
        if storage.chunk.bio.tell():
            storage.close_chunk()
        storage.bio.flush()
        os.fsync(storage.bio.fileno())

    def close(self) -> None:
        self._bag.close()
