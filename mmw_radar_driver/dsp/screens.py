"""Vectorised screens that spare the CFAR nearly all of its work.

Each passes every local maximum that is over its threshold, and few other cells. The CFAR then
judges those one by one.
"""

import numpy as np
from numba import njit

from mmw_radar_driver.arrays import Array

CA, GO, SO, OS = range(4)
_ROUNDING = 0.999  # the screens work in float32
_VECTORS = 32  # loops run over whole vectors, since a scalar remainder costs as much as the rest


@njit(cache=True)
def combine(method: int, near: float, far: float) -> float:
    """The estimate, from each side's weighted sum. A side that is not used is zero."""
    least, most = (near, far) if near < far else (far, near)
    if method == CA:
        return near + far
    return least if (method == SO) & (least > 0) else most


def screen_weights(sides: Array, weights: Array) -> Array:
    """For each side's nearest 4 cells, then for its next 16. NaN, which passes nothing, fills."""
    size = sides.shape[1]
    screen = np.full((4, size + -size % _VECTORS), np.nan, np.float32)
    screen[:, :size] = _ROUNDING * np.vstack([weights, weights * (sides >= 20)])
    return screen


@njit(cache=True)
def screen_sums(
    power: Array, first: int, guard: int, method: int, screen: Array
) -> tuple[Array, Array]:
    """Sums of 4 and of 16 cells, which are cheap, bound each side's sum from below."""
    size, pad = screen.shape[1], guard + 20
    passed = np.empty((len(power), size), np.bool_)
    cells = np.zeros(max(size, power.shape[1]) + 4, np.float32)
    fours, sixteens = np.zeros((2, size + 2 * pad), np.float32)  # each starts at its index - pad
    four, sixteen = fours[pad:], sixteens[pad:]
    near4, far4, far16 = fours[16:], fours[pad + guard + 1 :], sixteens[pad + guard + 5 :]
    for row in range(len(power)):
        for i in range(power.shape[1] - first + 1):
            cells[i] = power[row, np.uint64(first - 1 + i)]
        for i in range(size):
            four[i] = (cells[i + 1] + cells[i + 2]) + (cells[i + 3] + cells[i + 4])
        for i in range(size):
            sixteen[i] = (four[i] + four[i + 4]) + (four[i + 8] + four[i + 12])
        for i in range(size):
            near = screen[0, i] * near4[i] + screen[2, i] * sixteens[i]
            far = screen[1, i] * far4[i] + screen[3, i] * far16[i]
            over = cells[i + 1] > combine(method, near, far)
            passed[row, i] = over & _is_summit(cells[i], cells[i + 1], cells[i + 2])
    return _where(passed, first)


@njit(cache=True)
def screen_ranks(
    power: Array, first: int, guard: int, sides: Array, order: Array, factor: Array
) -> tuple[Array, Array]:
    """Counts the training cells under cell / factor, which decides the same as sorting them."""
    size, most = len(order), 0
    for count in sides.flat:
        most = max(most, count)
    whole = size + -size % _VECTORS
    passed = np.zeros((len(power), whole), np.bool_)
    padded, level = np.zeros(whole + 2 * (guard + most), np.float32), np.zeros(whole, np.float32)
    near, far, under = np.zeros((3, whole), np.int32)
    middle = padded[guard + most :]
    for i in range(size):
        near[i], far[i] = sides[0, i], sides[1, i]
    for row in range(len(power)):
        cells = power[row, first - 1 :]
        for i in range(size):
            middle[i], under[i] = cells[i + 1], 0
            level[i] = cells[i + 1] / (np.float32(_ROUNDING) * factor[i])
        for step in range(1, most + 1):
            before, after = padded[most - step :], middle[guard + step :]
            for i in range(whole):
                nearer = (before[i] < level[i]) & (np.int32(step) <= near[i])
                farther = (after[i] < level[i]) & (np.int32(step) <= far[i])
                under[i] += np.int32(nearer) + np.int32(farther)
        for i in range(size):
            summit = _is_summit(cells[i], cells[i + 1], cells[i + 2])
            passed[row, i] = (under[i] >= order[i]) & summit
    return _where(passed, first)


@njit(cache=True)
def _is_summit(before: float, cell: float, after: float) -> bool:
    return (cell > before) & (cell >= after)


@njit(cache=True)
def _where(passed: Array, first: int) -> tuple[Array, Array]:
    """Rows and bins of the true cells, skipping 32 false ones at a time."""
    rows, bins = np.empty((2, passed.size // 2 + 1), np.int64)  # no two summits touch
    words, count = passed.view(np.uint64), 0
    for row in range(len(words)):
        for at in range(0, words.shape[1], 4):
            if words[row, at] | words[row, at + 1] | words[row, at + 2] | words[row, at + 3]:
                for word in range(at, at + 4):
                    if words[row, word]:
                        for i in range(8 * word, 8 * word + 8):
                            rows[count], bins[count] = row, first + i
                            count += passed[row, i]
    return rows[:count].copy(), bins[:count].copy()
