"""Find the values that stand for "no height" in a grid that does not declare them.

Such a value is a plateau that no ground could join: a cliff runs all round it. Any value is taken
for one if the cliff is higher than any on Earth. A value that programs are known to fill with needs
only a cliff higher than a bench.
"""

import re

import numpy as np
from scipy import ndimage

from mmw_radar_core.arrays import Array, strips

_IMPOSSIBLE_CLIFF_M = 1000.0
_BENCH_M = 20.0
_SURVEY_EDGE_M = 1.0  # enough where exact zeros meet measured ground
_CLIFF_GRADIENT = 2.0  # 63°
_BEYOND_ALL_GROUND = 1e9  # in any unit, as the limits of 32-bit numbers are
_INTEGER_LIMITS = (32766, 32767, 32768, 65535)
_BLENDED_CELLS = 2  # how far a cubic resampling smears a fill value into the ground
_MOST_VALUES = 6


def clear_undeclared_nodata(
    values: Array, unit_m: float, cell_m: float, *, declares_nodata: bool, trust_zero: bool = False
) -> str:
    """Set a grid's fill values to NaN, in place.

    Args:
        values: [rows, columns] as they are stored, with NaN for the declared nodata.
        unit_m: The height that a step of 1 in them stands for.
        declares_nodata: Whether the file has a nodata value, which makes a fill of 0 less likely.
        trust_zero: Whether 0 is surely a height.

    Returns:
        What was cleared, such as "500 cells of -32768", or empty text.
    """
    cleared: dict[float, int] = {}
    blended, is_fill = 0, np.zeros((1, 1), bool)
    tried = {0.0} if trust_zero else set()
    while len(cleared) < _MOST_VALUES:
        low, high = _range(values)
        if np.isnan(low):
            break
        candidates = {low, high, 0.0} if low < 0 < high else {low, high}
        for value in sorted(candidates - tried, key=abs, reverse=True):
            tried.add(value)
            could_be = _is_customary(value) or (high - low) * unit_m >= _IMPOSSIBLE_CLIFF_M
            if could_be and _is_fill(values, value, unit_m, cell_m, declares_nodata):
                is_value = values == value
                cleared[value] = int(np.count_nonzero(is_value))
                values[is_value] = np.nan
                is_fill = is_fill | is_value
                blended += _clear_blends(values, is_fill, _BENCH_M / unit_m)
                break
        else:
            break
    counts = [f"{count} cells of {value:g}" for value, count in cleared.items()]
    return " and ".join(counts + [f"{blended} blended with them"] * bool(blended))


def _is_customary(value: float) -> bool:
    """Return whether a value is 0, a row of nines such as -9999, or the limit of an integer."""
    nines = re.fullmatch(r"[-9]99+(\.9+)?", f"{value:.7g}")
    return value == 0 or bool(nines) or abs(value) in _INTEGER_LIMITS or _is_absurd(value)


def _is_absurd(value: float) -> bool:
    return abs(value) > _BEYOND_ALL_GROUND


def _is_fill(
    values: Array, value: float, unit_m: float, cell_m: float, declares_nodata: bool
) -> bool:
    if _is_absurd(value):
        return True
    neighbours = _neighbours(values, value)
    if len(neighbours) == 0:  # it touches no ground, so it is held against all that there is
        if not (values == value).any():
            return False
        low, high = _range(values, values != value)
        if np.isnan(low):
            return _is_customary(value) and abs(value) * unit_m > _IMPOSSIBLE_CLIFF_M
        neighbours = np.array([np.clip(value, low, high)])

    cliff_m = float(np.median(np.abs(neighbours - value))) * unit_m
    is_steep = cliff_m >= _CLIFF_GRADIENT * cell_m
    if not _is_customary(value):
        return is_steep and cliff_m >= _IMPOSSIBLE_CLIFF_M
    is_measured = len(np.unique(neighbours)) > max(len(neighbours) / 2, 8)
    if value == 0 and is_measured and not declares_nodata:
        return is_steep and cliff_m >= _SURVEY_EDGE_M
    return cliff_m >= _IMPOSSIBLE_CLIFF_M or (is_steep and cliff_m >= _BENCH_M)


def _neighbours(values: Array, value: float) -> Array:
    """Return the other known values that share a cell's side with this one."""
    found = [np.empty(0)]
    for rows in strips(values.shape):
        strip = values[rows.start : rows.stop + 1]
        is_value = strip == value
        if is_value.any():
            beside = strip[ndimage.binary_dilation(is_value) & ~is_value]
            found.append(beside[~np.isnan(beside)])
    return np.concatenate(found)


def _clear_blends(values: Array, is_fill: Array, margin: float) -> int:
    """Clear and count the cells that a resampling has blended with a fill value.

    They lie beside it, and more than `margin` beyond all the ground further in.
    """
    is_near = ndimage.maximum_filter(is_fill, 2 * _BLENDED_CELLS + 1)
    low, high = _range(values, ~is_near)
    is_near &= (values < low - margin) | (values > high + margin)
    values[is_near] = np.nan
    return int(np.count_nonzero(is_near))


def _range(values: Array, where: Array | bool = True) -> tuple[float, float]:
    """Return the least and the greatest known value, or NaN if there is none."""
    low = np.fmin.reduce(values, axis=None, where=where, initial=np.nan)
    high = np.fmax.reduce(values, axis=None, where=where, initial=np.nan)
    return float(low), float(high)
