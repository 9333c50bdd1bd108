"""Rejection of false alarms (*strays*) by counting each point's neighbours.

A real surface also returns the beams next to a given one, at about the same range. Noise does not.
A point with enough such neighbours is *confirmed*. An echo is *weak* if its signal-to-noise ratio
(SNR) is one that noise could reach. Positions and rays are in a frame that is fixed to the ground.
"""

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array, concatenate
from mmw_radar_perception.geometry.poses import SitePoints
from mmw_radar_perception.terrain.beam import Beam

_MAX_WEAK_SNR_DB = 15.0  # noise hardly ever reaches this

# The count in voxels, the cubes of a grid. Empirical, chosen on simulated scans from a boom.
_VOXEL_M = 2.0  # points this close are neighbours however narrow the beam is
_MIN_VOXEL_NEIGHBOURS = 1
_MIN_VOXEL_NEIGHBOURS_IF_WEAK = 2
_DENSE_SCAN_SHARE = 0.9  # if the voxels confirm this share of a batch, they are wide enough for it
_VOXEL_TABLE_WIDTH = 64  # a power of two; voxels this far apart share a counter
_MAX_VOXEL_COUNT = 255  # a counter is one byte

# The count in a cone round the ray. A *step* is the angle from one beam of the scan to the next.
# Empirical, chosen on simulated scans of walls.
_CONE_RADIUS_STEPS = 1.5  # over sqrt(2), to take in the diagonal neighbours of a raster
_MAX_STEP_BEAMWIDTHS = 4.0  # points farther apart than this are no scan of a surface
_STEPS_PER_BEAM_SIGMA = 10  # a finer move is a beam at rest, or a second echo on the same ray
_SEARCHED_POINTS = 1024  # before and after each point, in the order of the scan
_MIN_AGREEING = 2  # a single row of a scan gives this many
_MIN_AGREEING_SHARE_IF_WEAK = 1 / 3  # of the points in the cone; chance gives a few per cent
_MAX_FADE_DB = 24.0  # the two-way loss a beamwidth off the axis; fainter echoes confirm nothing


def confirm_by_neighbours(
    points: SitePoints, overhead: Array, previous_batch: SitePoints | None, beam: Beam
) -> Array:
    """Find the points that have enough neighbours to be real. A weak echo needs more of them.

    A quick count in voxels decides for a dense scan under a boom. Other points are compared with
    the beams round them, in a cone that widens with the beamwidth and the scan's step. Each
    sensor's scan has a step and a density of its own, and so is examined alone.

    Args:
        points: A batch, with each sensor's points in the order of its scan.
        overhead: [points] Mask of those whose rays point steeply down from close by.
        previous_batch: The batch before it, whose last points may be neighbours too.

    Returns:
        [points] Mask of the confirmed points.
    """
    confirmed = np.zeros(len(points), bool)
    for sensor in np.unique(points.sensor):
        own = points.sensor == sensor
        previous = None if previous_batch is None else _of_sensor(previous_batch, sensor)
        confirmed[own] = _confirm_scan(_of_sensor(points, sensor), overhead[own], previous, beam)
    return confirmed


def _of_sensor(points: SitePoints, sensor: int) -> SitePoints:
    own = points.sensor == sensor
    return points if own.all() else points[own]


def _confirm_scan(
    points: SitePoints, overhead: Array, previous_batch: SitePoints | None, beam: Beam
) -> Array:
    """Do the work of `confirm_by_neighbours` for the points of one sensor."""
    weak = _is_weak(points)
    needed = np.where(weak, _MIN_VOXEL_NEIGHBOURS_IF_WEAK, _MIN_VOXEL_NEIGHBOURS)
    confirmed = overhead & (_count_voxel_neighbours(points.xyz_m) >= needed)

    if np.count_nonzero(confirmed) > _DENSE_SCAN_SHARE * len(points):
        decided = overhead
    else:
        surveyed = points.range_m == 0  # a surveyor's point has no ray, and so no cone
        decided = confirmed | surveyed
    undecided = np.flatnonzero(~decided)
    if len(undecided):
        in_cone, agreeing = _count_cone_neighbours(points, undecided, previous_batch, beam)
        needed_if_weak = np.where(weak[undecided], _MIN_AGREEING_SHARE_IF_WEAK * in_cone, 0)
        confirmed[undecided] = agreeing >= np.maximum(_MIN_AGREEING, needed_if_weak)
    return confirmed


def _is_weak(points: SitePoints) -> Array:
    """Return which echoes noise could have given. An SNR of zero means that it is not known."""
    return (points.snr_db > 0) & (points.snr_db < _MAX_WEAK_SNR_DB)


