"""Finding and repairing the bursts that another radar's ramp leaves in a sweep.

Echoes are steady tones, which linear prediction follows, and a burst is not. So a burst shows as a
run of large prediction errors, even when the echoes are far stronger than it is. Its samples are
then predicted from those on either side (Etter's method for gaps in sound). Setting them to zero
would spread the strong echoes over the weak ones.

That work is spent only on a sweep whose noise floor is over what clean sweeps have shown, since a
burst that does not raise the floor does no harm.

Samples are counts of the analogue-to-digital converter (ADC), either real or complex (I + jQ), and
a ramp has n of them. A noise floor is the linear power of one bin of the ramp's spectrum.
"""

import math

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array
from mmw_radar_driver.dsp import hamming
from mmw_radar_driver.dsp.noise import NoiseFloor

# These are empirical, unless their comment derives them.
_SUSPECT_SIGMAS = 4.0  # how far a floor must exceed the clean one, in units of its own scatter
# A floor must rise by this share (1.1 dB) to be examined, and a burst that adds less is left in.
_MIN_RISE = 0.3
_LEARNING_RATE = 1 / 16  # of the running mean of clean ramps' floors
_MAX_LAG = 2.0  # the learned floor stays within 3 dB of one that falls
_SAMPLES_PER_ORDER, _MIN_ORDER, _MAX_ORDER = 16, 4, 32  # of the predictor
_SMOOTHING = 8  # samples over which the prediction error's power is averaged
_BURST_POWER = 6.0  # times the median error; Gaussian noise reaches 6 times its mean once in 10⁷
_MAX_MEDIAN_VALUES = 64  # stretches of the sweep, from which the median error is taken
_MAX_BURST_SHARE = 0.4  # of a sweep that can be repaired; with more, the median is a burst's
_PRECISION = 1e-9  # of float32 predictions, as a share of the signal's power
_QUANTISATION_POWER = 1 / 12  # in counts²; so a quiet ADC's odd step of one is no burst
_TINY = 1e-30  # stands for a power of zero
_NEAR_RAIL = 0.9  # of full scale; a prediction this large shows that the echoes themselves clipped
_MAX_SEGMENT_RISE = 3.0  # how far a repair may raise a segment's power by chance alone


class BurstRepairer:
    """Repairs a stream of ramps. It learns their clean floor one ramp at a time, in order."""

    def __init__(self) -> None:
        self._clean_floor = 0.0  # not learned yet, so the first ramps are examined

    def repair(
        self, ramps: Array, floor: NoiseFloor, independent_cells: float, rail: int
    ) -> tuple[Array, Array]:
        """Find the ramps that hold a burst, and repair copies of them.

        Args:
            ramps: Samples [ramps, n], which are not changed.
            floor: The noise floor of their spectra.
            independent_cells: How many independent cells the floor of one spectrum averages.
            rail: The ADC's half scale; its counts run from -`rail` to `rail` - 1.

        Returns:
            The indices of those ramps, and their repaired samples [len(indices), n].
        """
        # A mean of N independent cells of noise scatters by 1 / √N of itself.
        suspect_ratio = 1 + max(_SUSPECT_SIGMAS / math.sqrt(independent_cells), _MIN_RISE)
        rows, repaired, self._clean_floor = _repair_suspects(
            ramps, floor.level, floor.sidelobes, self._clean_floor, suspect_ratio, rail
        )
        return rows, repaired


@njit(cache=True)
def is_improved(segments: Array, level: Array, rows: Array, repaired_segments: Array) -> Array:
    """Tell for each repaired ramp whether no part of its spectrum has gained much power.

    A repair adds power if the signal is no sum of steady tones, as in a receiver that saturates.

    Args:
        segments: The mean power of each segment of bins [ramps, segments], before any repair.
        level: The noise floor of each of those ramps [ramps].
        rows: The indices of the ramps that were repaired.
        repaired_segments: Their segments afterwards [len(rows), segments].
    """
    improved = np.ones(len(rows), np.bool_)
    for i, segment in np.ndindex(repaired_segments.shape):
        before = max(segments[rows[i], segment], level[rows[i]])
        improved[i] &= repaired_segments[i, segment] < _MAX_SEGMENT_RISE * before
    return improved


