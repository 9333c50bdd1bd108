"""From one scan to the cavity under the radar: its walls, its floor and a closed mesh."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, require
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.geometry.poses import SitePoints
from mmw_radar_perception.stope.floor import Floor, fit_floor, lowest_level_m
from mmw_radar_perception.stope.walls import BEARINGS, Walls, fit_walls

_MOST_POINTS = 60_000
_FLOOR_RINGS = 24
_LEAST_FLOOR_ECHOES, _STRAY_PERCENT = 30, 5
_UNDER_LEVEL_M = 1.0  # the level's own echoes scatter this far
_HIGHEST_CONE = 0.9  # times the stope's half width


@dataclass(frozen=True, eq=False)
class Cavity:
    """Its parts are placed from the radar, which is at `origin_m` on the site."""

    origin_m: Array
    walls: Walls
    floor: Floor
    echoes_m: Array
    on_floor: Array  # which of those
    beam_sigma_rad: float

    @classmethod
    def of(cls, points: SitePoints, beam_sigma_rad: float) -> "Cavity":
        origin_m = np.median(points.xyz_m - points.direction * points.range_m[:, None], axis=0)
        thinned_m = points.xyz_m[:: len(points) // _MOST_POINTS + 1]
        xyz_m = _supported(thinned_m - origin_m, beam_sigma_rad)
        if len(xyz_m) < 200 or (level_m := lowest_level_m(xyz_m[:, 2])) > -1:
            raise InputError(
                "the scan shows no cavity under the radar; check the poses and the scan"
            )
        if (mirror_m := _mirror_level_m(xyz_m, level_m, beam_sigma_rad)) is not None:
            level_m, xyz_m = mirror_m, xyz_m[xyz_m[:, 2] > mirror_m - _UNDER_LEVEL_M]
        walls, floor, on_floor = _walls_and_floor(xyz_m, level_m, beam_sigma_rad)
        return cls(origin_m, walls, floor, xyz_m, on_floor, beam_sigma_rad)

    @cached_property
    def foot_m(self) -> Array:
        """Where the walls meet the fill, at each bearing."""
        ring = self.walls.ring(np.array(self.floor.level_m))
        for _ in range(3):
            ring = self.walls.ring(np.minimum(self.floor_height_m(ring[:, :2]), -0.01))
        return ring

    def floor_height_m(self, xy_m: Array) -> Array:
        """The cone and the level, and what else the echoes clearly show, such as another cone."""
        height_m = self.floor.height_m(xy_m)
        echoes = self.echoes_m[self.on_floor]
        if len(echoes) < 7:
            return height_m
        apart_m, near = KDTree(echoes[:, :2]).query(xy_m, 7)
        over_m = np.median((echoes[:, 2] - self.floor.height_m(echoes[:, :2]))[near], axis=-1)
        blur_m = -self.floor.level_m * self.beam_sigma_rad
        clear = (np.abs(over_m) > 0.5 + blur_m) & (apart_m[..., -1] < 3 + blur_m)
        return height_m + over_m * clear

    @cached_property
    def rings(self) -> tuple[Array, Array]:
        """[ring, bearing, 3] of the floor from its middle outwards, and of the walls upwards."""
        axis_m, foot_m = self.walls.axis_m, self.foot_m
        plan_m = axis_m + np.linspace(0, 1, _FLOOR_RINGS)[:, None, None] * (foot_m[:, :2] - axis_m)
        floor = np.dstack([plan_m, np.minimum(self.floor_height_m(plan_m), -0.01)])
        walls = self.walls.ring(np.linspace(1, 0, len(self.walls.z_m))[:, None] * foot_m[:, 2])
        around = [*range(len(BEARINGS)), 0]
        return floor[:, around], walls[:, around]

    def sketch(self) -> tuple[Mesh, Mesh]:
        """The walls, coarsely, and the floor, on the site."""
        floor, walls = (rings + self.origin_m for rings in self.rings)
        rows = np.linspace(0, len(walls) - 1, 30).astype(int)
        return Mesh.from_grid(walls[rows, ::2]), Mesh.from_grid(floor)

    @cached_property
    def mesh(self) -> Mesh:
        """Closed, with its roof at the radar's height, and its faces turned outwards."""
        floor, walls = self.rings
        roof = np.broadcast_to([*self.walls.axis_m, 0], (1, *floor.shape[1:]))
        loose = Mesh.from_grid(np.concatenate([floor[:-1], walls, roof]))
        open3d = require("open3d")
        vectors = open3d.utility.Vector3dVector, open3d.utility.Vector3iVector
        closed = open3d.geometry.TriangleMesh(
            vectors[0](loose.vertices), vectors[1](loose.triangles[:, ::-1])
        )
        closed.remove_duplicated_vertices().remove_degenerate_triangles()
        return Mesh(np.array(closed.vertices), np.array(closed.triangles))

    @cached_property
    def plan(self) -> tuple[Array, float]:
        """The middles of small cells that cover the floor, and their area."""
        low_m = self.foot_m[:, :2].min(axis=0)
        high_m = self.foot_m[:, :2].max(axis=0)
        cell_m = (high_m - low_m).max() / 160
        grid_m = np.meshgrid(*map(np.arange, low_m, high_m, [cell_m] * 2))
        xy_m = np.stack(grid_m, axis=-1).reshape(-1, 2)
        xyz_m = np.column_stack([xy_m, self.floor.height_m(xy_m)])
        return xy_m[self.walls.clearance_m(xyz_m) > 0], float(cell_m**2)


