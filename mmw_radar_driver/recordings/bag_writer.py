"""Writing a rosbag2 that is split into parts, may be capped, and survives a kill or a full disk.

A bag is a folder of numbered storage files, its parts, and a metadata.yaml that lists them.
Messages wait in memory until a sync, which adds them to the open part and renews the metadata. If
that fails, both stay as they were, and further messages are dropped until a sync succeeds.

A bag whose writer was killed is continued, in a new part, by the next writer that is given it.
"""

import fcntl
import math
import os
import sqlite3
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from mmw_radar_core.errors import InputError
from mmw_radar_core.safe_files import atomic, remove_leftovers
from mmw_radar_driver.recordings.bag import Message, typestore
from mmw_radar_driver.recordings.bag_metadata import Part, Topic, describe_bag, metadata_file_text
from mmw_radar_driver.recordings.bag_recovery import (
    last_part_number,
    read_stored_bag,
    recover_parts,
)
from mmw_radar_driver.recordings.bag_storage import FILE_TYPES
from mmw_radar_driver.recordings.static_transforms import StaticTransforms, is_static_transforms

_MAX_WAITING_BYTES = 16_000_000  # some seconds of the fastest radar's sweeps; more forces a sync
_MIN_PARTS_IN_CAP = 4  # so that deleting one part leaves at least three quarters of the cap
_WRITE_ERRORS = OSError, sqlite3.Error, InputError  # the last is what `atomic` makes of the others


@dataclass(frozen=True)
class BagLimits:
    """The size and the duration at which a part ends, and the size of all parts together."""

    part_bytes: float = math.inf
    part_s: float = math.inf
    total_bytes: float = math.inf


