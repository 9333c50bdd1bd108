"""Converts a device's time stamps to the host's clock, by estimating their offset and drift.

The offset is host time minus device time. As in Cristian's algorithm, a device reads its clock
between the host's request and the arrival of its reply, so each exchange bounds the offset from
both sides. The estimate is the middle of the intersection of the recent bounds, so a slow exchange
changes nothing. A device that only streams gives upper bounds alone. The estimate is then the
least of them, and is late by the stream's least delay, which cannot be measured.

The drift is the offset's rate of change. A step is a sudden jump of either clock, after which the
older bounds are discarded.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mmw_radar_core.arrays import Array

# These constants are empirical, chosen against the emulator's jitter, drift and clock steps.
_MAX_READINGS = 240  # a minute, at the native sensor's four readings a second
_STREAM_READING_PERIOD_S = 0.2
# A clock has stepped if the estimate lies this far outside the bounds of a request and its reply.
_EXCHANGE_STEP_S = 0.005
# A stream's delay varies far more, so its data is early or late only this far from the estimate.
_STREAM_STEP_S = 0.25
_MAX_LATE_READINGS = 8
_MIN_DRIFT_SPAN_S = 4.0  # over a shorter time, jitter hides the drift
_DRIFT_GAIN = 0.2  # the share of the drift's measured error that each reading corrects
_MAX_DRIFT = 1e-3  # 1000 ppm, far more than a working crystal's


@dataclass(frozen=True)
class ClockHealth:
    """The state of the estimate, under the names that it has on /diagnostics.

    Attributes:
        clock_offset_s: Host time minus device time, at the latest reading.
        clock_drift_ppm: How much faster the device's clock runs than the host's.
        clock_steps: How many steps have been detected.
    """

    clock_offset_s: float
    clock_drift_ppm: float
    clock_steps: int


class _Reading(NamedTuple):
    """A device time, and the bounds on the offset at that time. A stream's lower bound is -inf."""

    device_s: float
    min_offset_s: float
    max_offset_s: float


class _OffsetLine(NamedTuple):
    """The offset as a linear function of device time: its value at `device_s`, and its slope."""

    device_s: float
    offset_s: float
    drift: float  # in seconds a second; negative if the device's clock is the faster


class DeviceClock:
    """An estimate of a device's clock. Until the first reading it takes the two clocks to agree."""

    def __init__(self) -> None:
        self._readings: deque[_Reading] = deque(maxlen=_MAX_READINGS)
        # Replaced as a whole, because another thread may be converting stamps with it.
        self._line = _OffsetLine(device_s=0.0, offset_s=0.0, drift=0.0)
        self._late_readings = 0
        self._steps = 0

    @property
    def health(self) -> ClockHealth:
        line = self._line
        return ClockHealth(line.offset_s, -1e6 * line.drift, self._steps)

    def to_host_time(self, device_s: Array | float) -> Array:
        """Convert times on the device's clock to the host's."""
        line = self._line
        return np.asarray(device_s + line.offset_s + line.drift * (device_s - line.device_s))

    def observe_exchange(self, device_s: float, sent_s: float, received_s: float) -> None:
        """Update the estimate from a request for the device's time, and its reply.

        The offset lies from `sent_s` − `device_s` to `received_s` − `device_s`. If the present
        estimate is well outside that, a clock has stepped, and the estimate starts afresh.

        Args:
            device_s: The time that the device reported.
            sent_s: When the request was sent, on the host's clock.
            received_s: When the reply arrived, on the host's clock.
        """
        estimate_s = float(self.to_host_time(device_s))
        is_consistent = sent_s - _EXCHANGE_STEP_S < estimate_s < received_s + _EXCHANGE_STEP_S
        if not is_consistent:
            self._restart_after_step()
        self._add_reading(_Reading(device_s, sent_s - device_s, received_s - device_s))

    def observe_stream(self, device_s: float, received_s: float) -> None:
        """Update the estimate from the arrival of streamed data, a few times a second at most.

        The offset is at most `received_s` − `device_s`. One arrival far earlier than estimated, or
        a run of far later ones, means that a clock has stepped, and the estimate starts afresh.

        Args:
            device_s: The device's stamp on the newest of the data.
            received_s: When it arrived, on the host's clock.
        """
        if self._readings:
            since_last_s = device_s - self._readings[-1].device_s
            if 0 <= since_last_s < _STREAM_READING_PERIOD_S:
                return
        estimate_s = float(self.to_host_time(device_s))
        is_early = estimate_s >= received_s + _STREAM_STEP_S
        is_late = received_s > estimate_s + _STREAM_STEP_S
        self._late_readings = self._late_readings + 1 if is_late else 0
        if is_early or self._late_readings > _MAX_LATE_READINGS:
            self._restart_after_step()
        self._add_reading(_Reading(device_s, -math.inf, received_s - device_s))

    def _restart_after_step(self) -> None:
        """Count a step and discard the readings before it. The very first reading is no step."""
        if self._readings:
            self._readings.clear()
            self._late_readings = 0
            self._steps += 1

    def _add_reading(self, reading: _Reading) -> None:
        """Store a reading, and estimate the drift and then the offset at its time."""
        self._readings.append(reading)
        device_s, min_offset_s, max_offset_s = np.array(self._readings).T
        relative_time_s = device_s - reading.device_s
        bounds = np.array([relative_time_s, min_offset_s, max_offset_s]).T  # [readings, 3]
        drift = _refine_drift(bounds, self._line.drift)
        self._line = _OffsetLine(reading.device_s, _estimate_offset_s(bounds, drift), drift)


def _estimate_offset_s(bounds: Array, drift: float) -> float:
    """Estimate the offset at the newest reading, from the tightest bound on each side.

    Args:
        bounds: [readings, 3], oldest first. The columns are device time relative to the newest
            reading, the least offset and the greatest offset, all in seconds.
        drift: The slope along which each bound is carried forward to the newest reading.
    """
    relative_time_s, min_offset_s, max_offset_s = bounds.T
    lower_s = (min_offset_s - drift * relative_time_s).max()
    upper_s = (max_offset_s - drift * relative_time_s).min()
    if lower_s == -np.inf:
        return float(upper_s)
    return float((lower_s + upper_s) / 2)


def _refine_drift(bounds: Array, drift: float) -> float:
    """Move the drift towards the value at which the older and newer readings give one offset.

    Each half of the readings is carried forward to the newest at the present drift. The difference
    of the two offsets, over the time between the halves' middles, is then the drift's error.
    The arguments are those of `_estimate_offset_s`. Over too short a span, the drift is kept.
    """
    half = len(bounds) // 2
    span_s = -bounds[0, 0]  # from the oldest reading to the newest
    if half == 0 or span_s <= _MIN_DRIFT_SPAN_S:
        return drift
    older_offset_s = _estimate_offset_s(bounds[:half], drift)
    newer_offset_s = _estimate_offset_s(bounds[half:], drift)
    between_halves_s = span_s / 2
    drift += _DRIFT_GAIN * (newer_offset_s - older_offset_s) / between_halves_s
    return min(max(drift, -_MAX_DRIFT), _MAX_DRIFT)
