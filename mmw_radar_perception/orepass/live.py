"""The latest reading of a live ore pass gauge: when to publish it, and when it has gone stale.

A reading has the ore's level and the alarms. A stale one has no level, as the scans have stopped.
"""

from mmw_radar_core.config import Config
from mmw_radar_core.points import Scan
from mmw_radar_perception.orepass.gauge import ALARMS, LevelGauge
from mmw_radar_perception.orepass.history import GaugeHistory
from mmw_radar_perception.orepass.settings import OrePass

# Radars read at very different rates, so the timeout is a number of intervals between scans,
# with a margin for delays on the way.
_TIMEOUT_INTERVALS = 3
_TIMEOUT_MARGIN_S = 2.0


class LiveLevel:
    """A gauge with a history, a limit on its rate of publishing, and a watchdog on its input.

    It is given two clocks. `time_s` is ROS time, and only stamps readings. `steady_s` is a
    monotonic clock, which measures every wait, since ROS time may stop or jump.

    Attributes:
        history: The file `orepass.history`, from which the gauge starts.
        reading: The latest reading. It is stale until the first scan.
        reading_count: How many readings the scans have given.
    """

    def __init__(self, config: Config, time_s: float, steady_s: float) -> None:
        self._settings = config.get(OrePass)
        self.history = GaugeHistory(config)
        self.gauge = LevelGauge(config, self.history.stored)
        self.reading = self.gauge.stale_reading(time_s)
        self.reading_count = 0
        self._last_scan_s = steady_s
        self._last_published_s = steady_s
        self._timeout_s = 0.0  # so the scans are overdue until the first has come

    def add(self, scan: Scan, steady_s: float) -> bool:
        """Keep the last of a scan's readings, and set the timeout by the interval between scans.

        The timeout is no longer than `orepass.hold_s`, the time that a level is held with no echo.

        Returns:
            Whether to publish it now: an alarm has changed, or `orepass.publish_period_s` is up.
        """
        previous = self.reading
        readings = self.gauge.add(scan)  # at least one, even of an empty scan
        self.reading = readings[-1]
        self.reading_count += len(readings)
        self.history.update(self.reading.time_s, self.gauge.state)

        interval_s = steady_s - self._last_scan_s
        timeout_s = _TIMEOUT_MARGIN_S + _TIMEOUT_INTERVALS * interval_s
        self._timeout_s = min(timeout_s, self._settings.hold_s)
        self._last_scan_s = steady_s

        # `ALARMS` names the on-off fields. `hang_up`, for ore stuck in the pass, has three states.
        alarm_changed = any(
            getattr(previous, name) != getattr(self.reading, name) for name in (*ALARMS, "hang_up")
        )
        period_is_up = steady_s - self._last_published_s >= self._settings.publish_period_s
        is_due = alarm_changed or period_is_up
        if is_due:
            self._last_published_s = steady_s
        return is_due

    def expire(self, time_s: float, steady_s: float) -> bool:
        """Replace the reading by a stale one if the scans are overdue. Return whether they are."""
        is_overdue = steady_s - self._last_scan_s > self._timeout_s
        if is_overdue:
            self.reading = self.gauge.stale_reading(time_s)
        return is_overdue

    def close(self, time_s: float) -> None:
        """Store the gauge's state, and make the reading stale, so that no level stands."""
        self.history.save(self.reading.time_s, self.gauge.state)
        self.reading = self.gauge.stale_reading(time_s)

    def is_starting(self, steady_s: float) -> bool:
        """Test whether the first scan has yet to come, and is not `orepass.hold_s` late."""
        return self.reading_count == 0 and steady_s - self._last_scan_s < self._settings.hold_s
