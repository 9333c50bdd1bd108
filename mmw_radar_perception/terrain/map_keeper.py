"""Keep a running node's map on disk, at the cost of what changes, and recover it after damage.

`store` describes the files. A save appends one file of changes. Once those have outgrown the base,
the map is written whole again, which is *compaction*. Every step is one rename, in an order that
leaves a map that opens wherever the process is killed.
"""

import os
import shutil
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from mmw_radar_core.errors import InputError
from mmw_radar_core.safe_files import atomic, remove_leftovers
from mmw_radar_core.storage import check_stored_file, set_aside
from mmw_radar_perception.terrain import store
from mmw_radar_perception.terrain.map_format import (
    CHANGES_KEY,
    MAP_KEY,
    VERSION,
    DamagedFileError,
    Save,
    write_save,
)
from mmw_radar_perception.terrain.saved_map import SavedMap

# When to compact. These are choices between the bytes written and the time to start.
_MAX_CHANGES_SHARE = 0.5  # of the base's size
_MIN_CHANGES_BYTES = 16e6  # a small map changes all over, and would be written twice at each save
_MAX_CHANGE_FILES = 200


class MapKeeper:
    """The only writer of a map's files. Its methods must be called one at a time.

    Attributes:
        damage: What `open` found damaged, and did about it. Empty if nothing was.
    """

    def __init__(self, path: Path) -> None:
        self.damage = ""
        self._path = path
        self._history = store.History(path)
        # A new base has this name while the damaged one is set aside. Without it, a kill just then
        # would look as if the map had been deleted.
        self._replacement = self._history.folder / "replacement.npz"
        self._latest: Save | None = None  # what the files hold
        self._base_id = ""
        self._is_base_damaged = False
        # That of the base, if it and its last good copy are known to be sound.
        self._sound_identity: tuple[int, int] | None = None

    def open(self, restore: Callable[[SavedMap], object]) -> None:
        """Read the map, if there is one, and then set aside whatever is damaged.

        Args:
            restore: Called with the map before any file is touched. It may refuse it.

        Raises:
            InputError: The file cannot be written, is no map, has a newer version, or was refused.
        """
        check_stored_file(self._path, ".npz")
        if self._replacement.exists():
            self._replace_base()
        if self._path.exists():
            self._open_existing(restore)
        else:
            shutil.rmtree(self._history.folder, ignore_errors=True)  # of a map that was deleted
        remove_leftovers(self._path)  # the scratch files of saves that were killed
        for scratch in self._history.folder.glob(".writing-*"):
            shutil.rmtree(scratch, ignore_errors=True)

    def save(self, saved: SavedMap, whole: bool = False) -> None:
        """Put a later snapshot of the map on the disk. If nothing has changed, nothing is written.

        Args:
            whole: Whether the base alone must hold it afterwards.

        Raises:
            InputError: It cannot be written. The files still hold what they held, and the next
                call saves all that has changed since.
        """
        try:
            if self._latest is not None and self._is_sound():
                self._append_and_compact(self._latest, saved, whole)
            elif whole or saved.cells or self._latest is not None:
                self._start_history(saved)
        except OSError as error:
            raise InputError(f"{self._path}: cannot write ({error.strerror})") from error

    def _open_existing(self, restore: Callable[[SavedMap], object]) -> None:
        """Read the map both ways, so that damage to either is found while the other is whole."""
        try:
            replay = store.replay_base(self._path)
        except InputError as error:
            if not isinstance(error, DamagedFileError) and not self._is_overwritten():
                raise
            self._recover(restore)
            return
        self._accept(replay, restore)
        if replay.lost_saves:
            self.damage = (
                f"{replay.lost_saves} saves of the map are lost, so some ground may be old"
            )
            self._set_aside(*replay.damaged)
        elif self._history.previous.exists():
            self._check_backup(replay.latest.save_id)
        if replay.base_version != VERSION:
            # So the first save is whole. The release that wrote this base would take later changes
            # for damage, whereas it refuses a later base and leaves it alone.
            self._sound_identity = None

    def _is_overwritten(self) -> bool:
        """Tell whether the file is no archive at all, though its last good copy shows a map."""
        is_readable = os.access(self._path, os.R_OK) and self._path.is_file()
        return is_readable and not zipfile.is_zipfile(self._path) and bool(self._read_backup())

    def _check_backup(self, latest_id: str) -> None:
        """Note that the files are sound, if the last good copy leads to the same state."""
        backup = self._read_backup()
        if backup is None or backup.damaged:
            self.damage = "the map's last good copy was damaged, and is made again"
            self._set_aside(*(backup.damaged if backup else [self._history.previous]))
            return
        # Otherwise a compaction was cut short, or another map has been copied in.
        is_complete = backup.latest.save_id == latest_id and not backup.lost_saves
        if is_complete and not self._history.previous.samefile(self._path):
            self._sound_identity = store.file_identity(self._path)

    def _read_backup(self) -> store.Replay | None:
        try:
            return store.replay_previous(self._path)
        except InputError:
            return None

    def _recover(self, restore: Callable[[SavedMap], object]) -> None:
        """Go on without a damaged base: from the last good copy, or else from nothing."""
        backup = self._read_backup()
        if backup is None:
            self.damage = "the map was damaged and had no good copy, so it starts empty"
            self._set_aside(self._path, self._history.folder)
            return
        self._accept(backup, restore)
        self.damage = "the map was damaged, and its last good copy is used"
        if backup.lost_saves:
            self.damage += f", without {backup.lost_saves} saves"
        self._is_base_damaged = True
        with suppress(InputError):  # on a full disk, each later save tries again and reports it
            self.save(backup.latest.contents)

    def _accept(self, replay: store.Replay, restore: Callable[[SavedMap], object]) -> None:
        try:
            restore(replay.latest.contents)
        except InputError as error:
            raise InputError(f"{self._path}: {error}") from error
        self._latest, self._base_id = replay.latest, replay.base_id

    def _is_sound(self) -> bool:
        """Tell whether changes can be appended: nobody has removed or replaced the files."""
        identity = store.file_identity(self._path)
        is_same_base = identity is not None and identity == self._sound_identity
        return is_same_base and self._history.previous.exists()

    def _start_history(self, saved: SavedMap) -> None:
        """Write the base and its last good copy anew, and delete all changes."""
        self._sound_identity = None
        self._history.folder.mkdir(exist_ok=True)
        whole = Save(store.new_save_id(), saved)
        with atomic(self._replacement if self._is_base_damaged else self._path) as scratch:
            write_save(scratch, whole, MAP_KEY)
        if self._is_base_damaged:
            self._replace_base()
        self._latest, self._base_id = whole, whole.save_id
        with atomic(self._history.previous) as scratch:
            shutil.copyfile(self._path, scratch)
        self._retire_changes([])

    def _append_and_compact(self, latest: Save, saved: SavedMap, whole: bool) -> None:
        """Write what has changed, and then the base if that is asked for or due."""
        files = self._history.change_files(self._base_id)
        if changes := Save.between(latest.contents, saved, store.new_save_id()):
            number = store.change_number(files[-1]) + 1 if files else 1
            files.append(self._history.change_file(self._base_id, number))
            with atomic(files[-1]) as scratch:
                write_save(scratch, changes, CHANGES_KEY)
            latest = self._latest = Save(changes.save_id, saved)

        max_bytes = max(_MAX_CHANGES_SHARE * self._path.stat().st_size, _MIN_CHANGES_BYTES)
        has_outgrown = sum(file.stat().st_size for file in files) > max_bytes
        if files and (whole or has_outgrown or len(files) >= _MAX_CHANGE_FILES):
            self._compact(latest, files)

    def _compact(self, latest: Save, change_files: list[Path]) -> None:
        """Write a new base. The old one and its changes become the last good copy."""
        with atomic(self._path) as scratch:
            write_save(scratch, latest, MAP_KEY)
            with atomic(self._history.previous) as copy:
                _link_or_copy(self._path, copy)
        self._base_id = latest.save_id
        self._retire_changes(change_files)

    def _retire_changes(self, kept: list[Path]) -> None:
        """Finish a new base: mark the changes that lead to it, and delete all others."""
        files = self._history.change_files(suffix=store.RETIRED) + self._history.change_files()
        for file in files:
            if file in kept:
                file.rename(file.with_suffix(store.RETIRED))
            else:
                file.unlink()
        self._sound_identity = store.file_identity(self._path)

    def _replace_base(self) -> None:
        self._set_aside(self._path)
        self._replacement.replace(self._path)
        self._is_base_damaged = False

    def _set_aside(self, *files: Path) -> None:
        """Rename those of some damaged files that exist, and name the first in `damage`."""
        names = []
        for file in files:
            with suppress(OSError):
                names.append(set_aside(file))
        self.damage = self.damage or "the map was damaged, and has been mended"
        if names:
            self.damage += f"; see {names[0]}"


def _link_or_copy(source: Path, target: Path) -> None:
    try:
        os.link(source, target)
    except OSError:  # a file system that has no hard links
        shutil.copyfile(source, target)
