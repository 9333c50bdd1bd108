"""A plan of each load, with the teeth."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mmw_radar_perception.shovel.loads import Load, LoadMeter
from mmw_radar_perception.shovel.plan import CELL_M
from mmw_radar_tools.pictures.canvas import canvas

_COLOURS = {"present": "tab:green", "worn": "orange", "missing": "red", "not seen": "white"}
_MOST = 24


def draw_loads(
    path: Path, meter: LoadMeter, loads: Sequence[Load], true_m3: Sequence[float] = ()
) -> None:
    """The last few of them."""
    columns = min(len(loads), 4)
    rows = -(-min(len(loads), _MOST) // columns)
    with canvas(path, rows, columns, (3.6 * columns + 1, 3.7 * rows + 0.6)) as panels:
        for axes in panels:
            axes.set_axis_off()
        for axes, n in zip(panels, range(len(loads))[-_MOST:], strict=False):
            image = _load(axes, meter, loads[n])
            true = f" (true {true_m3[n]:.1f})" if n < len(true_m3) else ""
            axes.set_title(f"Pass {n + 1}: {_title(loads[n].report, true)}", fontsize=10)
        figure = panels[0].figure
        figure.colorbar(image, ax=panels, label="Height over the rim (m)", shrink=0.7)
        for state, colour in _COLOURS.items():
            panels[0].plot([], [], "s", mfc=colour, mec="k", label=f"tooth {state}")
        figure.legend(loc="outside lower center", ncols=4, frameon=False)


def _load(axes: Any, meter: LoadMeter, load: Load) -> Any:
    shape = meter.shape
    (west, south), top_m = shape.plan.corner_m, shape.plan.top_m
    extent = west, west + CELL_M * len(top_m), south, south + CELL_M * top_m.shape[1]
    depth_m = shape.centre_m[2] - shape.low_m[2]
    steel = {"cmap": "gray", "clim": (-1.5 * depth_m, depth_m), "origin": "lower"}
    axes.imshow(top_m.T - shape.centre_m[2], extent=extent, **steel)
    rock = {"cmap": "YlOrBr_r", "clim": (-depth_m, depth_m / 2), "s": 6, "linewidths": 0}
    image = axes.scatter(*shape.columns.xy_m.T, c=load.top_m - shape.centre_m[2], **rock)
    if len((top := load.mesh(shape.columns.xy_m)).triangles):
        x, y, z = top.vertices.T
        levels = np.arange(shape.low_m[2], z.max() + 0.4, 0.2)
        lines = {"colors": "k", "linewidths": 0.3, "linestyles": "solid"}
        axes.tricontour(x, y, top.triangles, z, levels, **lines)
    for tooth, found in zip(meter.watch.teeth, load.report["teeth"], strict=True):
        size = 13 if found["state"] == "missing" else 7
        axes.plot(*tooth.tip_m[:2], "s", mfc=_COLOURS[found["state"]], mec="k", ms=size)
    left, bottom, _ = shape.low_m - 0.3
    right, top_edge, _ = shape.high_m + 0.3
    axes.set(xlim=(left, right), ylim=(bottom, top_edge))
    return image


def _title(load: dict[str, Any], true: str) -> str:
    if load["volume_m3"] is None:
        return f"poorly seen\n{load['coverage']:.0%} of it in view"
    what = f"{load['fill_factor']:.0%} full" if load["status"] == "load" else "carry-back"
    volume = f"{load['volume_m3']:.1f} ± {load['sigma_m3']:.1f} m³"
    return f"{what}, {load['mass_t']:.0f} t\n{volume}{true}"
