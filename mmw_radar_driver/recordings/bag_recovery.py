"""Reopening one of our bags, so that a recording can go on after a restart."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from mmw_radar_driver.recordings.bag import Message, read_messages
from mmw_radar_driver.recordings.bag_metadata import TOP_KEY, TOPIC_COUNTS, UNFINISHED, Part, Topic
from mmw_radar_driver.recordings.bag_storage import FILE_TYPES

_PART_NAME = re.compile(r".*_(\d+)\.(mcap|db3)")


@dataclass(frozen=True)
class StoredBag:
    """What the metadata.yaml of one of our bags says. Its parts' sizes are not yet known."""

    storage: str
    topics: dict[str, Topic]
    parts: list[Part]
    is_closed: bool


def read_stored_bag(folder: Path) -> StoredBag | None:
    """Read a bag's metadata. Return None unless it is one of ours, with counts for each part."""
    try:
        metadata = yaml.safe_load((folder / "metadata.yaml").read_text("utf-8"))[TOP_KEY]
        described = [entry["topic_metadata"] for entry in metadata["topics_with_message_count"]]
        topics = [
            Topic.of_standard_type(each["name"], each["type"], each["offered_qos_profiles"])
            for each in described
        ]
        return StoredBag(
            storage=metadata["storage_identifier"],
            topics={topic.name: topic for topic in topics},
            parts=[_read_part(entry) for entry in metadata["files"]],
            is_closed=metadata["custom_data"] != UNFINISHED,
        )
    except Exception:  # the folder may hold anything
        return None


def recover_parts(folder: Path, stored: StoredBag) -> list[Part]:
    """List the parts that are in the folder, oldest first, and mend what a kill has left.

    The metadata may be a step behind the files. So the part that was open, and any that is not
    listed, are repaired and counted afresh. Topics that only they have are added to `stored`.
    """
    settled = stored.parts if stored.is_closed else stored.parts[:-1]
    settled_parts = {part.file_name: part for part in settled}
    parts = []
    for file in sorted(_part_files(folder), key=_part_number):
        part = settled_parts.get(file.name)
        if part is None:
            part = Part(file.name).with_messages(_read_repaired(file, stored))
        if part.counts:
            parts.append(replace(part, size_bytes=file.stat().st_size))
        elif file.stat().st_size == 0:  # its first commit never ended
            file.unlink()
    return parts


def last_part_number(folder: Path) -> int:
    """Return the highest number among the folder's parts, or -1 if it has none."""
    return max(map(_part_number, _part_files(folder)), default=-1)


def _part_number(file: Path) -> int:
    return int(file.stem.rpartition("_")[2])


def _part_files(folder: Path) -> list[Path]:
    return [file for file in folder.iterdir() if _PART_NAME.fullmatch(file.name)]


def _read_repaired(file: Path, stored: StoredBag) -> Iterator[Message]:
    """Repair a part, and yield as many of its messages as can be read."""
    with suppress(Exception):  # the libraries raise almost anything at damage
        FILE_TYPES[stored.storage].repair(file)
        for message in read_messages(file):
            if message.topic not in stored.topics:
                topic = Topic.of_standard_type(message.topic, message.kind, offered_qos="")
                stored.topics[topic.name] = topic
            yield message


def _read_part(entry: Mapping[str, Any]) -> Part:
    first_time_ns = entry["starting_time"]["nanoseconds_since_epoch"]
    last_time_ns = first_time_ns + entry["duration"]["nanoseconds"]
    return Part(entry["path"], 0, first_time_ns, last_time_ns, Counter(entry[TOPIC_COUNTS]))
