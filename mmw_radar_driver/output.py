"""Writing a file so that it is either whole or not there."""

import os
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from mmw_radar_driver.errors import InputError


def check_output(path: Path, suffixes: Collection[str]) -> None:
    """Refuse an output path before the long work that would fill it."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: cannot write that type; end the name in {', '.join(suffixes)}")
    if path.is_dir():
        raise InputError(f"{path}: is a folder; give a file name")
    if not path.parent.is_dir():
        raise InputError(f"{path.parent}: no such folder; create it first")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"{path.parent}: no permission to write; choose another folder")


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A scratch path of the same name, which replaces `path` once the block has succeeded."""
    try:
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=path.parent) as folder:
            scratch = Path(folder, path.name)
            yield scratch
            _sync(scratch)
            scratch.replace(path)
        _sync(path.parent)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"{path}: cannot write ({cause}); choose another place") from error


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
