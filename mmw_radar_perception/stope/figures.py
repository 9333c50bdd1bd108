"""What one scan's cavity comes to: its void, how sure that is, and the state of its fill."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from mmw_radar_core.arrays import Array
from mmw_radar_perception.stope.cavity import Cavity
from mmw_radar_perception.stope.report import SurveyStatus

_BLUR_FACTOR = 2 * 0.7  # two sigmas of the beam, as heights on rock at its slope of repose
# Design choices, which good scans of both generators pass by a wide margin.
_SECTORS = 8  # of bearing, in which the floor is looked for
_MAX_MISFIT_SHARE = 0.25  # of the floor's echoes
_MIN_DEPTH_SHARE = 0.75  # of the deeper sectors' depth, which every sector's echoes must reach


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


def measure_cavity(cavity: Cavity, floor_tolerance_m: float) -> CavityFigures:
    """Measure the void, as the mesh's signed tetrahedra, and the fill, on a grid over the floor.

    Args:
        floor_tolerance_m: How far an echo may be from the fitted floor, beyond the beam's blur.
    """
    corners = cavity.mesh.vertices[cavity.mesh.triangles].transpose(1, 0, 2)
    void_m3 = float(np.einsum("ij,ij", corners[0], np.cross(corners[1], corners[2])) / 6)
    xy_m, cell_m2 = cavity.plan
    floor = cavity.floor
    rock_height_m = cavity.floor_height_m(xy_m) - floor.level_m
    has_cone = floor.toe_m != 0
    status = _classify_floor(cavity, floor_tolerance_m)
    return CavityFigures(
        status=status,
        void_m3=void_m3,
        sigma_m3=_sigma_m3(cavity, void_m3, is_floor_known=status == "good"),
        coverage=_coverage(cavity, *corners),
        level_m=float(cavity.origin_m[2] + floor.level_m),
        depth_m=-floor.level_m,
        floor_m2=len(xy_m) * cell_m2,
        rock_m2=float(np.count_nonzero(rock_height_m > 1e-6) * cell_m2),
        rock_above_level_m3=float(rock_height_m.sum() * cell_m2),
        toe_radius_m=floor.toe_m if has_cone else None,
        rock_to_wall_m=_rock_to_wall_m(cavity) if has_cone else None,
    )


def is_toe_seen(cavity: Cavity, floor_tolerance_m: float) -> bool:
    """Test that the cone has echoes on the flank that faces the nearest wall."""
    to_walls_m = cavity.foot_m[:, :2] - cavity.floor.apex_m[:2]
    nearest_m = to_walls_m[[np.linalg.norm(to_walls_m, axis=1).argmin()]]
    return int(_sector_of(nearest_m)[0]) in _seen_flanks(cavity, floor_tolerance_m)


def _classify_floor(cavity: Cavity, tolerance_m: float) -> SurveyStatus:
    """Tell whether a scan, taken by itself, is evidence of the floor."""
    if not _floor_is_seen(cavity):
        return "floor not seen"
    misfit_share = np.mean(~_fits_floor(cavity, tolerance_m)[cavity.on_floor])
    is_apex_over_radar = cavity.floor.apex_m[2] > 0
    if misfit_share > _MAX_MISFIT_SHARE or is_apex_over_radar:
        return "poor fit"
    is_cone_hidden = cavity.floor.toe_m and len(_seen_flanks(cavity, tolerance_m)) <= _SECTORS / 2
    if is_cone_hidden or not _is_seen_down_all_round(cavity):
        return "floor partly seen"
    return "good"


def _fits_floor(cavity: Cavity, tolerance_m: float) -> Array:
    """Tell which echoes lie on the fitted cone or level."""
    blur_m = -cavity.floor.level_m * cavity.beam_sigma_rad
    residual_m = cavity.echoes_m[:, 2] - cavity.floor.height_m(cavity.echoes_m[:, :2])
    return np.abs(residual_m) < tolerance_m + _BLUR_FACTOR * blur_m


def _seen_flanks(cavity: Cavity, tolerance_m: float) -> set[int]:
    """Return the sectors about the apex that have an echo on the lower two thirds of the cone."""
    from_apex_m = cavity.echoes_m[_fits_floor(cavity, tolerance_m), :2] - cavity.floor.apex_m[:2]
    share_of_toe = np.linalg.norm(from_apex_m, axis=1) / cavity.floor.toe_m
    return set(_sector_of(from_apex_m[(share_of_toe > 1 / 3) & (share_of_toe < 1)]).tolist())


def _is_seen_down_all_round(cavity: Cavity) -> bool:
    """Test that the echoes in the outer half of the stope go about as deep at every bearing.

    CAF may give no echo, so it is the walls that show whether the view down was clear.
    """
    from_axis_m = cavity.echoes_m[:, :2] - cavity.walls.axis_m
    is_outer = cavity.walls.clearance_m(cavity.echoes_m) < np.linalg.norm(from_axis_m, axis=1)
    depth_m, sector = -cavity.echoes_m[is_outer, 2], _sector_of(from_axis_m[is_outer])
    deepest_m = [depth_m[sector == number].max() for number in np.unique(sector)]
    # A sector or two may have a false alarm that is far deeper than any wall.
    usual_m = min(np.percentile(deepest_m, 75, method="lower"), -cavity.floor.level_m)
    return bool(min(deepest_m) >= _MIN_DEPTH_SHARE * usual_m)


def _sector_of(xy_m: Array) -> Array:
    """Return the sector of bearing that each offset [n, 2] lies in."""
    turns = np.arctan2(xy_m[:, 1], xy_m[:, 0]) / (2 * np.pi)
    return np.floor(turns * _SECTORS).astype(int) % _SECTORS


def _floor_is_seen(cavity: Cavity) -> bool:
    """With no floor in sight, the walls' echoes may only have faded."""
    top_m = max(cavity.floor.apex_m[2], cavity.floor.level_m) + 1
    return bool(np.count_nonzero(cavity.echoes_m[cavity.on_floor, 2] < top_m) > 9)


def _sigma_m3(cavity: Cavity, void_m3: float, is_floor_known: bool) -> float:
    walls, (xy_m, cell_m2) = cavity.walls, cavity.plan
    rings = walls.ring(walls.z_m[:, None])
    around_m = np.linalg.norm(rings - np.roll(rings, 1, axis=1), axis=2).sum(axis=1)
    walls_m3 = around_m @ walls.doubt_m * (walls.z_m[1] - walls.z_m[0])
    # A bearing with no echo near it at any depth is a guess.
    apart_m, _ = KDTree(cavity.echoes_m[~cavity.on_floor, :2]).query(rings[-2, :, :2])
    guessed = 0.5 * np.mean(apart_m > 5) + (0 if is_floor_known else 0.3)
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
