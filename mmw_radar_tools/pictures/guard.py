"""The guard demo's picture: the radar's image with the zones, and each zone's state over time.

The guard watches polygons on the ground, its zones, for a light vehicle. They are drawn from the
radar, which is at the image's centre, with x ahead and y to the left.
"""

from pathlib import Path
from typing import Any

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_tools.pictures.canvas import canvas

IMAGE_TIME_S = 4.0  # in the scene, when the light vehicle is straight ahead
_STATE_COLOURS = {"clear": "tab:green", "occupied": "tab:red", "blind": "orange"}
_BAND_HALF_HEIGHT = 0.3  # of a zone's band in the timeline, where zones are 1 apart


def draw_guard(
    path: Path,
    image: Array,
    max_range_m: float,
    outlines_m: dict[str, Array],
    time_s: Array,
    states: Array,
    truly_occupied: Array,
) -> None:
    """Save a PNG with the plan view on the left and the zones' timeline on the right.

    Args:
        image: [rows, columns], echo strength in plan at `IMAGE_TIME_S`, with x up and y left.
        max_range_m: The distance from the image's centre to its edges.
        outlines_m: Each zone's closed outline [corners, 2] in the radar's frame, by its name.
        time_s: [reports], the scene's time at each of the guard's reports.
        states: [reports, zones], each "clear", "occupied" or "blind".
        truly_occupied: [reports, zones], whether the vehicle was in the zone.
    """
    with canvas(path, 1, 2, (13, 6)) as (plan, timeline):
        _draw_plan(plan, image, max_range_m, outlines_m)
        _draw_timeline(timeline, list(outlines_m), time_s, states, truly_occupied)


def _draw_plan(axes: Any, image: Array, max_range_m: float, outlines_m: dict[str, Array]) -> None:
    """Draw the zones' outlines and names over the image."""
    axes.imshow(image, "inferno", extent=(max_range_m, -max_range_m, -max_range_m, max_range_m))
    title = f"The fan beam's image, {IMAGE_TIME_S:g} s in"
    axes.set(title=title, xlabel="Left (m)", ylabel="Ahead of the radar (m)")
    for name, outline_m in outlines_m.items():
        x, y = outline_m.T
        axes.plot(y, x, "c", lw=1)
        axes.text(y.min() - 1, x.mean(), name, color="c")


def _draw_timeline(
    axes: Any, names: list[str], time_s: Array, states: Array, truly_occupied: Array
) -> None:
    """Draw a band for each zone in its states' colours, with the truth as a black line."""
    for row in range(len(names)):
        in_legend = row == 0
        bottom, top = row - _BAND_HALF_HEIGHT, row + _BAND_HALF_HEIGHT
        for state, colour in _STATE_COLOURS.items():
            in_state = states[:, row] == state
            in_state |= np.append(False, in_state[:-1])  # a state lasts until the next report
            label = state if in_legend else None
            axes.fill_between(
                time_s, bottom, top, in_state, color=colour, lw=0, step="post", label=label
            )
        truth = np.where(truly_occupied[:, row], row, np.nan)
        axes.plot(time_s, truth, "k", lw=4, label="truly inside" if in_legend else None)
    axes.set_yticks(range(len(names)), names)
    axes.set(title="Each zone, until the radar is stopped", xlabel="Seconds", ylim=(-1, len(names)))
    axes.legend(loc="upper center", ncols=4)
