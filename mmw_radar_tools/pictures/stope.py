"""A stope in section, in 3D, and as a plan of its fill."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mmw_radar_driver.arrays import Array
from mmw_radar_perception.mesh import Mesh
from mmw_radar_tools.pictures.canvas import canvas

_ROCK, _CAF = "peru", "silver"


def draw_stope(
    path: Path, sketch: tuple[Mesh, Mesh], echoes_m: Array, history: Sequence[Mapping[str, Any]]
) -> None:
    (walls, floor), last = sketch, history[-1]
    rock = (floor.vertices[floor.triangles, 2] > last["level_m"] + 1e-3).sum(axis=1) > 1
    with canvas(path, 1, 3, (14, 7)) as (section, flat, plan):
        figure = section.figure
        figure.suptitle(f"Void {last['void_m3']:,.0f} ± {last['sigma_m3']:,.0f} m³", fontsize=14)
        _section(section, walls, floor, echoes_m, history)

        solid = figure.add_subplot(flat.get_subplotspec(), projection="3d", computed_zorder=False)
        flat.remove()
        behind = walls.vertices[walls.triangles].mean(axis=1) - walls.vertices.mean(axis=0)
        parts = (
            (walls, behind @ [1, -1, 0] < 0, "lightsteelblue"),
            (floor, ~rock, _CAF),
            (floor, rock, _ROCK),
        )
        for mesh, shown, colour in parts:
            if shown.any():
                x, y, z = mesh.vertices.T
                solid.plot_trisurf(
                    x, y, z, triangles=mesh.triangles[shown], color=colour, lw=0, antialiased=False
                )
        solid.set_box_aspect(np.ptp(walls.vertices, axis=0), zoom=1.05)
        solid.view_init(20, -45)
        solid.set(title="Cut away", xticks=[], yticks=[])

        x, y, _ = floor.vertices.T
        plan.tripcolor(x, y, floor.triangles, 0 * x, cmap="Greys", clim=(-1, 2))
        plan.plot([], [], "s", color=_CAF, label="CAF")
        toe = (last["toe_radius_m"] or 0) * np.exp(1j * np.linspace(0, 2 * np.pi, 100))
        plan.fill(
            last["apex_m"][0] + toe.real, last["apex_m"][1] + toe.imag, _ROCK, label="rock fill"
        )
        plan.locator_params(nbins=5)
        gap_m = last["rock_to_wall_m"]
        title = "No rock fill" if gap_m is None else f"Rock fill is {gap_m:.1f} m from a wall"
        plan.set_title(
            title + " (alarm)" * last["wall_alarm"], color="red" if last["wall_alarm"] else "k"
        )
        plan.set(aspect="equal", xlabel="East (m)", ylabel="North (m)")
        plan.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=2)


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
    for n, scan in enumerate(history[:-1][-12:]):
        x, y, z = scan["apex_m"]
        top_m = np.maximum(
            z - scan["rock_slope"] * np.hypot(east_m - x, north_m - y), scan["level_m"]
        )
        axes.plot(east_m, top_m, color="grey", lw=0.7, label="_" * (n > 0) + "earlier fill")
    axes.set(title=f"Section; the CAF is at {history[-1]['level_m']:.1f} m", aspect="equal")
    axes.set(xlabel="East (m)", ylabel="Height (m)")
    axes.legend(loc="upper center", markerscale=5)
