"""A stope in section, in 3D, and as a plan of its fill."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.stope.filling import LEAST_KEPT
from mmw_radar_tools.pictures.canvas import canvas

_ROCK, _CAF, _WALL = "peru", "silver", "lightsteelblue"


def draw_stope(
    path: Path, sketch: tuple[Mesh, Mesh], echoes_m: Array, history: Sequence[Mapping[str, Any]]
) -> None:
    (walls, floor), last = sketch, history[-1]
    with canvas(path, 1, 3, (14, 7)) as (section, flat, plan):
        figure = section.figure
        figure.suptitle(f"Void {last['void_m3']:,.0f} ± {last['sigma_m3']:,.0f} m³", fontsize=14)
        _section(section, walls, floor, echoes_m, history)
        solid = figure.add_subplot(flat.get_subplotspec(), projection="3d", computed_zorder=False)
        flat.remove()
        _cut_away(solid, walls, floor, last["level_m"])
        _plan(plan, floor, last)


def _cut_away(axes: Any, walls: Mesh, floor: Mesh, level_m: float) -> None:
    rock = (floor.vertices[floor.triangles, 2] > level_m + 1e-3).sum(axis=1) > 1
    from_middle = walls.vertices[walls.triangles].mean(axis=1) - walls.vertices.mean(axis=0)
    behind = from_middle @ [1, -1, 0] < 0
    for mesh, shown, colour in ((walls, behind, _WALL), (floor, ~rock, _CAF), (floor, rock, _ROCK)):
        if shown.any():
            style = {"color": colour, "lw": 0, "antialiased": False}
            axes.plot_trisurf(*mesh.vertices.T, triangles=mesh.triangles[shown], **style)
    axes.set_box_aspect(np.ptp(walls.vertices, axis=0), zoom=1.05)
    axes.view_init(20, -45)
    axes.set(title="Cut away", xticks=[], yticks=[])


def _plan(axes: Any, floor: Mesh, scan: Mapping[str, Any]) -> None:
    x, y, _ = floor.vertices.T
    axes.tripcolor(x, y, floor.triangles, 0 * x, cmap="Greys", clim=(-1, 2))
    axes.plot([], [], "s", color=_CAF, label="CAF")
    around = np.exp(1j * np.linspace(0, 2 * np.pi, 100))
    toe = complex(*scan["apex_m"][:2]) + (scan["toe_radius_m"] or 0) * around
    axes.fill(toe.real, toe.imag, _ROCK, label="rock fill")
    axes.locator_params(nbins=5)
    gap_m = scan["rock_to_wall_m"]
    title = "No rock fill" if gap_m is None else f"Rock fill is {gap_m:.1f} m from a wall"
    if scan["wall_alarm"]:
        axes.set_title(f"{title} (alarm)", color="red")
    else:
        axes.set_title(title)
    axes.set(aspect="equal", xlabel="East (m)", ylabel="North (m)")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=2)


def _section(
    axes: Any, walls: Mesh, floor: Mesh, echoes_m: Array, history: Sequence[Mapping[str, Any]]
) -> None:
    north_m = history[-1]["apex_m"][1]
    near = echoes_m[np.abs(echoes_m[:, 1] - north_m) < 1.5]
    axes.plot(near[:, 0], near[:, 2], ".", ms=1.5, color="C0", label="echoes")
    for mesh in (walls, floor):
        x, y, z = np.moveaxis(mesh.vertices[mesh.triangles], -1, 0)
        share = (north_m - y) / (np.roll(y, 1, axis=1) - y + 1e-12)
        cut = (share >= 0) & (share < 1)
        ends = [
            (v + share * (np.roll(v, 1, axis=1) - v))[cut & (cut.sum(axis=1) == 2)[:, None]]
            for v in (x, z)
        ]
        axes.plot(*(end.reshape(-1, 2).T for end in ends), "k", lw=1)
    east_m = np.linspace(floor.vertices[:, 0].min(), floor.vertices[:, 0].max(), 200)
    for n, scan in enumerate(history[-LEAST_KEPT:-1]):
        x, y, z = scan["apex_m"]
        cone_m = z - scan["rock_slope"] * np.hypot(east_m - x, north_m - y)
        top_m = np.maximum(cone_m, scan["level_m"])
        axes.plot(east_m, top_m, color="grey", lw=0.7, label=None if n else "earlier fill")
    axes.set(title=f"Section; the CAF is at {history[-1]['level_m']:.1f} m", aspect="equal")
    axes.set(xlabel="East (m)", ylabel="Height (m)")
    axes.legend(loc="upper center", markerscale=5)