@njit(cache=True)
def _repair_suspects(
    ramps: Array, level: Array, sidelobes: Array, clean: float, suspect_ratio: float, rail: int
) -> tuple[Array, Array, float]:
    """Repair the ramps whose floor `level` is over the `clean` one, and learn that from the rest.

    Args:
        ramps: Samples [ramps, n].
        level: Each ramp's noise floor [ramps].
        sidelobes: The most of that floor which the window can have leaked from echoes [ramps].
        suspect_ratio: A ramp is examined if its floor, less that leakage, is over this × `clean`.

    Returns:
        The indices of the repaired ramps, their samples [len(indices), n], and the new clean floor.
    """
    rows = np.empty(len(ramps), np.int64)
    float_type = type(ramps[0, 0] * np.float32(1))  # float32, or complex64 for IQ
    repaired = np.empty(ramps.shape, float_type)
    count = 0
    for row in range(len(ramps)):
        if level[row] <= suspect_ratio * clean + sidelobes[row]:
            learned = clean + _LEARNING_RATE * (min(level[row], suspect_ratio * clean) - clean)
            clean = min(learned, _MAX_LAG * level[row])
            continue
        for i in range(ramps.shape[1]):
            repaired[count, i] = ramps[row, i]
        if _repair(repaired[count], rail):
            rows[count] = row
            count += 1
        else:  # the floor itself has risen, so the clean one moves halfway to it
            clean = (clean + level[row]) / 2
    return rows[:count], repaired[:count], clean


