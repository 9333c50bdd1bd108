"""Starting and ending a process quickly, by sparing the garbage collector futile work."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

# Allocations between two collections, against Python's 700. Compiling kernels makes real garbage,
# so the collector is slowed down rather than switched off.
_STARTUP_THRESHOLD = 100_000


@contextmanager
def loading() -> Iterator[None]:
    """Run a process's imports and set-up, and exempt what they made from later collections.

    Importing SciPy and numba makes very many objects that live until the process ends. Searching
    them for cycles, again and again and once more at exit, is a quarter of a node's time to start
    and stop.
    """
    thresholds = gc.get_threshold()
    gc.set_threshold(_STARTUP_THRESHOLD)
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(*thresholds)
