"""Draw how far the ground disagreed before and after an alignment, in plan with north up."""

from pathlib import Path
from typing import Any

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.alignment.commissioning import Alignment
from mmw_radar_perception.alignment.samples import SQUARE_M
from mmw_radar_tools.pictures.canvas import canvas

# These only set the appearance, and were chosen by eye.
_UNKNOWN_GREY = "0.82"
_SCALE_PERCENTILE = 90  # of the misfit before, at which both maps' colours end
_MIN_SCALE_M = 0.3
_MAX_PIXELS = 1000


def draw_alignment(path: Path, alignment: Alignment) -> None:
    """Draw the spread of the passes, and any height over the reference, to a PNG."""
    before, after = alignment.before, alignment.after
    unchanged = alignment.report.unchanged_fraction
    columns = 2 if unchanged is None else 4
    with canvas(path, 1, columns, (4.2 * columns, 6.8), sharex=True, sharey=True) as panels:
        figure = panels[0].figure
        figure.suptitle("The ground before and after alignment (grey: not compared)", fontsize=14)
        panels[0].set_ylabel("North (m)")

        limit_m = _scale_m(before.spread_m)
        for axes, name, each in zip(panels[:2], ("Before", "After"), (before, after), strict=True):
            image = _draw_patches(axes, each.centres_m, each.spread_m, "magma_r", (0, limit_m))
            axes.set_title(f"{name}: passes differ by {each.between_passes_m:.2f} m")
        _add_scale(image, panels[:2], "Standard deviation of the passes' heights (m)")
        if unchanged is None:
            return

        limit_m = _scale_m(before.over_reference_m)
        for axes, name, each in zip(panels[2:], ("Before", "After"), (before, after), strict=True):
            limits_m = -limit_m, limit_m
            image = _draw_patches(axes, each.centres_m, each.over_reference_m, "RdBu", limits_m)
            axes.set_title(f"{name}: {each.from_reference_m:.2f} m from the reference")
        label = f"Height over the reference (m); {unchanged:.0%} is unchanged, and counts"
        _add_scale(image, panels[2:], label)


def _scale_m(misfit_m: Array) -> float:
    sizes_m = np.abs(misfit_m[np.isfinite(misfit_m)])
    return float(
        max(np.percentile(sizes_m, _SCALE_PERCENTILE) if len(sizes_m) else 0, _MIN_SCALE_M)
    )


def _draw_patches(
    axes: Any, centres_m: Array, values: Array, colour_map: str, limits: tuple[float, float]
) -> Any:
    """Colour the square of each patch [n, 2] by its value [n]. Return the image."""
    pixel_m = SQUARE_M * (np.ptp(centres_m, axis=0).max() // (_MAX_PIXELS * SQUARE_M) + 1)
    pixels = (centres_m // pixel_m).astype(int)
    first, end = pixels.min(axis=0), pixels.max(axis=0) + 1
    grid = np.full(end - first, np.nan)
    grid[tuple((pixels - first).T)] = values
    extent = np.column_stack([first, end]).ravel() * pixel_m
    image = axes.imshow(grid.T, origin="lower", extent=extent, cmap=colour_map, clim=limits)
    axes.set(xlabel="East (m)", facecolor=_UNKNOWN_GREY)
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.locator_params(nbins=4)
    return image


def _add_scale(image: Any, panels: list[Any], label: str) -> None:
    figure = panels[0].figure
    figure.colorbar(image, ax=panels, label=label, location="bottom", shrink=0.8, aspect=35)
