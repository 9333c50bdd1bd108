"""From the sensor's time to ours."""

import math
from collections import deque

import numpy as np

from mmw_radar_core.arrays import Array

_WINDOW, _PERIOD_S = 240, 0.2
_STEP_S = 0.005  # a reading this far outside the estimate shows that one of the clocks has stepped
_LATE_S, _LATE_READINGS = 0.25, 8  # with no request to bound it, so does a lasting delay
_LEAST_SPAN_S, _MOST_DRIFT = 4.0, 1e-3


class DeviceClock:
    """The offset between the clocks, and its drift.

    The sensor read its clock between our request and its reply, so each exchange bounds the offset
    on both sides. The tightest bounds give it; a slow exchange changes nothing. A sensor that only
    streams gives the upper bound alone, and its least delay goes unseen.
    """

    def __init__(self) -> None:
        self._bounds: deque[tuple[float, float, float]] = deque(maxlen=_WINDOW)
        self._line, self._late = (0.0, 0.0, 0.0), 0  # a device time, the offset then, the drift
        self.steps = 0

    @property
    def health(self) -> dict[str, float]:
        _, offset_s, drift = self._line
        return {
            "clock_offset_s": offset_s,
            "clock_drift_ppm": -1e6 * drift,
            "clock_steps": self.steps,
        }

    def ours(self, device_s: Array | float) -> Array:
        at_s, offset_s, drift = self._line
        return np.asarray(device_s + offset_s + drift * (device_s - at_s))

    def observe_often(self, device_s: float, received_s: float) -> None:
        """For a stream, of whose many blocks a few a second are enough."""
        if not self._bounds or not 0 <= device_s - self._bounds[-1][0] < _PERIOD_S:
            self.observe(device_s, received_s)

    def observe(self, device_s: float, received_s: float, sent_s: float = -math.inf) -> None:
        expected_s = float(self.ours(device_s))
        asked = sent_s > -math.inf
        self._late = self._late + 1 if not asked and received_s > expected_s + _LATE_S else 0
        early_s = _STEP_S if asked else _LATE_S
        stepped = not sent_s - _STEP_S < expected_s < received_s + early_s
        if self._bounds and (stepped or self._late > _LATE_READINGS):
            self._bounds.clear()
            self.steps, self._late = self.steps + 1, 0
        self._bounds.append((device_s, sent_s - device_s, received_s - device_s))
        self._fit(device_s)

    def _fit(self, device_s: float) -> None:
        """The drift is nudged until the older and the newer half of the bounds agree."""
        bounds, drift = np.array(self._bounds) - [device_s, 0, 0], self._line[2]
        older, newer = bounds[: len(bounds) // 2], bounds[len(bounds) // 2 :]
        if len(older) and -bounds[0, 0] > _LEAST_SPAN_S:
            change_s = _offset_s(newer, drift) - _offset_s(older, drift)
            drift += 0.2 * change_s / (-bounds[0, 0] / 2)
            drift = min(max(drift, -_MOST_DRIFT), _MOST_DRIFT)
        self._line = device_s, _offset_s(bounds, drift), drift


def _offset_s(bounds: Array, drift: float) -> float:
    low_s, high_s = (bounds[:, 1:] - drift * bounds[:, :1]).T
    return float(high_s.min() if low_s.max() == -np.inf else (low_s.max() + high_s.min()) / 2)
