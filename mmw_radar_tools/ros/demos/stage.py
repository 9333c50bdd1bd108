"""What a demo works with: the running nodes, the true scene, and the radar's switch."""

import math
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mmw_radar_core.config import Config
from mmw_radar_tools.machines import PERCEPTION
from mmw_radar_tools.progress import Progress
from mmw_radar_tools.ros.observer import Observer

_SETTLE_S = 20.0


@dataclass
class Stage:
    config: Config
    ros: Observer
    scene: Any
    duration_s: float
    out: Path
    _start_s: float = math.nan

    def scan(self, until_s: float = math.inf) -> None:
        """Let the radar run until this time from its start, or else to the end."""
        if math.isnan(self._start_s):
            self._start()
        with Progress("scanning") as progress:
            while (swept_s := self._swept_s()) < min(until_s, self.duration_s):
                progress.update(swept_s, self.duration_s)
                self.ros.listen(0.05)
        if until_s >= self.duration_s:
            self.duration_s = swept_s
            self.ros.change_driver("deactivate")
            stopped_s = time.monotonic()
            self.ros.wait(lambda: self._settled(stopped_s), _SETTLE_S)

    def scene_s(self, time_s: Any) -> Any:
        """The scene's time at a stamp."""
        return np.asarray(time_s) - self.ros.value("emulator", "scene_zero_s")

    def _start(self) -> None:
        self.ros.listen(0.5)  # for the demo's own subscriptions to be found
        self.ros.change_driver("configure")
        self.ros.change_driver("activate")
        self._start_s = time.monotonic()

    def _swept_s(self) -> float:
        """A busy computer makes the demo longer, and leaves its story whole."""
        return time.monotonic() - self._start_s - self.ros.value("emulator", "lag_s")

    def _settled(self, stopped_s: float) -> bool:
        """Whether every sweep that was sent has been worked on to the end."""
        value, name = self.ros.value, PERCEPTION[self.config.profile]
        heard_s = min(self.ros.heard_s[node] for node in ("emulator", "processing", name))
        processed = value("processing", "sweeps_processed") == value("emulator", "sweeps_sent")
        behind = value(name, "received") < value("processing", "points")
        surveying = value(name, "surveys_under_way") > 0
        return heard_s > stopped_s + 0.1 and processed and not (behind or surveying)