def _mirror_level_m(xyz_m: Array, lowest_m: float, beam_sigma_rad: float) -> float | None:
    """The level of wet fill that mirrors the walls, or None if there is no sign of any.

    Their image runs on far under the fill, as if the stope were twice as deep. But the floor is not
    down there: the echoes that are clear of the walls end at the true level.
    """
    margin_m = _wall_margin_m(-xyz_m[:, 2] * beam_sigma_rad)
    inner_z_m = xyz_m[_plan_clearance_m(xyz_m) > margin_m, 2]
    if len(inner_z_m) < _LEAST_FLOOR_ECHOES:
        return None
    strays_under_m = np.percentile(inner_z_m, _STRAY_PERCENT) - _UNDER_LEVEL_M
    level_m = lowest_level_m(inner_z_m[inner_z_m > strays_under_m])
    # Rock that slopes at 45° could fall this much farther, between there and the walls.
    most_fall_m = _wall_margin_m(-level_m * beam_sigma_rad)
    return level_m if lowest_m < level_m - most_fall_m else None


def _plan_clearance_m(xyz_m: Array) -> Array:
    """Roughly how far inside the walls each echo is, seen from above.

    At each bearing from the radar, the wall is at the median distance of the upper echoes.
    """
    out_m, bearing_rad = np.hypot(*xyz_m[:, :2].T), np.arctan2(xyz_m[:, 1], xyz_m[:, 0])
    sector = np.rint(bearing_rad / BEARINGS[1]).astype(int) % len(BEARINGS)
    is_upper = xyz_m[:, 2] > np.median(xyz_m[:, 2])
    seen = np.unique(sector[is_upper])
    wall_m = ndimage.median(out_m[is_upper], sector[is_upper], seen)
    return np.interp(bearing_rad, BEARINGS[seen], wall_m, period=2 * np.pi) - out_m


def _wall_margin_m(beam_m: Any) -> Any:
    """How far in from the fitted wall its own echoes may lie, where the beam has this sigma."""
    return 2.5 + 2 * beam_m


def _walls_and_floor(
    xyz_m: Array, level_m: float, beam_sigma_rad: float
) -> tuple[Walls, Floor, Array]:
    """And which of the echoes are of the floor."""
    beam_m = -level_m * beam_sigma_rad
    out_m = np.linalg.norm(xyz_m[:, :2], axis=1)
    clear_of_fill_m = min(level_m + _HIGHEST_CONE * np.percentile(out_m, 90), level_m / 3)
    on_wall = xyz_m[:, 2] > clear_of_fill_m
    for _ in range(2):  # the upper walls show which of the lower echoes are floor
        if np.count_nonzero(on_wall) < 50:
            raise InputError("the scan shows too little of the walls; scan up to the horizontal")
        walls = fit_walls(xyz_m[on_wall], level_m - 1, beam_sigma_rad)
        low = xyz_m[:, 2] < max(clear_of_fill_m, level_m / 2 if level_m > -40 else -np.inf)
        on_floor = low & (walls.clearance_m(xyz_m) > _wall_margin_m(beam_m))
        floor = fit_floor(xyz_m[on_floor], level_m, beam_m)
        on_wall = ~on_floor & (xyz_m[:, 2] > floor.height_m(xyz_m[:, :2]) + 1.5 + 2 * beam_m)
    return walls, floor, on_floor


def _supported(xyz_m: Array, beam_sigma_rad: float) -> Array:
    """The echoes under the radar that have company, as it sees them. A false alarm has none."""
    xyz_m = xyz_m[xyz_m[:, 2] < 1]
    if len(xyz_m) < 200:
        return xyz_m
    range_m = np.linalg.norm(xyz_m, axis=1, keepdims=True) + 1e-9
    seen = np.hstack([xyz_m / range_m / (5 * beam_sigma_rad), np.log(range_m + 30) / 0.012])
    apart = KDTree(seen).query(seen, 4)[0][:, -1]
    return xyz_m[apart < max(1.0, 1.5 * np.median(apart))]
