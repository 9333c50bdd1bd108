"""Telling echoes from false alarms: a real surface also answers the beams next to this one."""

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array, concatenate
from mmw_radar_perception.geometry.poses import SitePoints
from mmw_radar_perception.terrain.beam import Beam

_CERTAIN_SNR_DB = 15.0  # noise hardly ever reaches this
_VOXEL_M = 2.0  # points this close are neighbours however narrow the beam
_WRAP = 64  # voxels this far apart share a counter
_DENSE_SHARE = 0.9  # where the voxels confirm this share of a batch, they are wide enough for it
_REACH = 1.5  # beamwidths or steps: it takes in the diagonal neighbours of a raster
_WIDEST_STEP = 4.0  # beamwidths; points farther apart than this are no scan of a surface
_SEARCHED = 1024  # points before and after each, in the order of the scan
_LEAST_BEAMS = 2  # that agree; a single row of a scan gives these
_FAINTEST_DB = 24.0  # the two-way loss a beamwidth off the axis; fainter echoes confirm nothing
_WEAK_SHARE = 1 / 3  # of the beams round a weak echo must agree; chance gives a few per cent


def confirmed_points(
    points: SitePoints, overhead: Array, earlier: SitePoints | None, beam: Beam
) -> Array:
    """Which points have neighbours. One that is weak enough for noise to give needs more of them.

    A count in voxels settles a dense scan under a boom. Other points are compared with the beams
    round them, in a neighbourhood that grows with the footprint, the step and the echo's length.

    Args:
        points: A batch, in the order of the scan.
        overhead: Which of them look down from close by.
        earlier: The batch before it, whose last points may be neighbours too.
    """
    weak = _is_weak(points)
    confirmed = overhead & (_neighbours_in_voxels(points.xyz_m) >= 1 + weak)
    dense = np.count_nonzero(confirmed) > _DENSE_SHARE * len(points)
    settled = overhead if dense else confirmed | (points.range_m == 0)
    lone = np.flatnonzero(~settled)
    if len(lone):
        scan = concatenate([earlier[-_SEARCHED:], points]) if earlier else points
        reach_rad = _REACH * _step_rad(scan.direction[~_is_weak(scan)], beam)
        at = lone + len(scan) - len(points)
        columns = scan.xyz_m, scan.direction, scan.range_m, scan.spread_m, scan.power_db
        beams, agreeing = _count_in_cone(at, *columns, reach_rad)
        confirmed[lone] = agreeing >= np.maximum(_LEAST_BEAMS, weak[lone] * _WEAK_SHARE * beams)
    return confirmed


def _is_weak(points: SitePoints) -> Array:
    return (points.snr_db > 0) & (points.snr_db < _CERTAIN_SNR_DB)


def _step_rad(direction: Array, beam: Beam) -> float:
    """The usual angle from one beam to the next, and at least a beamwidth."""
    steps = np.linalg.norm(np.diff(direction[:_SEARCHED], axis=0), axis=1)
    moves = steps[steps > beam.sigma_rad / 10]  # not a dwell, nor another echo of one sweep
    usual_rad = float(np.median(moves)) if len(moves) else 0.0
    return min(max(usual_rad, beam.width_rad), _WIDEST_STEP * beam.width_rad)


def _neighbours_in_voxels(xyz_m: Array) -> Array:
    """How many other points lie in the 27 voxels round each."""
    counts = np.zeros((_WRAP, _WRAP, _WRAP), np.uint8)
    found = np.full(len(xyz_m), -1, np.int64)
    _count_in_voxels(np.floor(xyz_m / _VOXEL_M).astype(np.int64, order="C"), counts, found)
    return found


@njit(cache=True)
def _count_in_voxels(voxels: Array, counts: Array, found: Array) -> None:
    for n in range(len(voxels)):
        at = voxels[n, 0] % _WRAP, voxels[n, 1] % _WRAP, voxels[n, 2] % _WRAP
        counts[at] += counts[at] < 255
    for n in range(len(voxels)):
        for x in range(voxels[n, 0] - 1, voxels[n, 0] + 2):
            for y in range(voxels[n, 1] - 1, voxels[n, 1] + 2):
                for z in range(voxels[n, 2] - 1, voxels[n, 2] + 2):
                    found[n] += counts[x & _WRAP - 1, y & _WRAP - 1, z & _WRAP - 1]


@njit(cache=True, fastmath=True)
def _count_in_cone(
    chosen: Array,
    xyz_m: Array,
    direction: Array,
    range_m: Array,
    spread_m: Array,
    power_db: Array,
    reach_rad: float,
) -> Array:
    """For each chosen point, the others near its line of sight, and those that agree with it."""
    counts = np.zeros((2, len(chosen)), np.int64)
    for k, n in enumerate(chosen):
        for other in range(max(n - _SEARCHED, 0), min(n + _SEARCHED + 1, len(xyz_m))):
            squared = along_m = 0.0
            for axis in range(3):
                apart_m = xyz_m[other, axis] - xyz_m[n, axis]
                squared += apart_m**2
                along_m += apart_m * direction[n, axis]
            if other != n and squared - along_m**2 < (reach_rad * (range_m[n] + along_m)) ** 2:
                counts[0, k] += 1
                slack_m = reach_rad * range_m[n] + spread_m[n] + spread_m[other]
                audible = power_db[other] > power_db[n] - _FAINTEST_DB
                counts[1, k] += audible and abs(along_m) < slack_m
    return counts
