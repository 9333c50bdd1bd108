"""Telling ground from air by lines of sight, for a radar that looks at a wall or from afar.

A wall may be of any steepness, so slopes say nothing here. But no ray can pass under the ground,
and a beam that points over a crest hears only a faint copy of what the beams below it hear. Both
tests compare pairs of echoes in units of the footprint, so they hold at every range.
"""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array, Table, concatenate
from mmw_radar_perception.geometry.poses import SitePoints
from mmw_radar_perception.terrain.beam import Beam, directions_of
from mmw_radar_perception.terrain.tiles import Occupied

REACH_FOOTPRINTS = 6.0  # echoes farther apart than this, in plan, need not be compared
_MOST_WITNESSES = 2048  # more are thinned, which bounds the cost of an echo
_LEAST_WITNESSES = 3  # fewer may be speckle
_SAME_BEAM_FOOTPRINTS = 0.05  # the accuracy with which a scanner points it again

# A ray passes under a place if it runs this close, and ends this far behind it.
_ASIDE_FOOTPRINTS = 0.5
_BELOW_FOOTPRINTS, _BELOW_M = 3.0, 4.0  # a ray that is deeper than both may have bounced
_BEHIND_FOOTPRINTS = 0.25
_BEHIND_SPREADS = 1.5  # speckle moves an echo by up to half of its spread, rms
_BEHIND_M = 1.0
_ASKEW = 2.0  # a wall may recede this far for each metre aside: 63° from square on

_FADE_DB = 10.0  # speckle and changes of rock seldom explain more
_PATTERN_SLACK_DB = 6.0
_SIDELOBES_DB = 30.0  # two-way sidelobes of -46 dB, summed over a wall that fills them
_GAUSSIAN_DB = 80 * math.log10(2)  # the two-way loss at one beamwidth off the axis

# The columns of `Echoes.packed` that follow x, y and z. The first three are the ray's direction.
_EAST, _NORTH, _UP, _RANGE, _SPREAD, _POWER = range(3, 9)


