"""Marking the echoes that the receiver itself can have made.

An echo is marked if it lies where such a ghost would, and is no stronger than that ghost can be.
So a real echo at the same range stays unmarked once it is the stronger.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array
from mmw_radar_core.points import Ghost
from mmw_radar_driver.dsp.peaks import Peaks
from mmw_radar_driver.dsp.ranging import Estimates, echo_extent
from mmw_radar_driver.dsp.settings import Calibration, Processing
from mmw_radar_driver.dsp.spectra import Axis

_HARMONIC, _IMAGE, _SPUR = int(Ghost.HARMONIC), int(Ghost.IMAGE), int(Ghost.SPUR)
_PLACE_BINS = 1.0  # how far noise and neighbours move a weak echo from its true place
_PLACE_BINS_AN_ORDER = 0.1  # the source's own error, which each order multiplies
_LOBE_BINS = 2.0  # the window makes even a point reach this far to each side
_AMPLIFIER_ORDER = 3  # short of clipping, higher harmonics are lost in the noise
_CLIPPING_ORDER = 51  # past this, the aliased harmonics lie so close that their places say nothing
_CLIPPING_MARGIN = 1.5  # in amplitude, over the closed form for one steady tone
_SPUR_BINS = 1.5
_SPUR_DRIFT = math.sqrt(2)  # in amplitude: a spur may be 3 dB stronger than when it was learned


class _Echo(NamedTuple):
    position: float  # in bins
    amplitude: float
    reach: float  # how far its scatterers lie from there; mixing adds these in quadrature


class _Receiver(NamedTuple):
    """How it distorted one measurement."""

    fft_size: int
    clipped_share: float
    amplifier_limit: float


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
    """Take each row's echoes from the strongest down, and try each against the real ones so far."""
    ghost = np.zeros(len(rows), np.uint8)
    untried = np.sqrt(level)  # each echo's amplitude, until it has been tried
    sources = [_Echo(0.0, 0.0, 0.0)]  # a first entry tells numba the type
    row_stop = 0
    while row_stop < len(rows):
        row_start, row = row_stop, rows[row_stop]
        while row_stop < len(rows) and rows[row_stop] == row:
            row_stop += 1
        receiver = _Receiver(fft_size, clipped_share[row], amplifier_limit)
        sources.clear()
        for remaining in range(row_stop - row_start, 0, -1):
            n = row_start
            for other in range(row_start, row_stop):
                n = other if untried[other] > untried[n] else n
            echo, untried[n] = _Echo(position[n], untried[n], 0.0), 0
            if echo.amplitude == 0:
                break
            if spurs[bins[n]] and echo.amplitude <= spurs[bins[n]] + math.sqrt(threshold[n]):
                ghost[n] = _SPUR
            for source in sources:
                if ghost[n]:
                    break
                if not real and _is_image(echo, source, fft_size, image_limit):
                    ghost[n] = _IMAGE
                elif _is_distortion(echo, source, sources[0], receiver):
                    ghost[n] = _HARMONIC
            if remaining > 1 and not ghost[n]:
                low, high = echo_extent(power, row, bins[n], noise[n], first, stop - 1)
                reach = max(echo.position - low, high - echo.position)
                sources.append(_Echo(echo.position, echo.amplitude, max(reach - _LOBE_BINS, 0.0)))
    return ghost


@njit(cache=True)
def _is_image(echo: _Echo, source: _Echo, fft_size: int, limit: float) -> bool:
    bins_off = abs(echo.position + source.position - fft_size)
    return echo.amplitude <= limit * source.amplitude and bins_off <= _PLACE_BINS + source.reach


@njit(cache=True)
def _is_distortion(echo: _Echo, source: _Echo, strongest: _Echo, receiver: _Receiver) -> bool:
    """Whether the echo can be a harmonic of the source, or the source mixed with the strongest.

    Of the n frequencies that make a product of order n, all but one are then the strongest's.
    """
    ratio, is_strongest = echo.amplitude / source.amplitude, source == strongest
    for order in range(2, _CLIPPING_ORDER + 1):
        limit = harmonic_limit(order, receiver.clipped_share, receiver.amplifier_limit)
        if ratio > (limit if is_strongest else order * limit):
            break  # higher orders are weaker still
        if not is_strongest:
            carrier = (order - 1) * strongest.position
            reach = math.sqrt((order - 1) * strongest.reach**2 + source.reach**2)
            for product in (carrier - source.position, carrier + source.position):
                if _lies_at(echo, product, reach, order, receiver.fft_size):
                    return True
            # Clipping suppresses the harmonics of all but the strongest echo.
            limit = harmonic_limit(order, 0.0, receiver.amplifier_limit)
        harmonic, reach = order * source.position, math.sqrt(order) * source.reach
        if ratio <= limit and _lies_at(echo, harmonic, reach, order, receiver.fft_size):
            return True
    return False


@njit(cache=True, error_model="numpy")
def _lies_at(echo: _Echo, product: float, reach: float, order: int, fft_size: int) -> bool:
    """Whether the echo is within reach of any alias of a product's bin, or of its negative."""
    direct, mirrored = (product - echo.position) / fft_size, (product + echo.position) / fft_size
    bins_off = fft_size * min(abs(direct - np.rint(direct)), abs(mirrored - np.rint(mirrored)))
    return bins_off <= reach + _PLACE_BINS + order * _PLACE_BINS_AN_ORDER
