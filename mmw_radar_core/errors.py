"""What the library raises and warns when the fault is in its input."""

import difflib
import importlib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

_LONGEST_CAUSE = 160  # characters of a parser's own message that are passed on


class InputError(ValueError):
    """A file, setting or array cannot be used. The message is one line: the cause and the fix."""


class InputWarning(UserWarning):
    """The input was used, but something about it should be checked."""


def warn(message: str) -> None:
    """Issue an InputWarning, attributed to the caller of the function that found the fault."""
    warnings.warn(message, InputWarning, stacklevel=3)


def suggest(word: str, known: Iterable[str]) -> str:
    """Word the fix for an unknown name: a known one that difflib finds similar, or else all."""
    names = sorted(known)
    nearest = difflib.get_close_matches(word, names, n=1)
    return f"did you mean '{nearest[0]}'?" if nearest else f"use one of: {', '.join(names)}"


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Turn any failure in the block into an InputError that names the file.

    The parsers are other people's, and a damaged file makes them raise almost anything.

    Args:
        path: The file that the block reads. It must exist, and not be empty.
        kind: What it should hold, as in "not readable as YAML".
    """
    if not path.exists():
        raise InputError(f"{path}: no such file; check the path")
    try:
        if path.is_file() and path.stat().st_size == 0:
            raise InputError("the file is empty; copy or record it again")
        yield
    except InputError as error:
        if str(error).startswith(str(path)):
            raise
        raise InputError(f"{path}: {error}") from error
    except (PermissionError, IsADirectoryError) as error:
        raise InputError(f"{path}: {error.strerror}; give a file that you can read") from error
    except Exception as error:
        cause = " ".join(str(error).split())[:_LONGEST_CAUSE] or type(error).__name__
        raise InputError(
            f"{path}: not readable as {kind} ({cause}); if it is cut or damaged, copy it again"
        ) from error


def install_advice(module: str, extra: str) -> str:
    """Say that a module is missing, and how to install the extra that has it.

    Our name is not on PyPI, so the advice uses that name only if pip has already installed us.
    """
    from importlib.metadata import distributions  # slow to import, and rarely needed

    if any(found.read_text("INSTALLER") for found in distributions(name="mmw_radar")):
        advice = f"run: {sys.executable} -m pip install 'mmw_radar[{extra}]'"
    else:
        advice = f"in mmw_radar's source folder, run: pip install '.[{extra}]'"
    return f"{module} is not installed; {advice}"


def require(module: str, extra: str = "tools") -> ModuleType:
    """Import an optional dependency when it is first needed, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise InputError(install_advice(str(error.name), extra)) from error
    except ImportError as error:
        raise InputError(f"{module} cannot load ({error}); install that system library") from error
