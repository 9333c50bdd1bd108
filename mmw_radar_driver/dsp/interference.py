"""Finding and repairing the bursts that another radar's ramp leaves in a sweep.

Echoes are steady tones, which linear prediction follows, and a burst is not. So a burst shows as a
run of large prediction errors, even when the echoes are far stronger than it is. Its samples are
then predicted from those on either side (Etter's method for gaps in sound). Setting them to zero
would spread the strong echoes over the weak ones.

That work is spent only on a sweep whose noise floor is over what clean sweeps have shown, since a
burst that does not raise the floor does no harm.
"""

import math

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array
from mmw_radar_driver.dsp import hamming
from mmw_radar_driver.dsp.noise import Floor

_SUSPECT_SIGMAS = 4.0  # how far a floor must exceed the clean one, in units of its own scatter
_LEAST_RISE = 0.3  # or 1.1 dB; and a burst that raises the floor by less is left in
_LEARNING_RATE = 1 / 16
_MOST_LAG = 2.0  # the learned floor stays within 3 dB of one that falls
_SAMPLES_AN_ORDER, _LEAST_ORDER, _MOST_ORDER = 16, 4, 32  # of the predictor
_SMOOTHING = 8  # samples over which the prediction error's power is averaged
_BURST_POWER = 6.0  # times the usual error. Gaussian noise exceeds it with a chance of 10⁻⁷.
_MOST_FOR_MEDIAN = 64  # stretches of the sweep, from which the usual error is taken
_MOST_SHARE = 0.4  # of a sweep that can be repaired; with more, the usual error is not known
_PRECISION = 1e-9  # of float32 predictions, as a share of the signal's power
_QUANTISATION_POWER = 1 / 12  # in counts²; so a quiet ADC's odd step of one is no burst
_TINY = 1e-30
_NEAR_RAIL = 0.9  # of full scale; a prediction this large shows that the echoes themselves clipped
_MOST_ADDED = 3.0  # to one segment, by chance alone


class BurstRepairer:
    """Repairs a stream of ramps. It learns their clean floor one ramp at a time, in order."""

    def __init__(self) -> None:
        self._clean_floor = 0.0  # so that the first ramps are examined until one is clean

    def repair(
        self, ramps: Array, floor: Floor, independent_cells: float, rail: int
    ) -> tuple[Array, Array]:
        """The indices of the ramps that held a burst, and those ramps repaired.

        Args:
            ramps: Samples [ramps, n], which are not changed.
            floor: Of their spectra.
            independent_cells: How many the floor of one spectrum averages.
            rail: The least count that the ADC cannot give.
        """
        suspect_ratio = 1 + max(_SUSPECT_SIGMAS / math.sqrt(independent_cells), _LEAST_RISE)
        rows, repaired, self._clean_floor = _repair_suspects(
            ramps, floor.level, floor.sidelobes, self._clean_floor, suspect_ratio, rail
        )
        return rows, repaired


@njit(cache=True)
def is_improved(segments: Array, level: Array, rows: Array, repaired_segments: Array) -> Array:
    """Whether the repair of each of `rows` left every segment under its old level or the old floor.

    A repair adds power if the signal is no sum of steady tones, as in a receiver that saturates.
    """
    improved = np.ones(len(rows), np.bool_)
    for n, segment in np.ndindex(repaired_segments.shape):
        before = max(segments[rows[n], segment], level[rows[n]])
        improved[n] &= repaired_segments[n, segment] < _MOST_ADDED * before
    return improved


@njit(cache=True)
def _repair_suspects(
    ramps: Array, level: Array, sidelobes: Array, clean: float, suspect_ratio: float, rail: int
) -> tuple[Array, Array, float]:
    """Repair the ramps whose floor is raised. Returns their rows, them, and the new clean floor."""
    rows = np.empty(len(ramps), np.int64)
    repaired = np.empty(ramps.shape, type(ramps[0, 0] * np.float32(1)))
    count = 0
    for row in range(len(ramps)):
        if level[row] <= suspect_ratio * clean + sidelobes[row]:
            learned = clean + _LEARNING_RATE * (min(level[row], suspect_ratio * clean) - clean)
            clean = min(learned, _MOST_LAG * level[row])
            continue
        for i in range(ramps.shape[1]):
            repaired[count, i] = ramps[row, i]
        if _repair(repaired[count], rail):
            rows[count] = row
            count += 1
        else:  # the floor itself has risen
            clean = (clean + level[row]) / 2
    return rows[:count], repaired[:count], clean


