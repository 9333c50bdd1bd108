"""Writing files so that each is either whole or not there."""

import os
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from mmw_radar_core.errors import InputError
from mmw_radar_core.records import to_json

_LONGEST_NAME = 100  # characters, so that a scratch folder's name stays within the system's limit


def check_output(path: Path | None, suffixes: Collection[str], *inputs: Path | None) -> None:
    """Refuse an output path that cannot be written, before the long work that would fill it.

    Args:
        path: The output, or None if there is none.
        suffixes: The endings that can be written, in lower case.
        inputs: Files that the output must not replace.
    """
    if path is None:
        return
    if any(given and path.resolve() == given.resolve() for given in inputs):
        raise InputError(f"{path} is an input, and would be lost; choose another output")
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
    """Yield a scratch path to write, and rename it over `path` once the block has succeeded.

    The scratch file has the same name, in a hidden folder on the same file system, so writers that
    go by the suffix work and the rename is atomic.

    Raises:
        InputError: In place of an OSError, whether from the block or from the rename.
    """
    try:
        with tempfile.TemporaryDirectory(prefix=_prefix(path), dir=path.parent) as folder:
            scratch = Path(folder, path.name)
            yield scratch
            _sync(scratch)
            scratch.replace(path)
        _sync(path.parent)
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"{path}: cannot write ({cause}); choose another place") from error


def remove_leftovers(path: Path) -> None:
    """Delete this path's scratch folders, which `atomic` leaves if its process is killed.

    That of a write still under way is deleted too, so call this before any begins.
    """
    for folder in path.parent.glob(".writing-*"):
        if folder.name.startswith(_prefix(path)):
            shutil.rmtree(folder, ignore_errors=True)


def write_json(path: Path, value: object) -> None:
    """Write a record or a mapping as indented JSON, atomically."""
    with atomic(path) as scratch:
        scratch.write_text(to_json(value, indent=2) + "\n")


def _prefix(path: Path) -> str:
    """Return how the names of this path's scratch folders begin."""
    return f".writing-{path.name[:_LONGEST_NAME]}-"


def _sync(path: Path) -> None:
    """Flush a file, or a folder's list of names, to the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
