"""The rate at which a stope is filled: a least-squares line through a few of its past totals."""

from dataclasses import dataclass
from statistics import linear_regression

_MAX_SAMPLES = 16  # every line of the history holds them; more would add little to a straight line


@dataclass(frozen=True)
class RateWindow:
    """Samples of the placed volume, spread over the time that the rate is taken from.

    Attributes:
        samples: Each is a time (s) and a total (m³). The times increase.
    """

    samples: tuple[tuple[float, ...], ...] = ()

    @property
    def span_s(self) -> float:
        return self.samples[-1][0] - self.samples[0][0] if self.samples else 0.0

    @property
    def rate_m3_s(self) -> float | None:
        """The line's slope, or None with under two samples."""
        if len(self.samples) < 2:
            return None
        times_s, totals_m3 = zip(*self.samples, strict=True)
        return linear_regression(times_s, totals_m3).slope

    def added(self, time_s: float, placed_m3: float, window_s: float) -> "RateWindow":
        """Add a later sample. Keep the others within `window_s` of it, or else the one before."""
        recent = [sample for sample in self.samples if time_s - sample[0] <= window_s]
        samples = [*(recent or self.samples[-1:]), (time_s, placed_m3)]
        if len(samples) > _MAX_SAMPLES:
            inner = range(1, len(samples) - 1)
            most_crowded = min(inner, key=lambda n: samples[n + 1][0] - samples[n - 1][0])
            del samples[most_crowded]
        return RateWindow(tuple(samples))

    def without_totals_over(self, limit_m3: float) -> "RateWindow":
        """Drop the samples of a floor that has turned out to be too high."""
        return RateWindow(tuple(sample for sample in self.samples if sample[1] <= limit_m3))
