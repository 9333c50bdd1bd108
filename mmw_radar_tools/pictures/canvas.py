"""A matplotlib figure that needs no display, and whose file is either whole or not there."""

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
    """Yield a grid of matplotlib axes to draw on, and then save the figure atomically as a PNG.

    Args:
        size: The figure's width and height in inches, at 100 pixels an inch.
        layout: Passed to `Figure.subplots`, such as `sharey` or `width_ratios`.

    Yields:
        The axes as one flat list, row by row.
    """
    figure = require("matplotlib.figure").Figure(size, dpi=100, layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False, **layout)
    yield list(grid.flat)
    with atomic(path) as scratch:
        figure.savefig(scratch, format="png")