@njit(cache=True)
def _repair(samples: Array, rail: int) -> bool:
    """Replace the bursts in a ramp [n] in place, and tell whether the result is to be used.

    It is not if there is no burst, if the bursts are too long or too weak, or if they prove to be
    echoes that the ADC clipped. The samples may have changed even so.
    """
    size = len(samples)
    order = min(max(size // _SAMPLES_PER_ORDER, _MIN_ORDER), _MAX_ORDER)
    min_power = _PRECISION * np.mean(_power(samples)) + _TINY
    if _are_counts(samples):
        min_power = max(min_power, _QUANTISATION_POWER)
    burst = np.zeros(size, np.bool_)
    rise = 0.0
    # The burst biases the first fit. The second leaves it out, and so finds its edges.
    for _ in range(2):
        predictor, forward, backward = _fit_burg(samples, burst, order)
        burst, rise = _find_bursts(_power(forward), _power(backward), order, min_power)
        if not 0 < np.count_nonzero(burst) <= _MAX_BURST_SHARE * size:
            return False
    if rise < _MIN_RISE:
        return False
    reached_rail = _peak_is_between(samples, burst, rail - 1, rail)
    _fill_gaps(samples, burst, predictor)
    # Echoes that the ADC clips cannot be predicted either, but they are no burst.
    return not (reached_rail and _peak_is_between(samples, burst, _NEAR_RAIL * rail, np.inf))


@njit(cache=True)
def _are_counts(samples: Array) -> bool:
    """Tell whether the samples' real parts are whole numbers, as an ADC gives them."""
    whole = True
    for value in samples:
        whole &= value.real == np.rint(value.real)
    return whole


@njit(cache=True)
def _peak_is_between(samples: Array, mask: Array, low: float, high: float) -> bool:
    """Tell whether the largest |I| or |Q| of the samples in the mask is from `low` to `high`."""
    greatest = 0.0
    for i in range(len(samples)):
        if mask[i]:
            greatest = max(greatest, abs(samples[i].real), abs(samples[i].imag))
    return low <= greatest <= high


@njit(cache=True, fastmath=True)
def _power(values: Array) -> Array:
    return values.real**2 + values.imag**2


@njit(cache=True, fastmath=True, error_model="numpy")
def _fit_burg(samples: Array, left_out: Array, order: int) -> tuple[Array, Array, Array]:
    """Fit a linear predictor by Burg's method, to the samples that are not left out.

    Each stage adds one lag, with the reflection coefficient that minimises the summed power of the
    forward and backward errors. An error has no weight if it depends on a sample that is left out.

    Args:
        samples: One ramp [n].
        left_out: A mask of its samples [n].
        order: From how many neighbouring samples each one is predicted.

    Returns:
        The error filter a [`order` + 1], for which sample i's forward error is Σ a[k] x[i - k]
        and a[0] is 1. Then its errors, of n - `order` samples each: the forward ones from sample
        `order` on, and the backward ones from sample 0.
    """
    forward, backward = samples.copy(), samples.copy()
    weight = (~left_out).astype(np.float32)
    next_forward, next_weight = np.empty_like(forward), np.empty_like(weight)
    predictor = np.zeros(order + 1, samples.dtype)
    predictor[0] = 1
    for stage in range(1, order + 1):
        length = len(samples) - stage
        cross = predictor[0] - predictor[0]  # a zero of the samples' type, real or complex
        energy = np.float32(_TINY)
        for i in range(length):
            ahead, behind = forward[i + 1], backward[i]
            next_weight[i] = weight[i] * weight[i + 1]
            cross += next_weight[i] * ahead * np.conj(behind)
            energy += next_weight[i] * (ahead * np.conj(ahead) + behind * np.conj(behind)).real
        reflection = -(cross + cross) / energy
        for i in range(length):
            ahead, behind = forward[i + 1], backward[i]
            next_forward[i] = ahead + reflection * behind
            backward[i] = behind + np.conj(reflection) * ahead
        forward, next_forward = next_forward, forward
        weight, next_weight = next_weight, weight
        for k in range(stage // 2 + 1):  # Levinson's recursion, from both ends at once
            early, late = predictor[k], predictor[stage - k]
            predictor[k] = early + reflection * np.conj(late)
            predictor[stage - k] = late + reflection * np.conj(early)
    return predictor, forward[:-order], backward[:-order]


@njit(cache=True, fastmath=True)
def _find_bursts(
    forward: Array, backward: Array, order: int, min_power: float
) -> tuple[Array, float]:
    """Find the bursts from the power of the forward and backward prediction errors.

    A burst spoils the forward errors for `order` samples after it, and the backward ones for as
    many before it. It is where both are large.

    Args:
        forward: The power of the forward errors [n - `order`]. Entry i is sample i + `order`'s.
        backward: That of the backward errors [n - `order`]. Entry i is sample i's.
        min_power: The least that the median error's power is taken to be.

    Returns:
        A mask of the samples in bursts [n], and the share by which they raise the noise under a
        Hamming window.
    """
    size = len(forward) + order
    forward_sums, backward_sums = _running_sums(forward), _running_sums(backward)
    step = max(_SMOOTHING, size // _MAX_MEDIAN_VALUES)
    median_error = max(_median(forward_sums[::step].copy()) / _SMOOTHING, min_power)

    burst = np.zeros(size, np.bool_)
    excess = 0.0
    previous = -size  # the last sample that was marked; at first, too far back to be joined
    limit = _BURST_POWER * median_error * _SMOOTHING
    # Each stretch of `_SMOOTHING` samples that is over the limit marks its two middle samples.
    for start in range(size - _SMOOTHING + 1):
        has_forward, has_backward = start >= order, start < len(backward_sums)  # not near an end
        power = forward_sums[start - order] if has_forward else backward_sums[start]
        if has_forward and has_backward:
            power = min(power, backward_sums[start])
        if power > limit:
            middle = start + _SMOOTHING // 2
            # A prediction needs `order` clean samples, so bursts closer than that are joined.
            mark_from = middle - 1 if middle - previous > order else previous
            for i in range(mark_from, middle + 1):
                burst[i] = True
            previous = middle
            # `weight` is the window's power at that share of the ramp, over its mean power.
            excess += power / _SMOOTHING * hamming.weight(middle / size)
    return burst, excess / (median_error * size)


@njit(cache=True, fastmath=True)
def _median(values: Array) -> float:
    """Find the upper median of a few powers: the greatest with at most half of them under it.

    It counts, as numba takes seconds to compile NumPy's median.
    """
    median = 0.0
    for value in values:
        under = 0
        for i in range(len(values)):
            under += values[i] < value
        if under <= len(values) // 2:
            median = max(median, value)
    return median


@njit(cache=True, fastmath=True)
def _running_sums(values: Array) -> Array:
    """Sum every `_SMOOTHING` consecutive values."""
    sums = np.zeros(len(values) - _SMOOTHING + 1, np.float32)
    for k in range(_SMOOTHING):
        for start in range(len(sums)):
            sums[start] += values[np.uint64(start + k)]
    return sums


@njit(cache=True, fastmath=True)
def _fill_gaps(samples: Array, missing: Array, predictor: Array) -> None:
    """Replace the missing samples by a sin² cross-fade of predictions from before and after them.

    Args:
        samples: One ramp [n], which is changed in place.
        missing: A mask of its samples [n].
        predictor: The error filter from `_fit_burg`. Its conjugate predicts backwards in time.
    """
    size, order = len(samples), len(predictor) - 1
    onwards = _extrapolate(samples.copy(), missing, predictor)
    backwards = _extrapolate(samples[::-1].copy(), missing[::-1].copy(), np.conj(predictor))[::-1]
    start = 0
    while start < size:
        stop = start
        while stop < size and missing[stop]:
            stop += 1
        for i in range(start, stop):  # `share` is the weight of the prediction from after the gap
            if start < order:  # too few samples lie before the gap to predict from
                share = 1.0
            elif stop > size - order:  # or after it
                share = 0.0
            else:
                share = math.sin(math.pi / 2 * (i - start + 0.5) / (stop - start)) ** 2
            samples[i] = (1 - share) * onwards[i] + share * backwards[i]
        start = stop + 1


@njit(cache=True, fastmath=True)
def _extrapolate(samples: Array, missing: Array, predictor: Array) -> Array:
    """Predict each missing sample in place from those before it, and return the samples."""
    for i in range(len(samples)):
        if missing[i]:
            total = predictor[0] - predictor[0]  # a zero of the samples' type
            for lag in range(1, min(len(predictor), i + 1)):
                total -= predictor[lag] * samples[np.uint64(i - lag)]
            samples[i] = total
    return samples
