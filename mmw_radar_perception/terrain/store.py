"""The height map on disk: one .npz, and a folder beside it that makes saving cheap and safe.

    NAME.npz                         the *base*: the whole map, as it was when last written whole
    NAME.npz.history/ID-000001.npz   the changes of each save since, where ID is the base's save_id
    NAME.npz.history/previous.npz    the base before this one
    NAME.npz.history/ID-000001.old   the changes that lead from there to the base

So the map can be read in two ways: from the base, or from `previous.npz`, which is the last good
copy. Only changes that name a base are applied to it, so a map copied in from elsewhere is read as
it is. `map_format` describes one file, and `map_keeper` writes the folder.
"""

import uuid
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mmw_radar_core.errors import InputError, reading, warn
from mmw_radar_core.safe_files import atomic
from mmw_radar_perception.terrain.map_format import (
    CHANGES_KEY,
    MAP_KEY,
    Save,
    read_save,
    write_save,
)
from mmw_radar_perception.terrain.saved_map import SavedMap

RETIRED = ".old"  # the suffix of changes that the base already holds


@dataclass(frozen=True)
class History:
    """The names of the files beside a base."""

    base: Path

    @property
    def folder(self) -> Path:
        return self.base.with_name(f"{self.base.name}.history")

    @property
    def previous(self) -> Path:
        return self.folder / "previous.npz"

    def change_file(self, base_id: str, number: int) -> Path:
        """Name the changes of a save. The first after each base has the number 1."""
        return self.folder / f"{base_id}-{number:06}.npz"

    def change_files(self, base_id: str = "*", suffix: str = ".npz") -> list[Path]:
        """List the changes to one base, or to any, in the order of their saves."""
        return sorted(self.folder.glob(f"{base_id}-{'[0-9]' * 6}{suffix}"))


@dataclass(frozen=True, eq=False)
class Replay:
    """A base with its changes applied.

    Attributes:
        base_id: The base's own `save_id`.
        base_version: The version of the base's format.
        latest: The map after the last change.
        damaged: The files of changes that could not be read, and were skipped.
        lost_saves: How many saves were skipped: those, and any whose file is missing.
    """

    base_id: str
    base_version: int
    latest: Save
    damaged: list[Path]
    lost_saves: int


def new_save_id() -> str:
    """Make a name for a state of a map that no other state, of any map, has."""
    return uuid.uuid4().hex


def is_map(path: Path) -> bool:
    """Return whether a file is a saved map, rather than a recording or any other file.

    Raises:
        InputError: It is named .npz, but cannot be read as one.
    """
    if path.suffix.lower() != ".npz":
        return False
    with reading(path, "an .npz"), np.load(path, allow_pickle=False) as file:
        return MAP_KEY in file


def write_map(path: Path, saved: SavedMap) -> None:
    """Write a whole map atomically, so that a crash leaves either the old file or the new one."""
    with atomic(path) as scratch:
        write_save(scratch, Save(new_save_id(), saved), MAP_KEY)


def read_map(path: Path) -> SavedMap:
    """Read a map with the changes that lie beside it, and warn if any are lost. Nothing is written.

    Raises:
        InputError: The file is damaged, is no map, or has a version that is not known.
    """
    identity = file_identity(path)
    replay = replay_base(path)
    if file_identity(path) != identity:  # a running node has just written it whole
        replay = replay_base(path)
    if replay.lost_saves:
        warn(f"{path}: {replay.lost_saves} saves beside it are damaged, so some ground may be old")
    return replay.latest.contents


def replay_base(path: Path) -> Replay:
    """Read a base, and apply its changes."""
    base = read_save(path, MAP_KEY)
    return _replay(base, History(path).change_files(base.save_id))


def replay_previous(path: Path) -> Replay:
    """Read the same map without its base: from the previous one, and all the changes since."""
    history = History(path)
    previous = read_save(history.previous, MAP_KEY)
    own = history.change_files(previous.save_id)  # left so by a kill before they were retired
    retired = history.change_files(previous.save_id, RETIRED)
    later = [file for file in history.change_files() if file not in own]
    return _replay(previous, sorted(retired + own), later)


def change_number(file: Path) -> int:
    """Return the number in the name of a file of changes."""
    return int(file.stem.rpartition("-")[2])


def file_identity(path: Path) -> tuple[int, int] | None:
    """Return what changes when a file is written or replaced. None if it does not exist."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns


def _replay(base: Save, *runs: list[Path]) -> Replay:
    """Apply runs of changes to a base. Each holds whole tiles, so a damaged one can be skipped."""
    latest, damaged, missing = base, [], 0
    for files in filter(None, runs):
        missing += change_number(files[-1]) - len(files)
        for file in files:
            try:
                latest = latest.followed_by(read_save(file, CHANGES_KEY))
            except InputError:
                damaged.append(file)
    return Replay(base.save_id, base.version, latest, damaged, len(damaged) + missing)
