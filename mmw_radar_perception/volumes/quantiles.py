"""A summary of many values, from which the median of several sets together can be found."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array

MEDIAN_ABSOLUTE_SIGMAS = 0.6745  # the median size of a normal error
_MIDDLE_THIRD_SIGMAS = 0.8615  # the width of the middle third of a normal distribution
_MAX_VALUES = 100_000  # more are thinned before they are sorted

_COUNT = 129  # odd, so that the middle quantile is the median
_LEVELS = (np.arange(_COUNT) + 0.5) / _COUNT


@dataclass(frozen=True, eq=False)
class Quantiles:
    """Evenly spaced quantiles of `count` values. Each stands for an equal share of them."""

    values: Array
    count: int

    @classmethod
    def of(cls, values: Array) -> "Quantiles":
        """Summarise finite values [n]."""
        count = len(values)
        if count == 0:
            return cls(np.empty(0), 0)
        return cls(np.interp(_LEVELS * (count - 1), np.arange(count), np.sort(values)), count)


def pooled_median(summaries: Iterable[Quantiles]) -> float:
    """Return the median of all the values that were summarised, or zero if there were none.

    It is exact for one summary. For several, its rank is off by less than 0.5 %.
    """
    summaries = [summary for summary in summaries if summary.count]
    if not summaries:
        return 0.0
    values = np.concatenate([summary.values for summary in summaries])
    weights = np.repeat([summary.count for summary in summaries], _COUNT)
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(cumulative, cumulative[-1] / 2)]])


def densest(values: Array, weights: Array) -> tuple[float, float]:
    """Find the centre and the sigma of the main peak in a distribution, whatever else it holds.

    They come from the shortest interval that holds a third of the weight, as Rousseeuw's "shorth"
    does from half. The values [n] must be finite, and there must be at least one.
    """
    step = math.ceil(len(values) / _MAX_VALUES)
    order = np.argsort(values[::step])
    values, cumulative = values[::step][order], np.cumsum(weights[::step][order])
    ends = np.searchsorted(cumulative, cumulative + cumulative[-1] / 3)
    starts = np.flatnonzero(ends < len(values))
    if not len(starts):
        return float(values[0]), 0.0
    start = starts[np.argmin(values[ends[starts]] - values[starts])]
    low, high = values[start], values[ends[start]]
    return float(low + high) / 2, float(high - low) / _MIDDLE_THIRD_SIGMAS
