"""Writing files so that each is either whole or not there."""

import os
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from mmw_radar_core.errors import InputError
from mmw_radar_core.records import to_json


def check_output(path: Path | None, suffixes: Collection[str], *inputs: Path | None) -> None:
    """Refuse an output path, if one is given, before the long work that would fill it."""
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
    """A scratch path of the same name, which replaces `path` once the block has succeeded."""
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
    """Delete what writers of this path left when they were killed."""
    for folder in path.parent.iterdir():
        if folder.name.startswith(_prefix(path)):
            shutil.rmtree(folder, ignore_errors=True)


def write_json(path: Path, value: object) -> None:
    with atomic(path) as scratch:
        scratch.write_text(to_json(value, indent=2) + "\n")


def _prefix(path: Path) -> str:
    return f".writing-{path.name[:100]}-"


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
