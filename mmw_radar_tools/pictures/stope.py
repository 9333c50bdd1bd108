"""Draws a stope in section, in 3D, and as a plan of its rock fill and cemented fill (CAF).

A stope is a mined-out void. Its floor is a level pool of CAF, out of which a cone of rock fill may
stand; the cone's "toe" is the circle where they meet. All is in the site frame: x east, y north and
z up, in metres.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.stope.report import StopeReport
from mmw_radar_tools.pictures.canvas import canvas

_ROCK, _CAF, _WALL = "peru", "silver", "lightsteelblue"
_EARLIER_SCANS = 12  # whose fill is drawn in the section
_MIN_ROCK_HEIGHT_M = 1e-3  # floor that stands higher over the level is drawn as rock
_SECTION_HALF_WIDTH_M = 1.5  # echoes this near to the section's plane are drawn in it
_LEAST_RUN_M = 1e-12  # keeps an edge that is parallel to that plane from dividing by zero


def draw_stope(
    path: Path, sketch: tuple[Mesh, Mesh], echoes_m: Array, history: Sequence[StopeReport]
) -> None:
    """Draw the three views of the last scan to a PNG.

    Args:
        sketch: The meshes of the walls and of the floor, in the site frame.
        echoes_m: The scan's echoes [n, 3], in the site frame.
        history: The reports, oldest first. The last is of this scan.
    """
    walls, floor = sketch
    last = history[-1]
    with canvas(path, 1, 3, (14, 7)) as (section, placeholder, plan):
        figure = section.figure
        caveat = "" if last.status == "good" else f" ({last.status})"
        figure.suptitle(f"Void {last.void_m3:,.0f} ± {last.sigma_m3:,.0f} m³{caveat}", fontsize=14)
        _draw_section(section, walls, floor, echoes_m, history)
        solid = figure.add_subplot(
            placeholder.get_subplotspec(), projection="3d", computed_zorder=False
        )
        placeholder.remove()
        _draw_cut_away(solid, walls, floor, last.level_m)
        _draw_plan(plan, floor, last)


def _draw_cut_away(axes: Any, walls: Mesh, floor: Mesh, level_m: float) -> None:
    """Draw the floor and the far half of the walls in 3D, as seen from the south-east.

    A triangle of the floor is rock if most of its corners stand over `level_m`, the z of the CAF.
    """
    corner_is_rock = floor.vertices[floor.triangles, 2] > level_m + _MIN_ROCK_HEIGHT_M
    rock = corner_is_rock.sum(axis=1) >= 2
    from_middle = walls.vertices[walls.triangles].mean(axis=1) - walls.vertices.mean(axis=0)
    towards_viewer = [1, -1, 0]
    behind = from_middle @ towards_viewer < 0
    for mesh, shown, colour in ((walls, behind, _WALL), (floor, ~rock, _CAF), (floor, rock, _ROCK)):
        if shown.any():
            style = {"color": colour, "lw": 0, "antialiased": False}
            axes.plot_trisurf(*mesh.vertices.T, triangles=mesh.triangles[shown], **style)
    axes.set_box_aspect(np.ptp(walls.vertices, axis=0), zoom=1.05)
    axes.view_init(20, -45)
    axes.set(title="Cut away", xticks=[], yticks=[])


def _draw_plan(axes: Any, floor: Mesh, scan: StopeReport) -> None:
    """Draw the floor from above, with the toe of the rock fill as a circle."""
    x, y, _ = floor.vertices.T
    axes.tripcolor(x, y, floor.triangles, 0 * x, cmap="Greys", clim=(-1, 2))  # one even grey
    axes.plot([], [], "s", color=_CAF, label="CAF")
    unit_circle = np.exp(1j * np.linspace(0, 2 * np.pi, 100))  # as x + jy
    toe = complex(*scan.apex_m[:2]) + (scan.toe_radius_m or 0) * unit_circle
    axes.fill(toe.real, toe.imag, _ROCK, label="rock fill")
    axes.locator_params(nbins=5)
    gap_m = scan.rock_to_wall_m
    title = "No rock fill" if gap_m is None else f"Rock fill is {gap_m:.1f} m from a wall"
    if scan.status != "good":
        title = "The rock fill is not known"
    if scan.wall_alarm:
        axes.set_title(f"{title} (alarm)", color="red")
    else:
        axes.set_title(title)
    axes.set(aspect="equal", xlabel="East (m)", ylabel="North (m)")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=2)


def _draw_section(
    axes: Any, walls: Mesh, floor: Mesh, echoes_m: Array, history: Sequence[StopeReport]
) -> None:
    """Draw an east-west section through the rock's apex, with the fill of earlier scans."""
    north_m = history[-1].apex_m[1]
    near = echoes_m[np.abs(echoes_m[:, 1] - north_m) < _SECTION_HALF_WIDTH_M]
    axes.plot(near[:, 0], near[:, 2], ".", ms=1.5, color="C0", label="echoes")
    for mesh in (walls, floor):
        axes.plot(*_slice_mesh(mesh, north_m), "k", lw=1)
    east_m = np.linspace(floor.vertices[:, 0].min(), floor.vertices[:, 0].max(), 200)
    earlier_scans = [scan for scan in history[:-1] if scan.status == "good"][-_EARLIER_SCANS:]
    for n, scan in enumerate(earlier_scans):
        x, y, z = scan.apex_m  # the cone's tip; its slope is a rise over a run
        cone_m = z - scan.rock_slope * np.hypot(east_m - x, north_m - y)
        top_m = np.maximum(cone_m, scan.level_m)
        axes.plot(east_m, top_m, color="grey", lw=0.7, label=None if n else "earlier fill")
    axes.set(title=f"Section; the CAF is at {history[-1].level_m:.1f} m", aspect="equal")
    axes.set(xlabel="East (m)", ylabel="Height (m)")
    axes.legend(loc="upper center", markerscale=5)


def _slice_mesh(mesh: Mesh, north_m: float) -> tuple[Array, Array]:
    """Cut a mesh with the plane y = `north_m`, and return the x and z [2, n] of the segments."""
    x, y, z = np.moveaxis(mesh.vertices[mesh.triangles], -1, 0)  # each [triangles, corners]
    # Each edge runs from a corner to the one before it, and meets the plane this far along.
    along = (north_m - y) / (np.roll(y, 1, axis=1) - y + _LEAST_RUN_M)
    crosses = (along >= 0) & (along < 1)
    # A triangle with two edges that cross gives a segment, from one crossing to the other.
    is_end = crosses & (crosses.sum(axis=1, keepdims=True) == 2)

    def segment_ends(corners: Array) -> Array:
        """Interpolate one coordinate [triangles, corners] to the segments' ends [2, n]."""
        crossings = corners + along * (np.roll(corners, 1, axis=1) - corners)
        return crossings[is_end].reshape(-1, 2).T

    return segment_ends(x), segment_ends(z)
