"""What a demo works with, before its nodes start and while they run."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mmw_radar_core.config import Config
from mmw_radar_core.errors import warn
from mmw_radar_tools.machines import PERCEPTION, Deployment
from mmw_radar_tools.progress import Progress
from mmw_radar_tools.ros.observer import Observer

_DISCOVERY_S = 0.5  # for the nodes to find the demo's own subscriptions
_POLL_PERIOD_S = 0.05
_DRAIN_TIMEOUT_S = 20.0  # after the radar has stopped, for the nodes to finish or make progress
_IN_FLIGHT_S = 0.1  # diagnostics that arrive this soon after the stop may date from before it


@dataclass
class Backstage:
    """A machine whose nodes have yet to start, for a demo to prepare.

    Attributes:
        deployment: How they are to start. The demo may `configure` them.
        scene: A copy of the emulator's scene, which holds the truth.
        scratch: A folder that lasts until the demo ends.
        start_beside: Starts further nodes now, in a namespace within the machine's. They are
            waited for and stopped as the machine's own are.
        check_running: Raises if the demo is to end. Long work calls it now and then.
    """

    deployment: Deployment
    scene: Any
    scratch: Path
    start_beside: Callable[[Deployment], None]
    check_running: Callable[[], None]

    @property
    def config(self) -> Config:
        """The settings that the nodes are to start with."""
        return self.deployment.config

    def configure(self, config: Config) -> None:
        """Have the nodes start with these settings instead."""
        self.deployment = replace(self.deployment, config=config)


@dataclass
class Stage:
    """A machine's nodes, running on the emulator with the radar not yet started.

    Attributes:
        config: The settings that the nodes run with.
        ros: A client of the nodes' topics and services.
        scene: A copy of the emulator's scene, which holds the truth.
        duration_s: How long the radar is to scan, and once it has stopped, how long it did.
        out: The folder for the demo's files.
        prepared: What the demo's `prepare` returned.
    """

    config: Config
    ros: Observer
    scene: Any
    duration_s: float
    out: Path
    prepared: Any = None
    _start_s: float | None = None  # on the monotonic clock; None until the radar starts

    def scan(self, until_s: float = math.inf) -> None:
        """Let the radar scan, starting it on the first call.

        Args:
            until_s: Return once the radar has scanned this long in all, and leave it running. By
                default it scans for `duration_s` and is stopped, and the nodes finish their work.
        """
        if self._start_s is None:
            self._start_radar()
        with Progress("scanning") as progress:
            scanned_s = self._scanned_s()
            while scanned_s < min(until_s, self.duration_s):
                progress.update(scanned_s, self.duration_s)
                self.ros.listen(_POLL_PERIOD_S)
                scanned_s = self._scanned_s()
        if until_s >= self.duration_s:
            self.duration_s = scanned_s
            self._stop_radar()

    def scene_s(self, time_s: Any) -> Any:
        """Convert a message's stamp, or a sequence of them, to seconds since the scene began."""
        return np.asarray(time_s) - self.ros.value("emulator", "scene_zero_s")

    def _start_radar(self) -> None:
        self.ros.listen(_DISCOVERY_S)
        self.ros.change_driver("configure")
        self.ros.change_driver("activate")
        self._start_s = time.monotonic()

    def _stop_radar(self) -> None:
        """Deactivate the driver, and wait for the nodes to finish their work."""
        self.ros.change_driver("deactivate")
        stopped_s = time.monotonic()
        work_done = None
        while work_done != self._work_done():
            work_done = self._work_done()
            if self.ros.wait(lambda: self._is_drained(stopped_s), _DRAIN_TIMEOUT_S):
                return
        warn("some sweeps or points never arrived, so the scores may be poor; see nodes.log")

    def _work_done(self) -> list[str | None]:
        """List the nodes' counts of the sweeps and the points that they have taken in."""
        keys = "sweeps_processed", "received"
        return [values.get(key) for values in self.ros.values.values() for key in keys]

    def _scanned_s(self) -> float:
        """Return the time since the start, less the emulator's lag behind the clock.

        So on a busy computer the demo takes longer, but still covers the whole scene.
        """
        assert self._start_s is not None
        return time.monotonic() - self._start_s - self.ros.value("emulator", "lag_s")

    def _is_drained(self, stopped_s: float) -> bool:
        """Tell whether diagnostics from after the stop show that no sweep or point is left."""
        value = self.ros.value  # a number in a node's latest diagnostics, by node and key
        name = PERCEPTION[self.config.profile]
        perceiving = [node for node in self.ros.values if node.rpartition("/")[2] == name]
        nodes = "emulator", "processing", *perceiving
        up_to_date = all(self.ros.received_s[node] > stopped_s + _IN_FLIGHT_S for node in nodes)
        all_processed = value("processing", "sweeps_processed") == value("emulator", "sweeps_sent")
        # A counter that this perception node lacks is NaN, which makes its comparison false.
        points = value("processing", "points")
        points_pending = any(value(node, "received") < points for node in perceiving)
        survey_pending = value(name, "surveys_under_way") > 0
        return up_to_date and all_processed and not points_pending and not survey_pending
