"""The latest reading of a live gauge: when it is worth telling, and when it has gone stale."""

from mmw_radar_core.config import Config
from mmw_radar_core.points import Scan
from mmw_radar_perception.orepass.gauge import ALARMS, LevelGauge
from mmw_radar_perception.orepass.settings import OrePass


class LiveLevel:
    """`time_s` is for stamps, and `steady_s` is a monotonic clock, since that may stop or jump."""

    def __init__(self, config: Config, time_s: float, steady_s: float) -> None:
        self._settings = config.get(OrePass)
        self.gauge = LevelGauge(config)
        self.reading = self.gauge.stale(time_s)
        self.count = 0
        self._heard_s = self._told_s = steady_s
        self._patience_s = 0.0

    def add(self, scan: Scan, steady_s: float) -> bool:
        """Returns whether the reading is due to be told: an alarm does not wait."""
        before, readings = self.reading, self.gauge.add(scan)
        self.reading = readings[-1]
        self.count += len(readings)
        self._patience_s = min(2 + 3 * (steady_s - self._heard_s), self._settings.hold_s)
        self._heard_s = steady_s
        alarmed = any(before[name] != self.reading[name] for name in (*ALARMS, "hang_up"))
        due = alarmed or steady_s - self._told_s >= self._settings.publish_period_s
        if due:
            self._told_s = steady_s
        return due

    def expire(self, time_s: float, steady_s: float) -> bool:
        """Drops the reading if three more are overdue, and returns whether they are."""
        overdue = steady_s - self._heard_s > self._patience_s
        if overdue:
            self.reading = self.gauge.stale(time_s)
        return overdue

    def is_starting(self, steady_s: float) -> bool:
        return not self.count and steady_s - self._heard_s < self._settings.hold_s
