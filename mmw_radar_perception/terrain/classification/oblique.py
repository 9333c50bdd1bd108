"""Classification of points by lines of sight, for a radar that faces a wall or stands far off.

A wall may be of any steepness, so slopes say nothing here. Two other tests do:

- *Ray clearing*. No ray can pass under the ground, so an echo that rays pass under is not ground.
- *Off-axis echoes*. A beam that points over a crest receives, through the skirt of its main lobe or
  its sidelobes, a faint copy of the echoes below it, and places that copy in the air.

Both compare pairs of echoes in units of the *footprint*, the beamwidth times the range, so they
hold at every range. Positions are in the *site frame*, which is fixed to the ground with x east,
y north and z up. A cell of the height map takes part as one echo: the mean of those that it holds.
*Speckle* is the random fading of an echo from rough ground, which also shifts it a little.
"""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array, Table, concatenate
from mmw_radar_perception.geometry.poses import SitePoints
from mmw_radar_perception.terrain.beam import Beam
from mmw_radar_perception.terrain.cells import mean_rays
from mmw_radar_perception.terrain.classification.point_classes import PointClasses
from mmw_radar_perception.terrain.occupied_cells import OccupiedCells
from mmw_radar_perception.terrain.tiles import Window

# Values without a derivation are empirical, chosen on simulated scans of walls.
SEARCH_RADIUS_FOOTPRINTS = 6.0  # echoes farther apart than this, in plan, need not be compared
_MAX_COMPARED_ECHOES = 2048  # more are subsampled, which bounds the cost of each echo
_MIN_EVIDENCE_ECHOES = 3  # so many other echoes must contradict an echo; fewer may be speckle
_POINTING_ERROR_FOOTPRINTS = 0.05  # the accuracy with which a scanner points the same beam again

# Ray clearing. A ray passes under an echo if it runs this close to one side of it,
_MAX_SIDEWAYS_FOOTPRINTS = 0.5
# no deeper under it than the greater of these, since a deeper ray may have bounced,
_MAX_DEPTH_FOOTPRINTS = 3.0
_MAX_DEPTH_M = 4.0
# and ends behind it by the greater of these,
_MIN_OVERSHOOT_FOOTPRINTS = 0.25
_MIN_OVERSHOOT_M = 1.0
# plus these two allowances.
_OVERSHOOT_PER_SPREAD = 1.5  # speckle moves an echo by up to half of its spread, rms
_OVERSHOOT_PER_SIDEWAYS = 2.0  # a wall may be turned by atan(2), or 63°, from square on

# Off-axis echoes.
_MIN_FADE_DB = 10.0  # speckle and changes of rock seldom make an echo fainter by more
# A Gaussian beam loses 10 log10(2) dB at half a beamwidth off its axis, four times that at a whole
# one, and twice that again both ways.
_LOSS_AT_BEAMWIDTH_DB = 80 * math.log10(2)
_SIDELOBE_LOSS_DB = 30.0  # two-way sidelobes of -46 dB, summed over a wall that fills them
_PATTERN_TOLERANCE_DB = 6.0  # a copy may be this much brighter than those losses predict

# A fixed radar meets the same speckle in every scan, so an old scan adds only its age to a new one.
_SUPERSEDED_AFTER_S = 30.0
# Rays count as parallel within this angle: over sqrt(2), for the corners of ± one footprint.
_PARALLEL_BEAMWIDTHS = 1.5

# The columns of `SightLines.packed`.
_X, _Y, _Z, _RAY_X, _RAY_Y, _RAY_Z, _RANGE, _SPREAD, _POWER = range(9)


@dataclass(frozen=True, eq=False)
class SightLines(Table):
    """Echoes, each with the ray that ends at it: new points, or the mean echoes of cells.

    Attributes:
        xyz_m: [n, 3] The echo, in the site frame.
        direction: [n, 3] The unit ray from the radar towards it.
        range_m: [n] Its distance from the radar.
        spread_m: [n] The echo's rms extent along the ray.
    """

    xyz_m: Array
    direction: Array
    range_m: Array
    spread_m: Array
    power_db: Array

    @classmethod
    def of_points(cls, points: SitePoints) -> "SightLines":
        return cls(points.xyz_m, points.direction, points.range_m, points.spread_m, points.power_db)

    @classmethod
    def of_cells(cls, occupied: OccupiedCells, cell_m: float) -> "SightLines":
        """Make one line for each cell's mean echo. Cells keep no spread, so that is zero."""
        cells = occupied.cells
        xyz_m = np.column_stack([occupied.echo_positions() * cell_m, cells["z_m"]])
        return cls(
            xyz_m, mean_rays(cells), cells["range_m"], np.zeros(len(cells)), cells["power_db"]
        )

    def packed(self) -> Array:
        """Return the fields side by side as [n, 9], which is the form that the kernels read."""
        columns = self.xyz_m, self.direction, self.range_m, self.spread_m, self.power_db
        return np.column_stack(columns).astype(np.float64, order="C")

    def subsampled(self) -> "SightLines":
        """Return evenly spaced rows, no more than `_MAX_COMPARED_ECHOES` of them."""
        step = len(self) // _MAX_COMPARED_ECHOES + 1
        return self[::step]


