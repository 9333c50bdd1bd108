"""The noise floor: of a whole spectrum, next to an echo, and as it changes over time.

All of it is read from the mean power of segments of 16 bins. The harmonic mean of segments is
close to their mean on noise, while a segment that holds an echo adds almost nothing to it. So no
echo can mask the floor, however strong or steady it is, unless it fills most of the band.
Segments are counted from the axis's first usable bin.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array
from mmw_radar_driver.dsp import hamming
from mmw_radar_driver.dsp.spectra import Axis, Measurements

SEGMENT_BINS = 16
FLANK_SEGMENTS = 2  # segments on each side of an echo that show the noise there
_MIN_SEGMENTS = 4  # of fewer, echoes could fill them all
# The next two ratios are empirical.
_STILL_FALLING = 0.5  # a segment this much under the last shows that the last was an echo's skirt
_NOISE_SPAN = 4.0  # segments of noise seldom differ by more than this
_BATCH = 16  # measurements whose median is one reading of the monitor
_TINY = 1e-30  # stands for a power of zero


class NoiseFloor(NamedTuple):
    """The noise floor of each row of some spectra. Every figure is the linear power of one bin.

    Attributes:
        segments: The mean over each segment [rows, segments].
        lowest: That of the lowest segment [rows].
        level: The segments' harmonic mean, corrected for its bias on one sweep's noise [rows].
        sidelobes: The most of `level` that the window's sidelobes of echoes can explain [rows].
    """

    segments: Array
    lowest: Array
    level: Array
    sidelobes: Array


def measure_floor(power: Array, axis: Axis) -> NoiseFloor:
    """Measure the floor of spectra [rows, bins] over the usable bins of their axis.

    Spectra with too few segments use the median of all their bins instead, as their one segment.
    """
    segment_count = (axis.stop_bin - axis.first_bin) // SEGMENT_BINS
    leaked_share = 0.0  # of the echoes' total power, into each bin
    if axis.fft_size > 0:  # 0 means that no windowed transform made the spectra
        # Over the band, sidelobes average their level at a quarter of the transform from their
        # echo. The echo's image at negative range may double their amplitude. An echo's power
        # summed over its bins is `NOISE_BINS` times its peak's, to which `sidelobe` is relative.
        sidelobe = hamming.sidelobe(axis.fft_size // 4, axis.fft_size)
        leaked_share = (2 * sidelobe) ** 2 / hamming.NOISE_BINS
    if segment_count < _MIN_SEGMENTS:
        # The median stands for one segment. That of exponential noise is ln 2 times its mean.
        level = np.median(power, axis=1) / np.float32(math.log(2)) + np.float32(_TINY)
        sidelobes = leaked_share * power[:, axis.first_bin :].sum(axis=1, dtype=float)
        return NoiseFloor(level[:, None].copy(), level, level.astype(float), sidelobes)
    # A segment of k independent cells is gamma-distributed, with a harmonic mean of 1 - 1/k times
    # its mean.
    bias = 1 - 1 / max(independent_cells(axis), 2)
    return NoiseFloor(*_measure(power, axis.first_bin, segment_count, bias, leaked_share))


@lru_cache(maxsize=16)
def independent_cells(axis: Axis) -> float:
    """Compute how many independent cells a segment of correlated noise is worth.

    Bins whose amplitudes correlate by ρ have powers that correlate by ρ². That raises the variance
    of a long mean by 1 + 2 Σ ρ², with a term for each distance between bins.
    """
    return SEGMENT_BINS / (1 + 2 * sum(correlation**2 for correlation in axis.correlation))


@njit(cache=True)
def segment_of(bin_index: int, first_bin: int, count: int) -> int:
    """Return which of `count` segments holds a bin. Bins left over at the end go with the last."""
    return min((bin_index - first_bin) // SEGMENT_BINS, count - 1)


@njit(cache=True, fastmath=True, inline="always")
def flanking_noise(segments: Array, row: int, low: int, high: int) -> float:
    """Estimate the noise round an echo in the segments from `low` to `high`, past its skirts.

    The echo is first widened for as long as the power beyond it falls steeply. The noise is then
    the mean of the two segments on each side, less any so far over the lowest that they hold other
    echoes. If the spectrum has no segment there, its first is returned.

    Args:
        segments: The mean power of a bin in each segment [rows, segments].
        low: The echo's first segment in `row`.
        high: Its last, inclusive.
    """
    last = segments.shape[1] - 1
    while low >= 2 and segments[row, low - 2] < _STILL_FALLING * segments[row, low - 1]:
        low -= 1
    while high <= last - 2 and segments[row, high + 2] < _STILL_FALLING * segments[row, high + 1]:
        high += 1
    flanks = low - FLANK_SEGMENTS, low - 1, high + 1, high + FLANK_SEGMENTS
    lowest = 1 / _TINY
    for segment in flanks:
        if 0 <= segment <= last:
            lowest = min(lowest, segments[row, segment])
    count, total = 0, 0.0
    for segment in flanks:
        if 0 <= segment <= last:
            is_noise = segments[row, segment] < _NOISE_SPAN * lowest
            count += is_noise
            total += is_noise * segments[row, segment]
    return total / count if count else segments[row, 0]


@njit(cache=True, fastmath=True, error_model="numpy")
def _measure(
    power: Array, first_bin: int, count: int, bias: float, leaked_share: float
) -> tuple[Array, Array, Array, Array]:
    """Compute the columns of `NoiseFloor`, from `count` segments that start at `first_bin`.

    Args:
        power: Spectra [rows, bins].
        bias: The segments' harmonic mean over their true mean, on noise.
        leaked_share: The share of a row's total power that sidelobes can put into each bin.
    """
    segments = np.empty((len(power), count), np.float32)
    lowest = np.empty(len(power), np.float32)
    level, sidelobes = np.empty((2, len(power)))
    for row in range(len(power)):
        for segment in range(count):
            total = np.float32(_TINY)
            for k in range(SEGMENT_BINS):
                total += power[row, np.uint64(first_bin + SEGMENT_BINS * segment + k)]
            segments[row, segment] = total / np.float32(SEGMENT_BINS)
        reciprocals = total = np.float32(0)
        minimum = segments[row, 0]
        for segment in range(count):
            reciprocals += np.float32(1) / segments[row, segment]
            total += segments[row, segment]
            minimum = min(minimum, segments[row, segment])
        lowest[row] = minimum
        level[row] = count / (reciprocals * bias)  # the harmonic mean is n / Σ (1 / segment)
        sidelobes[row] = leaked_share * SEGMENT_BINS * total
    return segments, lowest, level, sidelobes


class NoiseMonitor:
    """Follows the noise floor of a stream, and compares it with the lowest that it has been.

    The floor is the median of a batch of measurements, so a few that are spoilt are no rise. Nor is
    any part of it that a strong echo's sidelobes can explain.

    Attributes:
        max_rise_db: The greatest rise that gives no warning.
        floor_db: The latest floor, on the scale of an echo's power; NaN until a batch is full.
        rise_db: How far that lies over the lowest floor since the chirp last changed.
        greatest_rise_db: The greatest that `rise_db` has been.
    """

    def __init__(self, max_rise_db: float) -> None:
        self.max_rise_db = max_rise_db
        self.floor_db = math.nan
        self.rise_db = 0.0
        self.greatest_rise_db = 0.0
        self._coupling_s = math.nan  # the range-Doppler coupling, which identifies the chirp
        self._lowest_floor = math.inf
        # For measurements that do not fill a batch yet: the floor, and the floor less sidelobes.
        self._pending = np.empty((2, 0))

    @property
    def lowest_floor_db(self) -> float:
        """The lowest floor since the chirp last changed; NaN until a batch is full."""
        return 10 * math.log10(self._lowest_floor) if self._lowest_floor < math.inf else math.nan

    def add(self, measurements: Measurements) -> None:
        """Update the figures with the next measurements. Those with no noise floor are ignored."""
        if len(measurements) == 0 or np.isnan(measurements.noise[0]):
            return
        if measurements.coupling_s != self._coupling_s:  # another chirp's bins hold other noise
            self._coupling_s = measurements.coupling_s
            self._pending = np.empty((2, 0))
            self._lowest_floor = math.inf
        new = measurements.noise, measurements.noise - measurements.sidelobes
        waiting = np.concatenate([self._pending, new], axis=1)
        batched = waiting.shape[1] // _BATCH * _BATCH
        self._pending = waiting[:, batched:]
        if batched == 0:
            return

        batches = waiting[:, :batched].reshape(2, -1, _BATCH)
        floors, floors_less_sidelobes = np.sort(batches)[
            ..., _BATCH // 2
        ]  # medians, each [batches]
        lowest_so_far = np.minimum(np.minimum.accumulate(floors), self._lowest_floor)
        rises_db = 10 * np.log10(np.maximum(floors_less_sidelobes / lowest_so_far, 1))
        self._lowest_floor = float(lowest_so_far[-1])
        self.floor_db = 10 * math.log10(floors[-1])
        self.rise_db = float(rises_db[-1])
        self.greatest_rise_db = max(self.greatest_rise_db, float(rises_db.max()))

    def warning(self, rise_db: float) -> str:
        """Return the warning for a rise that is more than is allowed, or else an empty string."""
        if rise_db <= self.max_rise_db:
            return ""
        return (
            f"the noise floor has risen over {self.max_rise_db:g} dB, which hides weak echoes; "
            "look for another transmitter, or a fault in the receiver"
        )