def _count_voxel_neighbours(xyz_m: Array) -> Array:
    """Count the other points in the 3 × 3 × 3 voxels round each point [n, 3], by a spatial hash."""
    voxels = np.floor(xyz_m / _VOXEL_M).astype(np.int64, order="C")
    table = np.zeros((_VOXEL_TABLE_WIDTH,) * 3, np.uint8)
    neighbours = np.full(len(xyz_m), -1, np.int64)  # each point will count itself
    _add_voxel_counts(neighbours, voxels, table)
    return neighbours


def _count_cone_neighbours(
    points: SitePoints, indices: Array, previous_batch: SitePoints | None, beam: Beam
) -> Array:
    """Count the neighbours of `points[indices]`, in this batch and the end of the one before.

    Returns:
        [2, indices] The points in each one's cone, and those of them that agree with it.
    """
    scan = points
    if previous_batch is not None:
        scan = concatenate([previous_batch[-_SEARCHED_POINTS:], points])
    indices_in_scan = indices + len(scan) - len(points)
    cone_rad = _CONE_RADIUS_STEPS * _scan_step_rad(scan.direction[~_is_weak(scan)], beam)
    columns = scan.xyz_m, scan.direction, scan.range_m, scan.spread_m, scan.power_db
    return _count_in_cones(indices_in_scan, *columns, cone_rad)


def _scan_step_rad(direction: Array, beam: Beam) -> float:
    """Return the median angle between successive rays [n, 3], kept to one to four beamwidths."""
    # Between nearby unit vectors, the chord is about the angle. The first rays are sample enough.
    angles_rad = np.linalg.norm(np.diff(direction[:_SEARCHED_POINTS], axis=0), axis=1)
    steps_rad = angles_rad[angles_rad > beam.sigma_rad / _STEPS_PER_BEAM_SIGMA]
    median_rad = float(np.median(steps_rad)) if len(steps_rad) else 0.0
    return min(max(median_rad, beam.width_rad), _MAX_STEP_BEAMWIDTHS * beam.width_rad)


@njit(cache=True)
def _add_voxel_counts(neighbours: Array, voxels: Array, table: Array) -> None:
    """Count the points of each voxel; then add the 27 counts round each point to `neighbours`.

    Args:
        neighbours: [n] Increased in place.
        voxels: [n, 3] The integer coordinates of each point's voxel.
        table: A cube of zeroed counters, indexed by those coordinates modulo its width.
    """
    wrap = _VOXEL_TABLE_WIDTH - 1  # `& wrap` is the remainder, also of a negative index
    for n in range(len(voxels)):
        own = voxels[n, 0] & wrap, voxels[n, 1] & wrap, voxels[n, 2] & wrap
        table[own] = min(table[own] + 1, _MAX_VOXEL_COUNT)
    for n in range(len(voxels)):
        for x in range(voxels[n, 0] - 1, voxels[n, 0] + 2):
            for y in range(voxels[n, 1] - 1, voxels[n, 1] + 2):
                for z in range(voxels[n, 2] - 1, voxels[n, 2] + 2):
                    neighbours[n] += table[x & wrap, y & wrap, z & wrap]


@njit(cache=True, fastmath=True)
def _count_in_cones(
    indices: Array,
    xyz_m: Array,
    direction: Array,
    range_m: Array,
    spread_m: Array,
    power_db: Array,
    cone_rad: float,
) -> Array:
    """Count the other points within `cone_rad` of each indexed point's ray, and those that agree.

    A point agrees if it has about the same range, and is not far fainter. The ranges may differ by
    the cone's radius and both echoes' spreads, which are their rms extents along the ray.

    Args:
        indices: The points whose neighbours are counted.
        xyz_m: [n, 3] The points of the scan, in its order. The other arrays have a row for each.
        direction: [n, 3] Unit rays from the radar to them.

    Returns:
        [2, indices] The two counts.
    """
    counts = np.zeros((2, len(indices)), np.int64)
    for k, n in enumerate(indices):
        first, stop = max(n - _SEARCHED_POINTS, 0), min(n + _SEARCHED_POINTS + 1, len(xyz_m))
        for other in range(first, stop):
            distance_m2 = along_ray_m = 0.0
            for axis in range(3):
                offset_m = xyz_m[other, axis] - xyz_m[n, axis]
                distance_m2 += offset_m**2
                along_ray_m += offset_m * direction[n, axis]
            off_ray_m2 = distance_m2 - along_ray_m**2
            cone_radius_m = cone_rad * (range_m[n] + along_ray_m)
            if other != n and off_ray_m2 < cone_radius_m**2:
                counts[0, k] += 1
                tolerance_m = cone_rad * range_m[n] + spread_m[n] + spread_m[other]
                bright_enough = power_db[other] > power_db[n] - _MAX_FADE_DB
                agrees = bright_enough and abs(along_ray_m) < tolerance_m
                counts[1, k] += int(agrees)  # an `if` here doubles the time
    return counts
