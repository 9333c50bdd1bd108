"""What one scan's cavity comes to: its void, how sure that is, and the state of its fill."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from mmw_radar_core.arrays import Array
from mmw_radar_perception.stope.cavity import Cavity
from mmw_radar_perception.stope.report import SurveyStatus


@dataclass(frozen=True)
class CavityFigures:
    """The figures that need no earlier scan. `StopeReport` describes each of them."""

    status: SurveyStatus
    void_m3: float
    sigma_m3: float
    coverage: float
    level_m: float
    depth_m: float
    floor_m2: float
    rock_m2: float
    rock_above_level_m3: float
    toe_radius_m: float | None
    rock_to_wall_m: float | None


def measure_cavity(cavity: Cavity) -> CavityFigures:
    """Measure the void, as the mesh's signed tetrahedra, and the fill, on a grid over the floor."""
    corners = cavity.mesh.vertices[cavity.mesh.triangles].transpose(1, 0, 2)
    void_m3 = float(np.einsum("ij,ij", corners[0], np.cross(corners[1], corners[2])) / 6)
    xy_m, cell_m2 = cavity.plan
    floor = cavity.floor
    rock_height_m = cavity.floor_height_m(xy_m) - floor.level_m
    has_cone = floor.toe_m != 0
    return CavityFigures(
        status="good" if _floor_is_seen(cavity) else "floor not seen",
        void_m3=void_m3,
        sigma_m3=_sigma_m3(cavity, void_m3),
        coverage=_coverage(cavity, *corners),
        level_m=float(cavity.origin_m[2] + floor.level_m),
        depth_m=-floor.level_m,
        floor_m2=len(xy_m) * cell_m2,
        rock_m2=float(np.count_nonzero(rock_height_m > 1e-6) * cell_m2),
        rock_above_level_m3=float(rock_height_m.sum() * cell_m2),
        toe_radius_m=floor.toe_m if has_cone else None,
        rock_to_wall_m=_rock_to_wall_m(cavity) if has_cone else None,
    )


def _floor_is_seen(cavity: Cavity) -> bool:
    """With no floor in sight, the walls' echoes may only have faded."""
    top_m = max(cavity.floor.apex_m[2], cavity.floor.level_m) + 1
    return bool(np.count_nonzero(cavity.echoes_m[cavity.on_floor, 2] < top_m) > 9)


def _sigma_m3(cavity: Cavity, void_m3: float) -> float:
    walls, (xy_m, cell_m2) = cavity.walls, cavity.plan
    rings = walls.ring(walls.z_m[:, None])
    around_m = np.linalg.norm(rings - np.roll(rings, 1, axis=1), axis=2).sum(axis=1)
    walls_m3 = around_m @ walls.doubt_m * (walls.z_m[1] - walls.z_m[0])
    # A bearing with no echo near it at any depth is a guess.
    apart_m, _ = KDTree(cavity.echoes_m[~cavity.on_floor, :2]).query(rings[-2, :, :2])
    guessed = 0.5 * np.mean(apart_m > 5) + (0 if _floor_is_seen(cavity) else 0.3)
    return float(np.linalg.norm([walls_m3, 0.15 * len(xy_m) * cell_m2, void_m3 * guessed]))


def _coverage(cavity: Cavity, a: Array, b: Array, c: Array) -> float:
    """The share of the walls and the floor, by area, that has an echo near it."""
    area_m2 = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2
    middle_m = (a + b + c) / 3
    near_m = 2 + 2 * cavity.beam_sigma_rad * np.linalg.norm(middle_m, axis=1)
    seen = KDTree(cavity.echoes_m).query(middle_m)[0] < near_m
    below = middle_m[:, 2] < 0
    return float(area_m2[seen & below].sum() / area_m2[below].sum())


def _rock_to_wall_m(cavity: Cavity) -> float:
    nearest_m = np.linalg.norm(cavity.foot_m[:, :2] - cavity.floor.apex_m[:2], axis=1).min()
    return max(float(nearest_m - cavity.floor.toe_m), 0.0)
