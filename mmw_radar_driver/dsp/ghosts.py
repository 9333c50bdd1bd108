"""Marking the echoes that the receiver itself can have made.

An echo is marked if it lies where such a ghost would, and is no stronger than that ghost can be.
So a real echo at the same range stays unmarked once it is the stronger.
"""

import math

import numpy as np
from numba import njit

from mmw_radar_driver.arrays import Array
from mmw_radar_driver.dsp.peaks import Peaks
from mmw_radar_driver.dsp.ranging import Estimates, echo_extent
from mmw_radar_driver.dsp.settings import Calibration, Processing
from mmw_radar_driver.dsp.spectra import Axis
from mmw_radar_driver.points import Ghost

_HARMONIC, _IMAGE, _SPUR = int(Ghost.HARMONIC), int(Ghost.IMAGE), int(Ghost.SPUR)
_PLACE_BINS = 1.0  # how far noise and neighbours move a weak echo from its true place
_PLACE_BINS_AN_ORDER = 0.1  # the source's own error, which each order multiplies
_LOBE_BINS = 2.0  # the window makes even a point reach this far to each side
_AMPLIFIER_ORDER = 3  # short of clipping, higher harmonics are lost in the noise
_CLIPPING_ORDER = 51  # past this, the aliased harmonics lie so close that their places say nothing
_CLIPPING_MARGIN = 1.5  # in amplitude, over the closed form for one steady tone
_SPUR_BINS = 1.5
_SPUR_DRIFT = math.sqrt(2)  # in amplitude: a spur may be 3 dB stronger than when it was learned


def spur_mask(calibration: Calibration, axis: Axis) -> Array:
    """The greatest amplitude that a known spur can have in each bin; zero where there is none."""
    mask = np.zeros(axis.stop + 1)
    for frequency_hz, level_db in calibration.spurs if axis.bin_hz else ():
        near = np.abs(np.arange(len(mask)) - frequency_hz / axis.bin_hz) <= _SPUR_BINS
        mask[near] = np.maximum(mask[near], _SPUR_DRIFT * 10 ** (level_db / 20))
    return mask


def mark_ghosts(
    peaks: Peaks,
    estimates: Estimates,
    power: Array,
    axis: Axis,
    clipped_share: Array,
    spurs: Array,
    settings: Processing,
) -> Array:
    """The `Ghost` that each peak may be.

    Args:
        power: The spectra [rows, bins] in which the peaks were found.
        clipped_share: For each row, the share of its samples that are at a rail of the ADC.
        spurs: The `spur_mask` of this axis.
    """
    if not axis.bin_hz:  # only a beat signal has such ghosts
        return np.zeros(len(peaks.row), np.uint8)
    limits = 10 ** (settings.harmonic_dbc / 20), 10 ** (settings.image_dbc / 20)
    band = axis.first, axis.stop, axis.fft_size, axis.mirrored
    echoes = *peaks, estimates.position, estimates.level
    return _mark(*echoes, power, clipped_share, spurs, *band, *limits)


@njit(cache=True)
def harmonic_limit(order: int, clipped_share: float, amplifier_limit: float) -> float:
    """The greatest amplitude of a harmonic, over that of its fundamental.

    A sine that is clipped is close to a trapezoid. Its harmonics fall as 1/n, like a square wave's,
    up to the order whose period is as short as the slopes between the rails, and then as 1/n². When
    only its tips are cut, none exceeds the share of samples that are.
    """
    limit = amplifier_limit if order <= _AMPLIFIER_ORDER else 0.0
    if clipped_share > 0:
        slope_rad = math.pi / 2 * (1 - clipped_share)
        trapezoid = 1 / (order * max(1.0, order * slope_rad / 2))
        limit = max(limit, _CLIPPING_MARGIN * min(trapezoid, clipped_share))
    return limit


@njit(cache=True, error_model="numpy")
def _bins_apart(position: float, frequency: float, fft_size: int) -> float:
    """From a position to the nearest alias of a frequency, or of its negative, in bins."""
    direct, mirrored = (frequency - position) / fft_size, (frequency + position) / fft_size
    return fft_size * min(abs(direct - np.rint(direct)), abs(mirrored - np.rint(mirrored)))


