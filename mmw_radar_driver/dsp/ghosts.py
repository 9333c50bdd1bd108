"""Marking ghosts, which are echoes that the receiver itself can have made.

There are three kinds: harmonics and intermodulation products of stronger echoes, the mirror images
that an imbalance between the in-phase and quadrature (IQ) channels makes, and spurs, which are the
unit's own steady tones.

An echo is marked if it lies where such a ghost would, and is no stronger than that ghost can be.
So a real echo at the same range stays unmarked once it is the stronger.

Positions are in fractional bins from zero beat frequency. Amplitudes are in counts of the
analogue-to-digital converter (ADC), with the receiver's gain taken out. A row is one spectrum.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array
from mmw_radar_core.points import Ghost
from mmw_radar_driver.dsp.peaks import Peaks, order_strongest_first
from mmw_radar_driver.dsp.ranging import Estimates, echo_extent
from mmw_radar_driver.dsp.settings import Calibration, Processing
from mmw_radar_driver.dsp.spectra import Axis

_HARMONIC, _IMAGE, _SPUR = int(Ghost.HARMONIC), int(Ghost.IMAGE), int(Ghost.SPUR)

# These tolerances are empirical, but for the window's lobe.
_POSITION_ERROR_BINS = 1.0  # how far noise and neighbours move a weak echo from its true place
_POSITION_ERROR_BINS_PER_ORDER = 0.1  # the source's own error, which each order multiplies
_LOBE_BINS = 2.0  # the window makes even a point reach this far to each side
_AMPLIFIER_ORDER = 3  # short of clipping, higher harmonics are lost in the noise
_CLIPPING_ORDER = 51  # past this, the aliased harmonics lie so close that their places say nothing
_CLIPPING_MARGIN = 1.5  # in amplitude, over the closed form for one steady tone
_SPUR_BINS = 1.5  # how far from its learned frequency a spur's peak may lie
_SPUR_DRIFT = math.sqrt(2)  # in amplitude: a spur may be 3 dB stronger than when it was learned


class _Echo(NamedTuple):
    """An echo at a position in bins. Its scatterers lie up to `reach` bins from there."""

    position: float
    amplitude: float
    reach: float


class _Receiver(NamedTuple):
    """What decides one measurement's distortion. The arguments of `harmonic_limit` say more."""

    fft_size: int
    clipped_share: float
    amplifier_limit: float


def spur_mask(calibration: Calibration, axis: Axis) -> Array:
    """Return the greatest amplitude that a known spur can have in each bin, or 0 for no spur.

    The result [`axis.stop_bin` + 1] starts at bin 0, so that a peak's bin indexes it.
    """
    mask = np.zeros(axis.stop_bin + 1)
    if not axis.bin_hz:  # 0 means that the spectra are not a beat signal's, and so have no spurs
        return mask
    for frequency_hz, level_db in calibration.spurs:
        is_near = np.abs(np.arange(len(mask)) - frequency_hz / axis.bin_hz) <= _SPUR_BINS
        mask[is_near] = np.maximum(mask[is_near], _SPUR_DRIFT * 10 ** (level_db / 20))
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
    """Decide for each peak whether a spur, or a stronger echo in its row, explains it.

    Args:
        estimates: The peaks' positions, and their levels as linear power.
        power: The spectra [rows, bins] in which the peaks were found.
        clipped_share: For each row, the share of its samples that are at a limit of the ADC.
        spurs: The `spur_mask` of this axis.

    Returns:
        A `Ghost` value for each peak, as uint8; 0 for a real echo.
    """
    if not axis.bin_hz:  # 0 means no beat signal, and so no such ghosts
        return np.zeros(len(peaks.row), np.uint8)
    amplitude = np.sqrt(estimates.level)
    return _mark(
        *peaks,
        estimates.position,
        amplitude,
        order_strongest_first(peaks.row, amplitude),
        power,
        clipped_share,
        spurs,
        axis.first_bin,
        axis.stop_bin,
        axis.fft_size,
        axis.mirrored,
        10 ** (settings.harmonic_dbc / 20),  # dBc is decibels over the ghost's source
        10 ** (settings.image_dbc / 20),
    )


