"""The rate at which a stope is filled: a least-squares line through its past totals."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_MAX_SAMPLES = 16  # every line of the history holds them; more would add little to a straight line


class Sample(NamedTuple):
    """The mean time and the mean total of some successive scans."""

    time_s: float
    placed_m3: float
    scans: float = 1

    def merged(self, other: "Sample") -> "Sample":
        scans = self.scans + other.scans
        share = other.scans / scans
        time_s = self.time_s + share * (other.time_s - self.time_s)
        return Sample(time_s, self.placed_m3 + share * (other.placed_m3 - self.placed_m3), scans)


@dataclass(frozen=True)
class RateWindow:
    """The totals over the time that the rate is taken from, as a few samples in order of time."""

    samples: tuple[Sample, ...] = ()

    @property
    def span_s(self) -> float:
        return self.samples[-1].time_s - self.samples[0].time_s if self.samples else 0.0

    @property
    def rate_m3_s(self) -> float | None:
        """The line's slope, or None with under two samples."""
        if self.span_s <= 0:
            return None
        time_s, placed_m3, scans = np.array(self.samples).T
        from_mean_s = time_s - scans @ time_s / scans.sum()
        risen_m3 = placed_m3 - placed_m3[0]
        return float((scans * from_mean_s) @ risen_m3 / (scans @ from_mean_s**2))

    def added(self, time_s: float, placed_m3: float, window_s: float) -> "RateWindow":
        """Add a later scan. Keep the samples within `window_s` of it, or else the one before.

        When there are too many, the nearest two are merged. The new one is not, so that it can
        still be dropped if its scan is overruled.
        """
        recent = [sample for sample in self.samples if time_s - sample.time_s <= window_s]
        kept = recent or list(self.samples[-1:])
        if len(kept) >= _MAX_SAMPLES:
            n = min(range(1, len(kept)), key=lambda n: kept[n].time_s - kept[n - 1].time_s)
            kept[n - 1 : n + 1] = [kept[n - 1].merged(kept[n])]
        return RateWindow((*kept, Sample(time_s, placed_m3)))

    def without_totals_over(self, limit_m3: float) -> "RateWindow":
        """Drop the samples of a floor that has turned out to be too high."""
        return RateWindow(tuple(sample for sample in self.samples if sample.placed_m3 <= limit_m3))