class BagWriter:
    """Writes serialised messages to a bag. Every part starts with the static transforms.

    Attributes:
        problem: Why the latest sync failed, or "" if it did not.
        dropped: How many messages have been lost for that reason.
        deleted_parts: How many parts have been deleted to keep within the cap.
    """

    def __init__(
        self,
        path: Path,
        storage: str,
        limits: BagLimits | None = None,
        offered_qos: Callable[[str], str] = lambda _: "",
        append: bool = False,
    ) -> None:
        """Create the bag, or continue one of ours that was never closed.

        Args:
            path: The bag's folder.
            storage: rosbag2's name for the storage format: `mcap` or `sqlite3`.
            limits: Without them, the bag has one part.
            offered_qos: Returns a topic's `Topic.offered_qos`. It is asked at the first message.
            append: Continue the bag even if it was closed.

        Raises:
            InputError: The folder exists and cannot be continued, or cannot be made.
        """
        typestore()  # which is slow to load, and may be missing
        self.problem = ""
        self.dropped = 0
        self.deleted_parts = 0
        self._folder = path
        self._storage = storage
        self._limits = limits if limits else BagLimits()
        self._offered_qos = offered_qos
        self._topics: dict[str, Topic] = {}
        self._static_transforms = StaticTransforms()
        self._finished_parts: list[Part] = []  # oldest first
        self._part_number = -1
        self._is_closed = False
        if path.exists():
            self._adopt_stored_bag(append)
            self._start_part()
        else:
            self._start_part()  # first, so that no folder is left if a library is missing
            self._lock = _create_and_lock(path)
        self.sync()

    @property
    def parts(self) -> list[Part]:
        """What is on the disk, oldest first."""
        return [*self._finished_parts, *([self._part] if self._part.size_bytes else [])]

    def write(self, message: Message) -> None:
        """Append a message, or drop it during a `problem`. It is on the disk after a `sync`."""
        if not self.problem:
            self._make_room_for(message)
        if self.problem:
            self.dropped += 1
            self._lacks_static_transforms |= is_static_transforms(message)
        else:
            self._repeat_static_transforms(message.time_ns)
            self._add(message)
        if is_static_transforms(message):
            self._static_transforms.add(message)

    def sync(self) -> None:
        """Put the waiting messages on the disk and apply the cap; or else set `problem`."""
        try:
            self._forget_removed_parts()
            self._commit()
            self._delete_oldest_parts()
            self.problem = ""
        except _WRITE_ERRORS as error:
            cause = error.__cause__ if error.__cause__ else error
            self.problem = f"cannot write {self._folder}: {getattr(cause, 'strerror', cause)}"
            self._remove_part_if_never_written()

    def close(self) -> None:
        """Sync, and finish the open part. Messages for which there is no room count as dropped."""
        self._is_closed = True
        self.sync()
        self.dropped += len(self._waiting)
        if not self.problem:
            self._finish_part()
        os.close(self._lock)

    def _adopt_stored_bag(self, append: bool) -> None:
        """Take over the topics and parts of the bag in the folder, if it may be continued."""
        stored = read_stored_bag(self._folder)
        if stored is None or (stored.is_closed and not append):
            raise InputError(f"{self._folder} exists, and would be lost; name a new folder")
        if stored.storage != self._storage:
            raise InputError(f"{self._folder} is stored as {stored.storage}; continue it as that")
        self._lock = _create_and_lock(self._folder)
        remove_leftovers(self._folder / "metadata.yaml")
        self._finished_parts = recover_parts(self._folder, stored)
        self._topics = stored.topics
        self._part_number = last_part_number(self._folder)

    def _make_room_for(self, message: Message) -> None:
        """Start a new part if the message would overfill this one, and bound what is waiting."""
        if self._would_overfill_part(message):
            self.sync()
            if not self.problem:
                self._finish_part()
                self._finished_parts.append(self._part)
                self._start_part()
        elif self._waiting_bytes > _MAX_WAITING_BYTES:
            self.sync()

    def _would_overfill_part(self, message: Message) -> bool:
        """Tell whether a message is beyond the open part's limits. Its first never is."""
        if self._part_start_ns is None:
            return False
        size_bytes = self._part.size_bytes + self._waiting_bytes + len(message.data)
        max_bytes = min(self._limits.part_bytes, self._limits.total_bytes / _MIN_PARTS_IN_CAP)
        duration_s = abs(message.time_ns - self._part_start_ns) / 1e9  # the clock may step back
        return size_bytes > max_bytes or duration_s >= self._limits.part_s

    def _start_part(self) -> None:
        """Begin the next part, in memory. Its file is made by the next sync."""
        file_type = FILE_TYPES[self._storage]
        self._part_number += 1
        self._part = Part(f"{self._folder.name}_{self._part_number}{file_type.suffix}")
        self._file = file_type(self._folder / self._part.file_name)
        self._part_start_ns: int | None = None
        self._waiting: list[Message] = []
        self._waiting_bytes = 0
        self._lacks_static_transforms = True

    def _repeat_static_transforms(self, time_ns: int) -> None:
        """Add the static transforms at this time, if the part is new or has missed one of them."""
        if self._lacks_static_transforms:
            self._lacks_static_transforms = False
            for message in self._static_transforms.messages():
                self._add(message._replace(time_ns=time_ns))

    def _add(self, message: Message) -> None:
        name = message.topic
        if name not in self._topics:
            self._topics[name] = Topic.of_standard_type(name, message.kind, self._offered_qos(name))
        self._file.add(self._topics[name], message)
        self._waiting.append(message)
        self._waiting_bytes += len(message.data)
        if self._part_start_ns is None:
            self._part_start_ns = message.time_ns

    def _commit(self) -> None:
        """Write the waiting messages. Their metadata takes its room first, so both fit or none."""
        grown = self._part.with_messages(self._waiting)
        with atomic(self._folder / "metadata.yaml") as scratch:  # renamed into place on success
            scratch.write_text(self._metadata([*self._finished_parts, grown]), "utf-8")
            self._file.commit()
            self._waiting, self._waiting_bytes = [], 0
            self._part = grown
            self._measure_part()

    def _finish_part(self) -> None:
        """Give the open part its index and its own metadata. With no room it is valid without."""
        with suppress(*_WRITE_ERRORS):
            self._file.finish(
                describe_bag(self._storage, self._topics, [self._part], is_closed=True)
            )
            self._measure_part()

    def _measure_part(self) -> None:
        size_bytes = (self._folder / self._part.file_name).stat().st_size
        self._part = replace(self._part, size_bytes=size_bytes)

    def _delete_oldest_parts(self) -> None:
        """Keep within the cap. The metadata goes first, so that it never names a missing file."""
        while self._finished_parts and self._is_over_cap():
            oldest, *kept = self._finished_parts
            with atomic(self._folder / "metadata.yaml") as scratch:
                scratch.write_text(self._metadata([*kept, self._part]), "utf-8")
            (self._folder / oldest.file_name).unlink(missing_ok=True)
            self._finished_parts = kept
            self.deleted_parts += 1

    def _is_over_cap(self) -> bool:
        return sum(part.size_bytes for part in self.parts) > self._limits.total_bytes

    def _forget_removed_parts(self) -> None:
        """Stop listing parts that someone has moved or deleted, as one does to make room."""
        present = {file.name for file in self._folder.iterdir()}
        self._finished_parts = [part for part in self._finished_parts if part.file_name in present]
        if self._part.size_bytes and self._part.file_name not in present:
            waiting = self._waiting
            self._start_part()
            for message in waiting:
                self._repeat_static_transforms(message.time_ns)
                self._add(message)

    def _remove_part_if_never_written(self) -> None:
        """Delete the empty file that is left if a part's first commit fails."""
        with suppress(OSError):
            file = self._folder / self._part.file_name
            if file.stat().st_size == 0:
                file.unlink()

    def _metadata(self, parts: Sequence[Part]) -> str:
        return metadata_file_text(describe_bag(self._storage, self._topics, parts, self._is_closed))


def _create_and_lock(folder: Path) -> int:
    """Make a bag's folder, and return a descriptor that locks other writers out until closed."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}; choose another place") from error
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError as error:
        os.close(descriptor)
        raise InputError(f"{folder} is being recorded already; name a new folder") from error
    except OSError:  # a file system that has no locks
        pass
    return descriptor
