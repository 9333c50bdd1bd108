"""Finds the rising edges of a two-level signal, by a Schmitt trigger that learns the two levels."""

import numpy as np

from mmw_radar_core.arrays import Array

# The thresholds, as shares of the way from the low level to the high. They are a design choice:
# noise of less than a fifth of the swing cannot cross both.
_LOW_THRESHOLD = 0.4
_HIGH_THRESHOLD = 0.6


class EdgeDetector:
    """A Schmitt trigger for a stream. Its levels are the least and greatest samples so far."""

    def __init__(self, min_swing: float) -> None:
        """Until the two levels are `min_swing` apart, the signal is taken to be noise alone."""
        self._min_swing = min_swing
        self._low_level = np.inf
        self._high_level = -np.inf
        self._was_high = True  # so that a stream that begins high does not begin with an edge

    def find_rising_edges(self, signal: Array) -> Array:
        """Return the indices at which the signal goes high after having been low.

        Args:
            signal: [n], the stream's next samples, at least one. The result indexes these.
        """
        self._low_level = min(self._low_level, signal.min())
        self._high_level = max(self._high_level, signal.max())
        swing = self._high_level - self._low_level
        if swing < self._min_swing:
            return np.empty(0, int)

        is_high = signal > self._low_level + _HIGH_THRESHOLD * swing
        is_low = signal < self._low_level + _LOW_THRESHOLD * swing
        # A sample between the thresholds leaves the state as it was, so only the others matter.
        decisive = np.flatnonzero(is_high | is_low)
        # With the last call's state in front, each decisive sample has a state before it.
        states = np.append(self._was_high, is_high[decisive])
        self._was_high = states[-1]
        rises = ~states[:-1] & states[1:]
        return decisive[rises]
