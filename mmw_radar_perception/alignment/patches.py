"""Group samples of the ground into square patches, each of which is taken to be a plane.

A patch's slope and roughness come from the mean heights of the 3 × 3 patches round it. Its height
is left open: all that counts is how its samples, from different passes, differ from each other.
"""

from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.alignment.samples import SQUARE_M, Samples

_ROW_STRIDE = 2**31  # a patch's key is its row times this, plus its column
_NEIGHBOUR_STEPS = (_ROW_STRIDE * np.arange(-1, 2)[:, None] + np.arange(-1, 2)).ravel()
_PLANE_PARAMETERS = 3
_RIDGE_M2 = 0.2  # draws a slope to level where the patches are few, or lie in one line
_UNKNOWN_ROUGHNESS_M2 = 0.2**2  # assumed where few patches are near; it counts as one residual

_PAUSE_S = 0.6  # over twice the time that a sample spans; a longer pause ends a pass
_MAX_PASS_S = 1.0  # so that a sensor that never looks away still makes one pass after another


@dataclass(frozen=True, eq=False)
class Patches:
    """The patches that some samples lie in.

    Attributes:
        of_sample: [samples] The index of each sample's patch.
        neighbours: [patches, 9] The indices of those round each, itself included; -1 for none.
        normal: [patches, 3] (-slope east, -slope north, 1). Its dot product with a move is how far
            that raises a point over the patch.
        roughness_m2: [patches] The variance of the neighbours' heights about the plane.
    """

    of_sample: Array
    neighbours: Array
    normal: Array
    roughness_m2: Array

    @classmethod
    def of(cls, xyz_m: Array) -> "Patches":
        """Group positions [samples, 3], and fit a plane round each patch by least squares."""
        column, row = np.floor(xyz_m[:, :2] / SQUARE_M).astype(np.int64).T
        keys, of_sample = np.unique(row * _ROW_STRIDE + column, return_inverse=True)
        wanted = keys[:, None] + _NEIGHBOUR_STEPS
        found = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        neighbours = np.where(keys[found] == wanted, found, -1)

        totals_m = np.column_stack([np.bincount(of_sample, axis) for axis in xyz_m.T])
        centres_m = totals_m / np.bincount(of_sample)[:, None]
        return cls(of_sample, neighbours, *_fit_planes(centres_m, neighbours))

    def __len__(self) -> int:
        return len(self.neighbours)

    def total(self, values: Array) -> Array:
        """Sum values [samples] over each patch."""
        return np.bincount(self.of_sample, values, len(self))

    def mean_position_m(self, xyz_m: Array, weight: Array) -> Array:
        """Return the weighted mean [patches, 3] of positions [samples, 3]."""
        totals = np.column_stack([self.total(weight * axis) for axis in xyz_m.T])
        return totals / self.total(weight)[:, None]

    def mean_round(self, values: Array) -> Array:
        """Average values [patches] over the 3 × 3 round each, without NaNs. With none it is 0."""
        around = np.append(values, np.nan)[self.neighbours]
        return np.nansum(around, axis=1) / np.maximum(np.isfinite(around).sum(axis=1), 1)


@dataclass(frozen=True, eq=False)
class Passes:
    """The passes of the beam over the patches: each is a short run of samples, by one sensor.

    Attributes:
        of_sample: [samples] The index of each sample's pass.
        middle: [passes] The index of each pass's middle sample.
        time_s: [passes] Its mean time.
    """

    of_sample: Array
    middle: Array
    time_s: Array

    @classmethod
    def of(cls, samples: Samples, patches: Patches) -> "Passes":
        """Sort each patch's samples by sensor and time, and cut them into passes."""
        order = np.lexsort([samples.time_s, samples.sensor, patches.of_sample])
        time_s = samples.time_s[order]
        starts_run = np.diff(time_s, prepend=-np.inf) > _PAUSE_S
        starts_run[1:] |= np.diff([patches.of_sample[order], samples.sensor[order]]).any(axis=0)
        into_run_s = time_s - time_s[starts_run][np.cumsum(starts_run) - 1]
        starts_pass = starts_run | (np.diff(into_run_s // _MAX_PASS_S, prepend=0) != 0)

        first = np.flatnonzero(starts_pass)
        count = np.diff(first, append=len(order))
        of_sample = np.empty(len(order), int)
        of_sample[order] = np.cumsum(starts_pass) - 1
        return cls(of_sample, order[first + count // 2], np.add.reduceat(time_s, first) / count)

    def total(self, values: Array) -> Array:
        """Sum values [samples] over each pass."""
        return np.bincount(self.of_sample, values)


def _fit_planes(centres_m: Array, neighbours: Array) -> tuple[Array, Array]:
    """Return the normal and the roughness of the plane through each set of neighbours."""
    exists = neighbours >= 0
    count = exists.sum(axis=1)
    offsets_m = [(axis[neighbours] - axis[:, None]) * exists for axis in centres_m.T]
    x, y, z = ((axis - (axis.sum(axis=1) / count)[:, None]) * exists for axis in offsets_m)

    def moment(first: Array, second: Array) -> Array:
        return np.einsum("ij,ij->i", first, second)

    # The 2 × 2 normal equations, by Cramer's rule.
    xx, yy, xy = moment(x, x) + _RIDGE_M2, moment(y, y) + _RIDGE_M2, moment(x, y)
    xz, yz = moment(x, z), moment(y, z)
    determinant = xx * yy - xy**2
    slope_east, slope_north = (yy * xz - xy * yz) / determinant, (xx * yz - xy * xz) / determinant

    residual_m = z - slope_east[:, None] * x - slope_north[:, None] * y
    redundancy = np.maximum(count - _PLANE_PARAMETERS, 0)
    roughness_m2 = (moment(residual_m, residual_m) + _UNKNOWN_ROUGHNESS_M2) / (redundancy + 1)
    return np.column_stack([-slope_east, -slope_north, np.ones(len(count))]), roughness_m2