@njit(cache=True)
def harmonic_limit(order: int, clipped_share: float, amplifier_limit: float) -> float:
    """Bound the amplitude of a harmonic, over that of its fundamental.

    A sine that is clipped is close to a trapezoid. Its harmonics fall as 1/n, like a square wave's,
    up to about the order whose period is as short as the slopes between the rails, and then as
    1/n². When only its tips are cut, none exceeds the share of samples that are.

    Args:
        order: The harmonic's multiple of the fundamental frequency, from 2.
        clipped_share: The share of samples that are at a limit (a rail) of the ADC.
        amplifier_limit: The bound for the second and third harmonics of an unclipped signal.
    """
    limit = amplifier_limit if order <= _AMPLIFIER_ORDER else 0.0
    if clipped_share > 0:
        slope_rad = math.pi / 2 * (1 - clipped_share)  # the phase from a zero crossing to a rail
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
    amplitude: Array,
    strongest_first: Array,
    power: Array,
    clipped_share: Array,
    spurs: Array,
    first_bin: int,
    stop_bin: int,
    fft_size: int,
    is_real: bool,
    amplifier_limit: float,
    image_limit: float,
) -> Array:
    """Take each row's echoes from the strongest down, and try each against the real ones so far.

    The first four arguments are the columns of `Peaks`, with `noise` and `threshold` as linear
    power. They, `position`, `amplitude` and the result are [peaks], in order of row. Arrays not
    listed here are as in `mark_ghosts`.

    Args:
        strongest_first: The peaks' indices [peaks], by row and then by falling amplitude. Only
            peaks of one row change places, so `rows` may be indexed by rank too.
        first_bin: The first usable bin; `stop_bin` is one past the last.
        is_real: Whether the samples were real, and so have no IQ images.
        amplifier_limit: As in `harmonic_limit`.
        image_limit: The greatest amplitude of an image, over that of its source.
    """
    ghost = np.zeros(len(rows), np.uint8)
    sources = [_Echo(0.0, 0.0, 0.0)]  # the row's real echoes; a first entry tells numba the type
    for rank, i in enumerate(strongest_first):
        row = rows[i]
        if rank == 0 or rows[rank - 1] != row:
            sources.clear()
        if not amplitude[i] > 0:
            continue  # it is part of another peak's echo
        echo = _Echo(position[i], amplitude[i], 0.0)
        receiver = _Receiver(fft_size, clipped_share[row], amplifier_limit)

        # Noise may add to a spur's amplitude as much as that of the detection threshold.
        spur_amplitude = spurs[bins[i]]
        if spur_amplitude > 0 and echo.amplitude <= spur_amplitude + math.sqrt(threshold[i]):
            ghost[i] = _SPUR
        for source in sources:
            if ghost[i]:
                break
            if not is_real and _is_image(echo, source, fft_size, image_limit):
                ghost[i] = _IMAGE
            elif _is_distortion(echo, source, sources[0], receiver):
                ghost[i] = _HARMONIC

        has_weaker_peaks = rank + 1 < len(rows) and rows[rank + 1] == row
        if has_weaker_peaks and not ghost[i]:
            # The first and last bin of the stretch round the peak that stands over the noise.
            low, high = echo_extent(power, row, bins[i], noise[i], first_bin, stop_bin - 1)
            reach = max(echo.position - low, high - echo.position)
            sources.append(_Echo(echo.position, echo.amplitude, max(reach - _LOBE_BINS, 0.0)))
    return ghost


@njit(cache=True)
def _is_image(echo: _Echo, source: _Echo, fft_size: int, limit: float) -> bool:
    """Tell whether the echo lies at the source's negative frequency, and is weak enough."""
    bins_off = abs(echo.position + source.position - fft_size)  # bin -k is bin `fft_size` - k
    return (
        echo.amplitude <= limit * source.amplitude
        and bins_off <= _POSITION_ERROR_BINS + source.reach
    )


@njit(cache=True)
def _is_distortion(echo: _Echo, source: _Echo, strongest: _Echo, receiver: _Receiver) -> bool:
    """Tell whether the echo can be a harmonic of the source, or its product with the strongest.

    A harmonic of order n lies at n × the source's position. The products that are tried lie at
    (n - 1) × the strongest's ± the source's. Their limit is n times a harmonic's, since (a + b)ⁿ
    has the term n aⁿ⁻¹ b. The reaches of the n echoes that mix add in quadrature.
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
    """Tell whether the echo is within reach of any alias of a product's bin, or of its negative.

    Aliases repeat every `fft_size` bins. So in units of that, a separation's distance from the
    nearest whole number is the distance to the nearest alias. `product` and `reach` are in bins.
    """
    direct, mirrored = (product - echo.position) / fft_size, (product + echo.position) / fft_size
    bins_off = fft_size * min(abs(direct - np.rint(direct)), abs(mirrored - np.rint(mirrored)))
    return bins_off <= reach + _POSITION_ERROR_BINS + order * _POSITION_ERROR_BINS_PER_ORDER
