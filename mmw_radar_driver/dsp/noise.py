"""The noise floor: of a whole spectrum, beside an echo, and as it changes over time.

All of it is read from the mean power of segments of 16 bins. The harmonic mean of segments is
close to their mean on noise, while a segment that holds an echo adds almost nothing to it. So no
echo can mask the floor, however strong or steady it is, unless it fills most of the band.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array
from mmw_radar_driver.dsp import hamming
from mmw_radar_driver.dsp.spectra import Axis, Measurements

SEGMENT = 16  # bins
FLANK = 2  # segments on each side of an echo that show the noise there
_LEAST_SEGMENTS = 4  # of fewer, echoes could fill them all
_STILL_FALLING = 0.5  # a segment this much under the last shows that the last was an echo's skirt
_NOISE_SPAN = 4.0  # segments of noise seldom differ by more than this
_BATCH = 16  # measurements
_TINY = 1e-30  # stands for a power of zero


class Floor(NamedTuple):
    """The power of one bin, for each row of some spectra."""

    segments: Array  # [row, segment]: the mean over each
    quietest: Array  # the lowest of them
    level: Array  # their harmonic mean, less its bias on the noise of one sweep
    sidelobes: Array  # the most of that which the window's sidelobes of the row's echoes explain


def measure_floor(power: Array, axis: Axis) -> Floor:
    """Measure the floor of spectra [rows, bins] over the usable bins of their axis."""
    count, size = (axis.stop - axis.first) // SEGMENT, axis.fft_size
    # Over the band, sidelobes average their level at a quarter of the transform from their echo.
    # The echo's image at negative range may double their amplitude.
    leaked = (2 * hamming.sidelobe(size // 4, size)) ** 2 / hamming.NOISE_BINS if size else 0.0
    if count < _LEAST_SEGMENTS:  # the median stands for all, scaled to exponential noise's mean
        level = np.median(power, axis=1) / np.float32(math.log(2)) + np.float32(_TINY)
        sidelobes = leaked * power[:, axis.first :].sum(axis=1, dtype=float)
        return Floor(level[:, None].copy(), level, level.astype(float), sidelobes)
    bias = 1 - 1 / max(independent_cells(axis), 2)  # of a gamma distribution's harmonic mean
    return Floor(*_measure(power, axis.first, count, bias, leaked))


@lru_cache(maxsize=16)
def independent_cells(axis: Axis) -> float:
    """How many independent cells a segment of noise is worth."""
    return SEGMENT / (1 + 2 * sum(correlation**2 for correlation in axis.correlation))


@njit(cache=True)
def segment_of(at: int, first: int, count: int) -> int:
    """The segment that holds a bin. The bins left over at the far end go with the last."""
    return min((at - first) // SEGMENT, count - 1)


@njit(cache=True, fastmath=True, inline="always")
def noise_beside(segments: Array, row: int, low: int, high: int) -> float:
    """The noise round an echo that lies in the segments from `low` to `high`, past its skirts.

    That is the mean of the segments on its flanks, less any that hold other echoes. A spectrum too
    short to have flanks gives its one figure.
    """
    last = segments.shape[1] - 1
    while low >= 2 and segments[row, low - 2] < _STILL_FALLING * segments[row, low - 1]:
        low -= 1
    while high <= last - 2 and segments[row, high + 2] < _STILL_FALLING * segments[row, high + 1]:
        high += 1
    flanks = low - FLANK, low - 1, high + 1, high + FLANK
    quietest = 1 / _TINY
    for segment in flanks:
        if 0 <= segment <= last:
            quietest = min(quietest, segments[row, segment])
    count, total = 0, 0.0
    for segment in flanks:
        if 0 <= segment <= last:
            is_noise = segments[row, segment] < _NOISE_SPAN * quietest
            count += is_noise
            total += is_noise * segments[row, segment]
    return total / count if count else segments[row, 0]


@njit(cache=True, fastmath=True, error_model="numpy")
def _measure(
    power: Array, first: int, count: int, bias: float, leaked: float
) -> tuple[Array, Array, Array, Array]:
    segments = np.empty((len(power), count), np.float32)
    quietest = np.empty(len(power), np.float32)
    level, sidelobes = np.empty((2, len(power)))
    for row in range(len(power)):
        for segment in range(count):
            total = np.float32(_TINY)
            for k in range(SEGMENT):
                total += power[row, np.uint64(first + SEGMENT * segment + k)]
            segments[row, segment] = total / np.float32(SEGMENT)
        reciprocals = total = np.float32(0)
        lowest = segments[row, 0]
        for segment in range(count):
            reciprocals += np.float32(1) / segments[row, segment]
            total += segments[row, segment]
            lowest = min(lowest, segments[row, segment])
        quietest[row] = lowest
        level[row] = count / (reciprocals * bias)
        sidelobes[row] = leaked * SEGMENT * total
    return segments, quietest, level, sidelobes


class NoiseMonitor:
    """Follows the noise floor of a stream, and compares it with the lowest that it has been.

    The floor is the median of a batch of measurements, so a few that are spoilt are no rise. Nor is
    any part of it that a strong echo's sidelobes can explain.
    """

    def __init__(self, most_rise_db: float) -> None:
        self.most_rise_db = most_rise_db
        self._coupling_s = math.nan
        self._pending = np.empty((2, 0))  # each measurement's floor, and the least it can truly be
        self._lowest = math.inf
        self.floor_db = math.nan  # unknown until a batch is full
        self.rise_db = self.greatest_rise_db = 0.0

    def add(self, measurements: Measurements) -> None:
        if len(measurements) == 0 or np.isnan(measurements.noise[0]):
            return
        if measurements.coupling_s != self._coupling_s:  # another chirp's bins hold other noise
            self._coupling_s = measurements.coupling_s
            self._pending, self._lowest = np.empty((2, 0)), math.inf
        bounds = measurements.noise, measurements.noise - measurements.sidelobes
        waiting = np.concatenate([self._pending, bounds], axis=1)
        whole = waiting.shape[1] // _BATCH * _BATCH
        self._pending = waiting[:, whole:]
        if whole:
            floors, least = np.sort(waiting[:, :whole].reshape(2, -1, _BATCH))[..., _BATCH // 2]
            lowest = np.minimum(np.minimum.accumulate(floors), self._lowest)
            rises_db = 10 * np.log10(np.maximum(least / lowest, 1))
            self._lowest, self.floor_db = float(lowest[-1]), 10 * math.log10(floors[-1])
            self.rise_db = float(rises_db[-1])
            self.greatest_rise_db = max(self.greatest_rise_db, float(rises_db.max()))

    def warning(self, rise_db: float) -> str:
        """What to say of such a rise, if it is more than is allowed."""
        if rise_db <= self.most_rise_db:
            return ""
        return (
            f"the noise floor has risen over {self.most_rise_db:g} dB, which hides weak echoes; "
            "look for another transmitter, or a fault in the receiver"
        )