@njit(cache=True, error_model="numpy")
def _mark(
    rows: Array,
    bins: Array,
    noise: Array,
    threshold: Array,
    position: Array,
    level: Array,
    power: Array,
    clipped_share: Array,
    spurs: Array,
    first: int,
    stop: int,
    fft_size: int,
    real: bool,
    amplifier_limit: float,
    image_limit: float,
) -> Array:
    ghost = np.zeros(len(rows), np.uint8)
    amplitude = np.sqrt(level)
    half_widths = np.full(len(rows), -1.0)

    def half_width(n: int) -> float:
        """How far an echo's scatterers lie from its position. Mixing adds these in quadrature."""
        if half_widths[n] < 0:
            low, high = echo_extent(power, rows[n], bins[n], noise[n], first, stop - 1)
            half_widths[n] = max(
                position[n] - low - _LOBE_BINS, high - position[n] - _LOBE_BINS, 0.0
            )
        return float(half_widths[n])

    def is_image(n: int, source: int) -> bool:
        if real or amplitude[n] > image_limit * amplitude[source]:
            return False
        return abs(position[n] + position[source] - fft_size) <= _PLACE_BINS + half_width(source)

    def is_distortion(n: int, strongest: int, source: int) -> bool:
        """Whether it is a harmonic of the source, or the source mixed with the strongest echo."""
        share = clipped_share[rows[n]]
        ratio = amplitude[n] / amplitude[source]
        for order in range(2, (_CLIPPING_ORDER if share > 0 else _AMPLIFIER_ORDER) + 1):
            limit = harmonic_limit(order, share, amplifier_limit)
            mixing_limit = 0.0 if source == strongest else order * limit
            if ratio > max(limit, mixing_limit):
                break
            slack = _PLACE_BINS + order * _PLACE_BINS_AN_ORDER
            # A limiter suppresses the harmonics of all but the strongest echo.
            if ratio <= (
                limit if source == strongest else harmonic_limit(order, 0, amplifier_limit)
            ):
                apart = _bins_apart(position[n], order * position[source], fft_size)
                if apart <= slack + math.sqrt(order) * half_width(source):
                    return True
            if ratio <= mixing_limit:
                slack += math.sqrt(
                    (order - 1) * half_width(strongest) ** 2 + half_width(source) ** 2
                )
                carrier = (order - 1) * position[strongest]
                for product in (carrier - position[source], carrier + position[source]):
                    if _bins_apart(position[n], product, fft_size) <= slack:
                        return True
        return False

    row_start = row_stop = strongest = 0
    sources = np.empty(power.shape[1], np.int64)  # the row's echoes that are not ghosts
    while row_stop < len(rows):
        row_start = row_stop
        while row_stop < len(rows) and rows[row_stop] == rows[row_start]:
            row_stop += 1
        source_count, previous = 0, -1
        for _ in range(row_start, row_stop):
            n = _next_weaker(level, row_start, row_stop, previous)
            if level[n] == 0:
                break
            previous = n
            if spurs[bins[n]] and amplitude[n] <= spurs[bins[n]] + math.sqrt(threshold[n]):
                ghost[n] = _SPUR
                continue
            strongest = n if source_count == 0 else strongest
            for k in range(source_count):
                if is_image(n, sources[k]):
                    ghost[n] = _IMAGE
                elif is_distortion(n, strongest, sources[k]):
                    ghost[n] = _HARMONIC
                if ghost[n]:
                    break
            if not ghost[n]:
                sources[source_count] = n
                source_count += 1
    return ghost


@njit(cache=True, inline="always")
def _next_weaker(level: Array, start: int, stop: int, previous: int) -> int:
    """The echo that follows `previous` in order of falling level; the strongest, after -1."""
    best = -1
    for n in range(start, stop):
        follows = previous < 0 or (level[n], -n) < (level[previous], -previous)
        if follows and (best < 0 or level[n] > level[best]):
            best = n
    return best
