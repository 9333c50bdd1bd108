"""The files in which a machine keeps its state between runs: where they are, and who owns them.

A setting that names such a file may start with `$STATE`. That is the radar's own folder in the
user's state folder, as the XDG Base Directory Specification defines it.
"""

import fcntl
import os
import time
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from mmw_radar_core.errors import InputError
from mmw_radar_core.safe_files import check_output
from mmw_radar_core.settings import Settings, setting

_STATE = "$STATE/"
_locks: dict[Path, int] = {}  # the open lock files, which are held until the process ends


@dataclass(frozen=True)
class Storage(Settings):
    """How much of each log is kept."""

    section = "storage"
    log_mb: float = setting(10.0, "A log that has reached this size is archived", "MB", above=0)
    logs_kept: int = setting(100, "Of each log's archives, this many are kept", low=0)


def stored_path(name: str, namespace: str = "radar") -> Path | None:
    """Expand `~` or `$STATE` in a setting that names a file. Return None if it is empty.

    Args:
        namespace: The radar's ROS namespace. Each has its own `$STATE`, which is created here if
            it can be.
    """
    if not name.startswith(_STATE):
        return Path(name).expanduser() if name else None
    folder = _state_root() / namespace.strip("/")
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder / name.removeprefix(_STATE)


def check_stored_file(path: Path, suffix: str) -> None:
    """Refuse a file that cannot be written, unless it is in `$STATE` and has the right suffix.

    That folder is no choice of the user's, and a read-only disk must not stop a machine's alarms.
    The node runs, and reports each write that fails.
    """
    if not (path.is_relative_to(_state_root()) and path.suffix == suffix):
        check_output(path, [suffix])


def _state_root() -> Path:
    return Path(os.environ.get("XDG_STATE_HOME") or "~/.local/state", "mmw-radar").expanduser()


def claim(path: Path) -> None:
    """Make this process the only writer of a file, until it ends, by a POSIX lock beside it.

    Where no lock file can be made, as on a full disk, the file is used without one.

    Raises:
        InputError: Another process has claimed it.
    """
    lock = path.with_name(f".{path.name}.lock")
    try:
        if lock not in _locks:
            _locks[lock] = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError:
        return
    try:
        fcntl.lockf(_locks[lock], fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError) as error:
        raise InputError(
            f"{path} is in use by a running node; stop that, or name another file"
        ) from error
    except OSError:  # a file system that has no locks
        return


def set_aside(path: Path, keep_name: bool = False) -> Path:
    """Rename a damaged file to NAME.damaged-TIME, in UTC, and return that. Nothing is replaced.

    Args:
        keep_name: Leave it under its own name too, where the file system has hard links. The
            caller then replaces it, and a crash in between does not look like a deleted file.
    """
    stem = f"{path.name}.damaged-{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}"
    candidates = (path.with_name(f"{stem}-{n}" if n else stem) for n in count())
    aside = next(free for free in candidates if not free.exists())
    if keep_name:
        with suppress(OSError):
            aside.hardlink_to(path)
            return aside
    return path.rename(aside)