def classify_oblique(
    occupied: OccupiedCells, window: Window, cell_m: float, beam: Beam, points: SitePoints
) -> PointClasses:
    """Classify a batch by its lines of sight, and find the cells that its ground contradicts.

    Cells that were last seen long ago and are now scanned again are cleared too.

    Args:
        occupied: The cells of the window that hold an echo.
        window: The rectangle of the map's cells round the batch.
        points: Those of a batch that are not seen steeply from close by, without false alarms.

    Returns:
        The class of each point, and the cells to clear as flat indices into the window.
    """
    occupied = occupied[occupied.cells["range_m"] > 0]  # surveyed cells have no line of sight
    new = SightLines.of_points(points)
    mapped = SightLines.of_cells(occupied, cell_m)

    airborne = _find_airborne(new, mapped, beam)
    ground = new[~airborne].subsampled()

    stale = _find_contradicted(mapped, ground, beam)
    old = np.abs(points.time_s.max() - occupied.cells["seen_s"]) > _SUPERSEDED_AFTER_S
    stale[old] |= _find_rescanned(mapped[old].packed(), ground.packed(), beam.width_rad)

    rows = occupied.row[stale] - window.south
    columns = occupied.column[stale] - window.west
    return PointClasses(~airborne, airborne, stale_cells=rows * window.columns + columns)


def _find_airborne(new: SightLines, mapped: SightLines, beam: Beam) -> Array:
    """Return the mask of the new echoes that are off-axis, or that other new rays pass under."""
    off_axis = _find_off_axis(new, concatenate([new.subsampled(), mapped.subsampled()]), beam)
    rays = new[~off_axis].subsampled()
    rays_under, _ = _count_passes_under(new.packed(), rays.packed(), beam.width_rad)
    return off_axis | (rays_under >= _MIN_EVIDENCE_ECHOES)


def _find_contradicted(mapped: SightLines, ground: SightLines, beam: Beam) -> Array:
    """Return the mask of the cells that new ground shows to be dug away, buried or never there.

    In that order: new rays pass under the cell, its own ray passes under new ground, or it is an
    off-axis copy of new ground.
    """
    cells, new = mapped.packed(), ground.packed()
    new_rays_under_cell, _ = _count_passes_under(cells, new, beam.width_rad)
    _, new_ground_over_cell_ray = _count_passes_under(new, cells, beam.width_rad)
    dug = new_rays_under_cell >= _MIN_EVIDENCE_ECHOES
    buried = new_ground_over_cell_ray >= _MIN_EVIDENCE_ECHOES
    return dug | buried | _find_off_axis(mapped, ground, beam)


def _find_off_axis(echoes: SightLines, sources: SightLines, beam: Beam) -> Array:
    """Return the mask of the echoes that are faint copies of several of the sources below them."""
    counts = _count_off_axis_sources(echoes.packed(), sources.packed(), beam.width_rad)
    return counts >= _MIN_EVIDENCE_ECHOES


@njit(cache=True, fastmath=True, inline="always")
def _offset_from_ray_end(ray: Array, echo: Array) -> tuple[float, float, float, float]:
    """Express an echo's offset from the end of a ray in that ray's own axes. Both are packed rows.

    Returns:
        In metres: the offset along the ray, to its left, and above it (square to the ray). Last,
        the length of ray that is left after it has drawn abreast of the echo in plan.
    """
    x, y, z = echo[_X] - ray[_X], echo[_Y] - ray[_Y], echo[_Z] - ray[_Z]
    east, north, up = ray[_RAY_X], ray[_RAY_Y], ray[_RAY_Z]
    horizontal = max(math.sqrt(east**2 + north**2), 1e-9)  # it is a divisor
    outwards_m = (x * east + y * north) / horizontal
    left_m = (y * east - x * north) / horizontal
    along_m = outwards_m * horizontal + z * up
    above_m = z * horizontal - outwards_m * up
    return along_m, left_m, above_m, -outwards_m / horizontal


