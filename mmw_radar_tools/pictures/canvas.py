"""A figure that needs no display, and is saved whole."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mmw_radar_core.errors import require
from mmw_radar_core.safe_files import atomic


@contextmanager
def canvas(
    path: Path, rows: int, columns: int, size: tuple[float, float], **layout: Any
) -> Iterator[list[Any]]:
    """The axes, row by row. `size` is in inches."""
    figure = require("matplotlib.figure").Figure(size, dpi=100, layout="constrained")
    yield list(figure.subplots(rows, columns, squeeze=False, **layout).flat)
    with atomic(path) as scratch:
        figure.savefig(scratch, format="png")