@dataclass(frozen=True, eq=False)
class Echoes(Table):
    """Points, or the mean echoes of cells, in the site frame."""

    xyz_m: Array
    direction: Array
    range_m: Array
    spread_m: Array
    power_db: Array

    @classmethod
    def of_points(cls, points: SitePoints) -> "Echoes":
        return cls(points.xyz_m, points.direction, points.range_m, points.spread_m, points.power_db)

    @classmethod
    def of_cells(cls, occupied: Occupied, cell_m: float) -> "Echoes":
        cells = occupied.cells
        xyz_m = np.column_stack([occupied.places() * cell_m, cells["z_m"]])
        no_spread_m = np.zeros(len(cells))
        return cls(xyz_m, directions_of(cells), cells["range_m"], no_spread_m, cells["power_db"])

    def packed(self) -> Array:
        """[echoes, 9], in the order of the fields."""
        return np.column_stack(list(vars(self).values())).astype(np.float64, order="C")

    def thinned(self) -> "Echoes":
        return self[:: len(self) // _MOST_WITNESSES + 1]


def in_the_air(new: Echoes, mapped: Echoes, beam: Beam) -> Array:
    """Which new echoes hang over the ground: those off the beam's axis, and those seen through."""
    off_axis = _off_axis(new, concatenate([new.thinned(), mapped.thinned()]), beam)
    rays_under, _ = _crossings(new, new[~off_axis].thinned(), beam)
    return off_axis | (rays_under >= _LEAST_WITNESSES)


def contradicted(mapped: Echoes, ground: Echoes, beam: Beam) -> Array:
    """Which cells new ground shows to be dug away, dumped on, or never to have been there."""
    ground = ground.thinned()
    dug, _ = _crossings(mapped, ground, beam)
    _, buried = _crossings(ground, mapped, beam)
    return (np.maximum(dug, buried) >= _LEAST_WITNESSES) | _off_axis(mapped, ground, beam)


def scanned_again(mapped: Echoes, ground: Echoes, beam: Beam) -> Array:
    """Which cells have new rays on every side of their own, from the same place."""
    return _surrounded(mapped.packed(), ground.thinned().packed(), beam.width_rad)


def _crossings(places: Echoes, rays: Echoes, beam: Beam) -> tuple[Array, Array]:
    """How many rays pass under each place, and how many places each ray passes under."""
    return _count_crossings(places.packed(), rays.packed(), beam.width_rad)


def _off_axis(echoes: Echoes, sources: Echoes, beam: Beam) -> Array:
    """Which echoes are what the beam's skirt or sidelobes would hear of the sources below them."""
    return _count_sources(echoes.packed(), sources.packed(), beam.width_rad) >= _LEAST_WITNESSES


@njit(cache=True, fastmath=True, inline="always")
def _seen_from(ray: Array, place: Array) -> tuple[float, float, float, float]:
    """A place's offset from the end of a ray, in metres.

    That is along the ray, to its left, and over it; and how far the ray runs on past the vertical
    through the place.
    """
    x, y, z = place[0] - ray[0], place[1] - ray[1], place[2] - ray[2]
    east, north, up = ray[_EAST], ray[_NORTH], ray[_UP]
    level = max(math.sqrt(east**2 + north**2), 1e-9)
    outwards, left = (x * east + y * north) / level, (y * east - x * north) / level
    return outwards * level + z * up, left, z * level - outwards * up, -outwards / level


@njit(cache=True, fastmath=True)
def _count_crossings(places: Array, rays: Array, width_rad: float) -> tuple[Array, Array]:
    by_place, by_ray = np.zeros(len(places), np.int64), np.zeros(len(rays), np.int64)
    for n in range(len(rays)):
        range_m, spread_m = rays[n, _RANGE], rays[n, _SPREAD]
        for k in range(len(places)):
            along_m, left_m, over_m, past_m = _seen_from(rays[n], places[k])
            aside_m, footprint_m = abs(left_m), width_rad * (range_m + along_m)
            if aside_m < _ASIDE_FOOTPRINTS * footprint_m:
                deepest_m = max(_BELOW_FOOTPRINTS * footprint_m, _BELOW_M)
                under = -_SAME_BEAM_FOOTPRINTS * footprint_m < over_m < deepest_m
                slack_m = max(_BEHIND_FOOTPRINTS * footprint_m, _BEHIND_M) + _ASKEW * aside_m
                slack_m += _BEHIND_SPREADS * max(spread_m, places[k, _SPREAD])
                if under and min(past_m, -along_m) > slack_m:
                    by_place[k] += 1
                    by_ray[n] += 1
    return by_place, by_ray


@njit(cache=True, fastmath=True)
def _count_sources(echoes: Array, sources: Array, width_rad: float) -> Array:
    counts = np.zeros(len(echoes), np.int64)
    for n in range(len(echoes)):
        range_m, spread_m, power_db = echoes[n, _RANGE], echoes[n, _SPREAD], echoes[n, _POWER]
        footprint_m = width_rad * range_m
        for k in range(len(sources)):
            fade_db = sources[k, _POWER] - power_db
            if fade_db > _FADE_DB:
                along_m, left_m, over_m, _ = _seen_from(echoes[n], sources[k])
                off_m = math.sqrt(left_m**2 + over_m**2)
                # A beam's range is that of the foot of the perpendicular, plus the arc's sagitta.
                farther_m = along_m + off_m**2 / (2 * range_m)
                same_range = abs(farther_m) < footprint_m + spread_m + sources[k, _SPREAD]
                loss_db = min(_GAUSSIAN_DB * (off_m / footprint_m) ** 2, _SIDELOBES_DB)
                below = -over_m > abs(left_m)
                counts[n] += same_range and below and fade_db > loss_db - _PATTERN_SLACK_DB
    return counts


@njit(cache=True, fastmath=True)
def _surrounded(cells: Array, rays: Array, width_rad: float) -> Array:
    surrounded = np.zeros(len(cells), np.bool_)
    parallel = math.cos(1.5 * width_rad)  # out to the corners of the box below
    for k in range(len(cells)):
        left = right = over = under = False
        for n in range(len(rays)):
            cosine = (
                cells[k, _EAST] * rays[n, _EAST]
                + cells[k, _NORTH] * rays[n, _NORTH]
                + cells[k, _UP] * rays[n, _UP]
            )
            if cosine > parallel:
                along_m, left_m, over_m, _ = _seen_from(cells[k], rays[n])
                footprint_m = width_rad * (cells[k, _RANGE] + along_m)
                if max(abs(left_m), abs(over_m)) < footprint_m:
                    same_m = _SAME_BEAM_FOOTPRINTS * footprint_m
                    left, right = left or left_m > -same_m, right or left_m < same_m
                    over, under = over or over_m > -same_m, under or over_m < same_m
        surrounded[k] = left and right and over and under
    return surrounded