@njit(cache=True, fastmath=True)
def _count_passes_under(echoes: Array, rays: Array, beamwidth_rad: float) -> tuple[Array, Array]:
    """Test every ray against every echo, for whether it passes under it and ends well behind it.

    Both are packed `SightLines`, [n, 9].

    Returns:
        How many rays pass under each echo [echoes], and how many echoes each passes under [rays].
    """
    per_echo = np.zeros(len(echoes), np.int64)
    per_ray = np.zeros(len(rays), np.int64)
    for n in range(len(rays)):
        range_m, spread_m = rays[n, _RANGE], rays[n, _SPREAD]
        for k in range(len(echoes)):
            along_m, left_m, above_m, runs_on_m = _offset_from_ray_end(rays[n], echoes[k])
            sideways_m = abs(left_m)
            footprint_m = beamwidth_rad * (range_m + along_m)  # where the ray passes the echo
            if sideways_m < _MAX_SIDEWAYS_FOOTPRINTS * footprint_m:
                max_depth_m = max(_MAX_DEPTH_FOOTPRINTS * footprint_m, _MAX_DEPTH_M)
                is_under = -_POINTING_ERROR_FOOTPRINTS * footprint_m < above_m < max_depth_m
                min_overshoot_m = max(_MIN_OVERSHOOT_FOOTPRINTS * footprint_m, _MIN_OVERSHOOT_M)
                min_overshoot_m += _OVERSHOOT_PER_SIDEWAYS * sideways_m
                min_overshoot_m += _OVERSHOOT_PER_SPREAD * max(spread_m, echoes[k, _SPREAD])
                # The ray must overshoot both in plan and along its own direction.
                if is_under and min(runs_on_m, -along_m) > min_overshoot_m:
                    per_echo[k] += 1
                    per_ray[n] += 1
    return per_echo, per_ray


@njit(cache=True, fastmath=True)
def _count_off_axis_sources(echoes: Array, sources: Array, beamwidth_rad: float) -> Array:
    """Count, for each echo, the sources of which it could be an off-axis copy.

    Such a source lies below the echo's ray and at the same range. It is also brighter than the
    echo by about the antenna's loss in its direction, or by more. Echoes and sources are packed
    `SightLines`, [n, 9].
    """
    counts = np.zeros(len(echoes), np.int64)
    for n in range(len(echoes)):
        range_m, spread_m, power_db = echoes[n, _RANGE], echoes[n, _SPREAD], echoes[n, _POWER]
        footprint_m = beamwidth_rad * range_m
        for k in range(len(sources)):
            fade_db = sources[k, _POWER] - power_db
            if fade_db > _MIN_FADE_DB:
                along_m, left_m, above_m, _ = _offset_from_ray_end(echoes[n], sources[k])
                off_axis_m = math.sqrt(left_m**2 + above_m**2)
                # By Pythagoras, a source d off a ray is d² / 2r farther than its foot on the ray.
                farther_m = along_m + off_axis_m**2 / (2 * range_m)
                same_range = abs(farther_m) < footprint_m + spread_m + sources[k, _SPREAD]
                main_lobe_loss_db = _LOSS_AT_BEAMWIDTH_DB * (off_axis_m / footprint_m) ** 2
                loss_db = min(main_lobe_loss_db, _SIDELOBE_LOSS_DB)
                below = -above_m > abs(left_m)  # within 45° of straight below
                is_source = same_range and below and fade_db > loss_db - _PATTERN_TOLERANCE_DB
                counts[n] += int(is_source)  # an `if` here doubles the time
    return counts


@njit(cache=True, fastmath=True)
def _find_rescanned(cells: Array, rays: Array, beamwidth_rad: float) -> Array:
    """Return the mask of the cells that were scanned again from the same place.

    That is so if new rays, nearly parallel to the cell's own, end within a footprint of that line,
    at any range: to its left, to its right, above and below. One ray that repeats the cell's own
    counts for all four. Cells and rays are packed `SightLines`, [n, 9].
    """
    rescanned = np.zeros(len(cells), np.bool_)
    min_cosine = math.cos(_PARALLEL_BEAMWIDTHS * beamwidth_rad)
    for k in range(len(cells)):
        left = right = above = below = False
        for n in range(len(rays)):
            cosine = (
                cells[k, _RAY_X] * rays[n, _RAY_X]
                + cells[k, _RAY_Y] * rays[n, _RAY_Y]
                + cells[k, _RAY_Z] * rays[n, _RAY_Z]
            )
            if cosine > min_cosine:
                along_m, left_m, above_m, _ = _offset_from_ray_end(cells[k], rays[n])
                footprint_m = beamwidth_rad * (cells[k, _RANGE] + along_m)
                if max(abs(left_m), abs(above_m)) < footprint_m:
                    tolerance_m = _POINTING_ERROR_FOOTPRINTS * footprint_m
                    left |= left_m > -tolerance_m
                    right |= left_m < tolerance_m
                    above |= above_m > -tolerance_m
                    below |= above_m < tolerance_m
        rescanned[k] = left and right and above and below
    return rescanned
