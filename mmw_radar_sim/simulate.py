"""A recording made offline, with the driver's own decoding and gain control."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError, warn
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_driver.devices.feasibility import check_feasible
from mmw_radar_driver.devices.gain import GainControl
from mmw_radar_driver.devices.native.session import to_sweeps
from mmw_radar_driver.devices.scanner import scan_request
from mmw_radar_driver.devices.settings import Gain, Scanner
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_driver.sweeps import Sweeps
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_sim.mirror import Pattern
from mmw_radar_sim.scene import Scene
from mmw_radar_sim.sensor import IDENTITY, Sensor
from mmw_radar_sim.settings import Sim

POSE_PERIOD_S = 0.02
_BLOCK_S = 0.05  # as often as the live driver sets the gain


class Simulation:
    def __init__(self, config: Config) -> None:
        for warning in _check_feasible(config):
            warn(warning)
        self._config, self._sensor = config, Sensor(config)
        self._sensor.mirror = self._sensor.mirror.told(
            -10, Pattern(**scan_request(config.get(Scanner)))
        )
        self.scene = self._sensor.scene

    def sweeps(self, start_s: float, end_s: float) -> Iterator[Sweeps]:
        sensor, scanner = self._sensor, self._config.get(Scanner)
        gain = GainControl(self._config.get(Gain))
        sent = 0
        for time_s in self._times(start_s, end_s, sensor.chirp.period_s):
            sensor.gain_db = min(max(gain.gain_db, IDENTITY.gain_min_db), IDENTITY.gain_max_db)
            packets, samples = sensor.measure(time_s, time_s)
            if len(packets):
                packets["sequence"] = sent + np.arange(len(packets))
                sent += len(packets)
                sweeps = to_sweeps(packets, sensor.chirp, IDENTITY, scanner)
                gain.observe(replace(sweeps, samples=samples.view(samples.real.dtype)))  # I and Q
                yield replace(sweeps, samples=samples)

    def _times(self, start_s: float, end_s: float, period_s: float) -> Iterator[Array]:
        sim, step = self._config.get(Sim), int(_BLOCK_S / period_s) + 1
        burst_s = sim.burst_sweeps * period_s if sim.pause_s else end_s - start_s
        for from_s in np.arange(start_s, end_s, burst_s + sim.pause_s):
            count = int(min(burst_s, end_s - from_s) / period_s + 1e-6)
            for first in range(0, count, step):
                yield from_s + (np.arange(first, min(first + step, count)) + 0.5) * period_s

    def poses(self, start_s: float, end_s: float) -> Trajectory:
        time_s = pose_times(start_s, end_s)
        return navigation(self.scene, time_s, self._config.get(PoseSettings)).simplified()


def _check_feasible(config: Config) -> list[str]:
    """The driver's own check, but that IQ samples reach twice the Nyquist range of real ones."""
    if not config.get(Sim).iq:
        return check_feasible(config)
    wanted_m, nyquist_m = config.get(FrontEnd).max_range_m, config.get(Chirp).nyquist_range_m
    if wanted_m > 2 * nyquist_m:
        raise InputError(
            f"radar.max_range_m ({wanted_m:g} m) is past the reach of IQ samples "
            f"({2 * nyquist_m:.1f} m); raise chirp.sample_rate_hz or lower chirp.bandwidth_hz"
        )
    return check_feasible(config.updated({"radar.max_range_m": min(wanted_m, nyquist_m)}))


def pose_times(start_s: float, end_s: float) -> Array:
    return np.arange(start_s, end_s + POSE_PERIOD_S, POSE_PERIOD_S)


def navigation(scene: Scene, time_s: Array, settings: PoseSettings) -> Trajectory:
    """What the machine reports: the poses of the frame that the radar is mounted on."""
    offset_m, rotation = settings.mount
    return scene.poses(time_s).mounted(-rotation.inv().apply(offset_m), rotation.inv())
