"""The error of summing a grid's cells where the ground has a step, such as a layer's edge.

The step may lie anywhere between two cells' centres. Along a curved or oblique edge those errors
cancel, but along one that follows the grid they add up. This is the error of Cavalieri's method,
which surveyors know as that of end areas.
"""

import numpy as np
from scipy import ndimage

from mmw_radar_core.arrays import Array

_UNIFORM_VARIANCE = 1 / 12  # of a place within a cell, in cells squared
_STEP_CELLS = 3  # over which interpolation may have spread a step
_BESIDE = np.array([1, 1, 0, 0, 0, 1, 1], bool)
_STEP_SIGMAS = 3
_MIN_STEP_TO_BESIDE = 6
_NOISE_GAIN = 2  # a step is the difference of two rows


def step_variance_m6(change_m: Array, noise_m: Array, area_m2: Array) -> float:
    """Return the variance of a volume, from the steps between whole rows and whole columns.

    Args:
        change_m: The height differences, NaN where unknown.
        noise_m: Their sigmas.
        area_m2: The area of each cell that counts.
    """
    down = _between_rows_m6(change_m, noise_m, area_m2)
    return down + _between_rows_m6(change_m.T, noise_m.T, area_m2.T)


def _between_rows_m6(change_m: Array, noise_m: Array, area_m2: Array) -> float:
    weights_m2 = np.minimum(area_m2[:-1], area_m2[1:])
    rises_m3 = np.nansum(np.diff(change_m, axis=0) * weights_m2, axis=1)
    steps_m3 = ndimage.convolve1d(rises_m3, np.ones(_STEP_CELLS))
    # A slope or a curved edge goes on rising in the rows beside these. A straight step does not.
    beside_m3 = ndimage.maximum_filter(np.abs(rises_m3), footprint=_BESIDE)
    noise_m6 = _NOISE_GAIN * np.sum((noise_m[1:] * weights_m2) ** 2, axis=1)
    is_step = steps_m3**2 > _STEP_SIGMAS**2 * noise_m6
    is_step &= np.abs(steps_m3) > _MIN_STEP_TO_BESIDE * beside_m3
    is_step &= np.abs(rises_m3) == ndimage.maximum_filter(np.abs(rises_m3), _STEP_CELLS)
    return _UNIFORM_VARIANCE * float(np.sum(steps_m3[is_step] ** 2))
