"""A fan beam's image with the guard's zones, and each zone's state over time."""

from pathlib import Path

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.guard.zones import Zone
from mmw_radar_tools.pictures.canvas import canvas

_COLOURS = {"clear": "tab:green", "occupied": "tab:red", "blind": "orange"}


def draw_guard(
    path: Path,
    image: Array,
    reach_m: float,
    zones: list[Zone],
    time_s: Array,
    states: Array,
    inside: Array,
) -> None:
    with canvas(path, 1, 2, (13, 6)) as (plan, chart):
        plan.imshow(image, "inferno", extent=(reach_m, -reach_m, -reach_m, reach_m))
        plan.set(title="The fan beam's image, 4 s in", xlabel="Left (m)", ylabel="Ahead (m)")
        for n, zone in enumerate(zones):
            x, y = zone.loop_m.T
            plan.plot(y, x, "c", lw=1)
            plan.text(y.min() - 1, x.mean(), zone.name, color="c")
            for state, colour in _COLOURS.items():
                band = {"color": colour, "lw": 0, "step": "post", "label": None if n else state}
                during = states[:, n] == state
                during |= np.append(False, during[:-1])  # until the next report
                chart.fill_between(time_s, n - 0.3, n + 0.3, during, **band)
            truth = np.where(inside[:, n], n, np.nan)
            chart.plot(time_s, truth, "k", lw=4, label=None if n else "truly inside")
        chart.set_yticks(range(len(zones)), [zone.name for zone in zones])
        chart.set(
            title="Each zone, until the radar is stopped", xlabel="Seconds", ylim=(-1, len(zones))
        )
        chart.legend(loc="upper center", ncols=4)
