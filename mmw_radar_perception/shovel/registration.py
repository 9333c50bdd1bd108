"""Correcting the bucket's pose by its rim, since encoders drift.

The outline, where beams begin to go past, fixes x, y and yaw. The rim's echoes fix height, roll
and pitch. Both are held against what a beam of the true width would see of the mesh: matching
nearest points would take the beam's blur for an offset.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from mmw_radar_core.arrays import Array
from mmw_radar_perception.shovel.beams import FAN, WEIGHTS, Beams, Fan
from mmw_radar_perception.shovel.shape import Shape

Equations = tuple[Array, Array, Array]  # rows, misfits and weights
RANGE_SIGMA_M = 0.05
_WIDTHS = (3.0, 2.0, 1.3, 1.0, 1.0)  # of the beam in each round; a wide one finds the rim from afar
_PRIOR = np.array([0.2, 0.2, 0.2, 0.04, 0.04, 0.04, 0.1])  # shift, turn, and the outline's growth
_MOST_BEAMS = 700
_NEIGHBOURS = 9
_EDGE_DB = -6.0  # under the rim's power, a beam has gone past
_FLAT_BIAS_M, _WALL_BIAS_M = 0.02, 0.09  # of an echo from a flat rim, and from a sheet's bare edge


@dataclass(frozen=True, eq=False)
class Registration:
    motion: Array  # that brings the beams on to the bucket
    height_sigma_m: float


def register(beams: Beams, shape: Shape, beam_sigma_rad: float) -> Registration:
    centre_m, motion = shape.centre_m, np.zeros(6)
    echoes = beams[beams.echoed]
    inside = echoes.at(echoes.range_m)
    inside = inside[shape.inset_m(inside) > 0.4]
    edge = beams[np.abs(shape.inset_m(beams.at_height(centre_m[2])) + 0.4) < 0.85]
    edge = edge.thinned(centre_m[2], _MOST_BEAMS)
    if edge.echoed.sum() < 20 or len(inside) < 5:
        return Registration(motion, 0.1)
    beside = KDTree(inside[:, :2]).query(edge.at_height(centre_m[2])[:, :2], 5)[1]
    load_m = np.median(inside[beside, 2], axis=1)

    for width in _WIDTHS:
        moved = edge.moved(motion, centre_m)
        fan = Fan.trace(moved, shape.caster, width * beam_sigma_rad)
        rim, bias_m = _rim(moved, fan, shape, width * beam_sigma_rad, load_m + motion[2], width)
        parts = _outline(moved, fan, shape, width * beam_sigma_rad), rim
        rows, misfit, weight = (np.concatenate(columns) for columns in zip(*parts, strict=True))
        information = rows.T @ (weight[:, None] * rows) + np.diag(_PRIOR**-2)
        pull = rows.T @ (weight * misfit) - np.append(motion, 0) / _PRIOR**2
        motion = motion + np.linalg.solve(information, pull)[:6]
    return _with_doubt(motion, np.linalg.inv(information), rim, bias_m)


def _with_doubt(motion: Array, covariance: Array, rim: Equations, bias_m: Array) -> Registration:
    """A smaller height error than our own bias could cause is left: the encoders may be right."""
    doubt_m = np.hypot(covariance[2] @ rim[0].T @ (rim[2] * bias_m), 2 * np.sqrt(covariance[2, 2]))
    trust = motion[2] ** 4 / (motion[2] ** 4 + doubt_m**4)
    variance = (0.02 + 0.08 * trust) * doubt_m**2 + trust * (1 - trust) * motion[2] ** 2
    motion[2] *= trust
    return Registration(motion, float(np.sqrt(variance)))


def _outline(beams: Beams, fan: Fan, shape: Shape, sigma_rad: float) -> Equations:
    hit = np.isfinite(fan.range_m)
    covered = hit @ WEIGHTS
    near_m = np.where(hit.any(axis=1), fan.range_m.min(axis=1), 1)
    slope = _sideways(hit * WEIGHTS, fan, sigma_rad * near_m)
    on_edge = (covered > 0.01) & (covered < 0.99)
    full = np.flatnonzero(beams.echoed & on_edge & (covered > 0.4))
    bright = beams.echoed
    if len(full) > _NEIGHBOURS:  # one side of a bucket may be far brighter than the other
        plan_m = beams.at_height(shape.centre_m[2])
        near = full[KDTree(plan_m[full]).query(plan_m, _NEIGHBOURS)[1]]
        bright = bright & (beams.power_db >= beams.power_db[near].mean(axis=1) + _EDGE_DB)
    rows = _rows(slope, beams.at(near_m) - shape.centre_m, np.linalg.norm(slope, axis=1))
    rows[:, 2:5] = 0  # the outline's size says next to nothing of these
    return rows, bright - covered, on_edge / 0.25


def _rim(
    beams: Beams, fan: Fan, shape: Shape, sigma_rad: float, load_m: Array, width: float
) -> tuple[Equations, Array]:
    """The equations, and how biased each may be."""
    hit = np.isfinite(fan.range_m)
    near_m = np.where(hit.any(axis=1), fan.range_m.min(axis=1), 1)
    place, outside = beams.at(near_m), 1 - hit @ WEIGHTS
    counted = fan.range_m < (near_m + 0.8)[:, None]
    mean_m, variance, share = fan.echo(counted)
    spread = share * (np.where(counted, fan.range_m, 0) - mean_m[:, None])
    slope = _sideways(spread, fan, sigma_rad * near_m)
    flat = (share * (fan.level > 0.5)).sum(axis=1) ** 2
    # Where the load comes up to the rim, only beams that graze the outer edge see steel alone.
    # On a bare sheet even they see load, which is as high as the rim.
    lid_m = shape.lid_m(place)
    brimful = load_m > lid_m - 0.5
    spilling = (load_m > lid_m) & (flat < 0.25)
    mean_m[spilling] = (near_m + (lid_m + 0.03 - place[:, 2]) / beams.direction[:, 2])[spilling]
    slope[spilling] = 0

    used = beams.echoed & hit.any(axis=1) & (place[:, 2] > lid_m - 0.3)
    misfit = np.where(used, beams.range_m, mean_m) - mean_m
    weight = flat * np.where(brimful, outside**2, 1) + 0.15 * (1 - flat) * (outside > 0.6)
    scatter = (width * RANGE_SIGMA_M) ** 2 + 2 * variance + (1 - flat) * 0.01 + misfit**2 / 2
    weight *= used / scatter
    rows = _rows(slope - beams.direction, place - shape.centre_m, 0 * near_m)
    return (rows, misfit, weight), _WALL_BIAS_M + flat * (_FLAT_BIAS_M - _WALL_BIAS_M)


def _sideways(values: Array, fan: Fan, sigma_m: Array) -> Array:
    """The gradient, as the beam shifts, of a sum over its Gaussian."""
    return np.einsum("nk,nki->ni", values @ FAN, fan.across) / sigma_m[:, None]


def _rows(slope: Array, arm_m: Array, growth: Array) -> Array:
    return np.column_stack([slope, np.cross(arm_m, slope), growth])
