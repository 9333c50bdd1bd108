"""A picture of a shovel's loads: a panel for each pass, with the bucket seen from above.

Each panel shows the x and y of the bucket's own frame, in metres. Colours give heights over the
rim. Carry-back is the little that stays stuck in the bucket after it has dumped. A shape's `low_m`
and `high_m` are the x, y and z of the two extreme corners of its bounding box.
"""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mmw_radar_perception.shovel.loads import Load, LoadMeter
from mmw_radar_perception.shovel.plan import CELL_M, Tooth
from mmw_radar_perception.shovel.report import LoadReport
from mmw_radar_perception.shovel.shape import BucketShape
from mmw_radar_tools.pictures.canvas import canvas

_TOOTH_COLOURS = {"present": "tab:green", "worn": "orange", "missing": "red", "not seen": "white"}
_MAX_PANELS = 24
_MAX_COLUMNS = 4
_PANEL_WIDTH_IN, _PANEL_HEIGHT_IN = 3.6, 3.9
_COLOUR_BAR_WIDTH_IN = 1
_LEGEND_HEIGHT_IN = 0.6
_CONTOUR_STEP_M = 0.2
_MARGIN_M = 0.3  # round the bucket


def draw_loads(
    path: Path, meter: LoadMeter, loads: Sequence[Load], true_m3: Sequence[float] = ()
) -> None:
    """Write a PNG of the last 24 passes, showing each load's height and each tooth's state.

    Args:
        path: The file to write.
        meter: Has the bucket's shape and teeth.
        loads: At least one, in order of time.
        true_m3: Their true volumes, if a simulation knows them. They go in the titles.
    """
    shown = range(len(loads))[-_MAX_PANELS:]
    columns = min(len(shown), _MAX_COLUMNS)
    rows = math.ceil(len(shown) / columns)
    width_in = _PANEL_WIDTH_IN * columns + _COLOUR_BAR_WIDTH_IN
    height_in = _PANEL_HEIGHT_IN * rows + _LEGEND_HEIGHT_IN
    with canvas(path, rows, columns, (width_in, height_in)) as panels:
        for axes in panels:
            axes.set_axis_off()
        for axes, index in zip(panels, shown, strict=False):
            load = loads[index]
            _draw_steel(axes, meter.shape)
            heights = _draw_load(axes, meter.shape, load)
            _draw_teeth(axes, meter.teeth, load.report)
            _fit_view(axes, meter.shape)
            title = _describe(load.report, true_m3[index] if index < len(true_m3) else None)
            axes.set_title(f"Pass {index + 1}: {title}", fontsize=10)
        figure = panels[0].figure
        figure.colorbar(heights, ax=panels, label="Height over the rim (m)", shrink=0.7)
        for state, colour in _TOOTH_COLOURS.items():
            panels[0].plot([], [], "s", mfc=colour, mec="k", label=f"tooth {state}")
        figure.legend(loc="outside lower center", ncols=len(_TOOTH_COLOURS), frameon=False)


def _draw_steel(axes: Any, shape: BucketShape) -> None:
    """Draw the empty bucket in grey, darker where it is deeper."""
    left_m, bottom_m = shape.plan.corner_m
    cells_x, cells_y = shape.plan.top_m.shape  # the z of the steel's top, in `CELL_M` squares
    depth_m = _bucket_depth_m(shape)
    axes.imshow(
        shape.plan.top_m.T - shape.rim_height_m,
        extent=(left_m, left_m + CELL_M * cells_x, bottom_m, bottom_m + CELL_M * cells_y),
        origin="lower",
        cmap="gray",
        clim=(-1.5 * depth_m, depth_m),  # so that the floor is not black, nor the rim white
    )


def _draw_load(axes: Any, shape: BucketShape, load: Load) -> Any:
    """Draw the load's height in colour, with contours, and return the artist for a colour bar.

    The bucket's inside is divided into upright columns, and the load has a height, and a dot here,
    for each. The contours are of a coarse triangle mesh through those heights.
    """
    depth_m = _bucket_depth_m(shape)
    heights = axes.scatter(
        *shape.columns.xy_m.T,
        c=load.top_m - shape.rim_height_m,
        cmap="YlOrBr_r",
        clim=(-depth_m, depth_m / 2),
        s=6,
        linewidths=0,
    )
    top = load.mesh(shape.columns.xy_m)
    if len(top.triangles):
        x, y, z = top.vertices.T
        # From the bucket's lowest point to past the load's highest, which makes at least two.
        levels_m = np.arange(shape.low_m[2], z.max() + 2 * _CONTOUR_STEP_M, _CONTOUR_STEP_M)
        axes.tricontour(
            x, y, top.triangles, z, levels_m, colors="k", linewidths=0.3, linestyles="solid"
        )
    return heights


def _draw_teeth(axes: Any, teeth: Sequence[Tooth], report: LoadReport) -> None:
    """Mark each tooth's tip with a square in the colour of its state: a large one if missing."""
    for tooth, assessed in zip(teeth, report.teeth, strict=True):
        size_pt = 13 if assessed.state == "missing" else 7
        axes.plot(*tooth.tip_m[:2], "s", mfc=_TOOTH_COLOURS[assessed.state], mec="k", ms=size_pt)


def _fit_view(axes: Any, shape: BucketShape) -> None:
    """Limit the axes to the bucket's bounding box, with a margin."""
    left_m, bottom_m, _ = shape.low_m - _MARGIN_M
    right_m, top_m, _ = shape.high_m + _MARGIN_M
    axes.set(xlim=(left_m, right_m), ylim=(bottom_m, top_m))


def _bucket_depth_m(shape: BucketShape) -> float:
    """Return the rim's height over the lowest point of the steel."""
    return shape.rim_height_m - shape.low_m[2]


def _describe(report: LoadReport, true_m3: float | None) -> str:
    """Put a load's figures into a few lines, for its panel's title."""
    if report.volume_m3 is None:
        return f"poorly seen\n{report.coverage:.0%} of it in view"
    what = "carry-back" if report.load_number is None else f"load {report.describe_booking()}"
    volume = f"{report.volume_m3:.1f} ± {report.sigma_m3:.1f} m³"
    truth = "" if true_m3 is None else f" (true {true_m3:.1f})"
    return f"{what}\n{volume}{truth}\n{report.fill_factor:.0%} full, {report.mass_t:.0f} t"