@njit(cache=True)
def _repair(samples: Array, rail: int) -> bool:
    """Replace a ramp's bursts in place. If that returns False it had none, and may be spoilt."""
    size = len(samples)
    order = min(max(size // _SAMPLES_AN_ORDER, _LEAST_ORDER), _MOST_ORDER)
    least_power = _PRECISION * np.mean(_power(samples)) + _TINY
    if _are_counts(samples):
        least_power = max(least_power, _QUANTISATION_POWER)
    burst = np.zeros(size, np.bool_)
    rise = 0.0
    for _ in range(2):  # the first predictor is dulled by the burst; the second sees its edges
        predictor, forward, backward = _burg(samples, burst, order)
        burst, rise = _find_bursts(_power(forward), _power(backward), order, least_power)
        if not 0 < np.count_nonzero(burst) <= _MOST_SHARE * size:
            return False
    if rise < _LEAST_RISE:
        return False
    reached_rail = _reaches(samples, burst, rail - 1, rail)
    _fill_gaps(samples, burst, predictor)
    # Echoes that the ADC clips cannot be predicted either, but they are no burst.
    return not (reached_rail and _reaches(samples, burst, _NEAR_RAIL * rail, np.inf))


@njit(cache=True)
def _are_counts(samples: Array) -> bool:
    whole = True
    for value in samples:
        whole &= value.real == np.rint(value.real)
    return whole


@njit(cache=True)
def _reaches(samples: Array, among: Array, low: float, high: float) -> bool:
    """Whether the greatest I or Q among those samples lies from `low` to `high` in size."""
    greatest = 0.0
    for i in range(len(samples)):
        if among[i]:
            greatest = max(greatest, abs(samples[i].real), abs(samples[i].imag))
    return low <= greatest <= high


@njit(cache=True, fastmath=True)
def _power(values: Array) -> Array:
    return values.real**2 + values.imag**2


@njit(cache=True, fastmath=True, error_model="numpy")
def _burg(samples: Array, left_out: Array, order: int) -> tuple[Array, Array, Array]:
    """Fit a linear predictor by Burg's method, to the samples that are not left out.

    Returns:
        The error filter, which starts with 1. Then its errors, of n - `order` samples each: the
        forward ones from sample `order` on, and the backward ones from sample 0.
    """
    forward, backward = samples.copy(), samples.copy()
    weight = (~left_out).astype(np.float32)
    next_forward, next_weight = np.empty_like(forward), np.empty_like(weight)
    predictor = np.zeros(order + 1, samples.dtype)
    predictor[0] = 1
    for stage in range(1, order + 1):
        length = len(samples) - stage
        cross, energy = predictor[0] - predictor[0], np.float32(_TINY)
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
    forward: Array, backward: Array, order: int, least_power: float
) -> tuple[Array, float]:
    """Which samples lie in bursts, and by what share those raise the windowed noise.

    A burst spoils the forward errors for `order` samples after it, and the backward ones for as
    many before it. It is where both are large.
    """
    size = len(forward) + order
    forward_sums, backward_sums = _running_sums(forward), _running_sums(backward)
    step = max(_SMOOTHING, size // _MOST_FOR_MEDIAN)
    usual = max(_median(forward_sums[::step].copy()) / _SMOOTHING, least_power)

    burst, excess, previous = np.zeros(size, np.bool_), 0.0, -size
    limit = _BURST_POWER * usual * _SMOOTHING
    for start in range(size - _SMOOTHING + 1):
        has_forward, has_backward = start >= order, start < len(backward_sums)  # not near an end
        power = forward_sums[start - order] if has_forward else backward_sums[start]
        if has_forward and has_backward:
            power = min(power, backward_sums[start])
        if power > limit:
            middle = start + _SMOOTHING // 2
            # A prediction cannot start from fewer sound samples than its order.
            for i in range(middle - 1 if middle - previous > order else previous, middle + 1):
                burst[i] = True
            previous = middle
            excess += power / _SMOOTHING * hamming.weight(middle / size)
    return burst, excess / (usual * size)


@njit(cache=True, fastmath=True)
def _median(values: Array) -> float:
    """The median of a few values, by counting. numba takes seconds to compile NumPy's."""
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
    """The sum of each `_SMOOTHING` values in a row."""
    sums = np.zeros(len(values) - _SMOOTHING + 1, np.float32)
    for k in range(_SMOOTHING):
        for start in range(len(sums)):
            sums[start] += values[np.uint64(start + k)]
    return sums


@njit(cache=True, fastmath=True)
def _fill_gaps(samples: Array, missing: Array, predictor: Array) -> None:
    """Replace the missing samples by a cross-fade of predictions from before and after them."""
    size, order = len(samples), len(predictor) - 1
    onwards = _extrapolated(samples.copy(), missing, predictor)
    backwards = _extrapolated(samples[::-1].copy(), missing[::-1].copy(), np.conj(predictor))[::-1]
    start = 0
    while start < size:
        stop = start
        while stop < size and missing[stop]:
            stop += 1
        for i in range(start, stop):
            if start < order:  # too few samples lie before the gap to predict from
                share = 1.0
            elif stop > size - order:  # or after it
                share = 0.0
            else:
                share = math.sin(math.pi / 2 * (i - start + 0.5) / (stop - start)) ** 2
            samples[i] = (1 - share) * onwards[i] + share * backwards[i]
        start = stop + 1


@njit(cache=True, fastmath=True)
def _extrapolated(samples: Array, missing: Array, predictor: Array) -> Array:
    """The samples, with each missing one predicted in place from those before it."""
    for i in range(len(samples)):
        if missing[i]:
            total = predictor[0] - predictor[0]
            for lag in range(1, min(len(predictor), i + 1)):
                total -= predictor[lag] * samples[np.uint64(i - lag)]
            samples[i] = total
    return samples
