"""A summary of many values, from which the median of several sets together can be found."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array

MEDIAN_ABSOLUTE_SIGMAS = 0.6745  # the median size of a normal error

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
