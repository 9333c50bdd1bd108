"""An offline simulation: a recording's sweeps and poses, made with no socket and no clock.

The sweeps go through the driver's own decoding and gain control, as they would from a live sensor.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError, warn
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_driver.devices.feasibility import check_feasible
from mmw_radar_driver.devices.gain import GainControl
from mmw_radar_driver.devices.native.source import to_sweeps
from mmw_radar_driver.devices.scanner import scan_request
from mmw_radar_driver.devices.settings import Gain, Scanner
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_driver.sweeps import Sweeps
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_sim.device.mirror import ScanPattern
from mmw_radar_sim.device.sensor import IDENTITY, Sensor
from mmw_radar_sim.imperfections import machine_poses
from mmw_radar_sim.settings import Sim

POSE_PERIOD_S = 0.02  # assumed: the machine reports its poses at 50 Hz
_BLOCK_S = 0.05  # as often as the live driver sets the gain
_MIRROR_START_S = -10  # early enough for it to be up to speed at time 0
_ROUNDING_SWEEPS = 1e-6  # so that rounding does not cost a span its last whole sweep


class Simulation:
    """The simulated sensor of one config, read directly.

    Attributes:
        scene: What the sensor looks at, with the truth for scoring.
    """

    def __init__(self, config: Config) -> None:
        """Build the scene and start the mirror.

        Raises:
            InputError: The radar cannot work with these settings, or `sim.scene` cannot be read.
        """
        for warning in _check_feasible(config):
            warn(warning)
        self._config = config
        self._sensor = Sensor(config)
        pattern = ScanPattern(**scan_request(config.get(Scanner)))
        self._sensor.mirror = self._sensor.mirror.commanded(_MIRROR_START_S, pattern)
        self.scene = self._sensor.scene

    def sweeps(self, start_s: float, end_s: float) -> Iterator[Sweeps]:
        """Simulate the sweeps between two of the scene's times, and yield them in short blocks.

        The gain is set after each block. The gain control and the sequence numbers start afresh
        with each call, but the noise does not repeat.
        """
        sensor, scanner = self._sensor, self._config.get(Scanner)
        gain = GainControl(self._config.get(Gain))
        next_sequence = 0
        for time_s in self._block_times(start_s, end_s):
            sensor.gain_db = min(max(gain.gain_db, IDENTITY.gain_min_db), IDENTITY.gain_max_db)
            packets, samples = sensor.measure(time_s, scene_time_s=time_s)
            if len(packets) == 0:
                continue
            packets["sequence"] = next_sequence + np.arange(len(packets))
            next_sequence += len(packets)
            # The packets hold times, angles and gain only. The samples are put in below.
            sweeps = to_sweeps(packets, sensor.chirp, IDENTITY, scanner)
            # The gain control takes real samples, so it is shown any I and Q interleaved.
            real_samples = samples.view(samples.real.dtype)
            gain.observe(replace(sweeps, samples=real_samples))
            yield replace(sweeps, samples=samples)

    def poses(self, start_s: float, end_s: float) -> Trajectory:
        """Return the poses that the machine reports in this span, or just one if it never moves."""
        settings, sim = self._config.get(PoseSettings), self._config.get(Sim)
        # Late poses are stamped on past the end, so that they cover the span with the delay known.
        stamps_s = pose_times(start_s + min(sim.pose_delay_s, 0), end_s + max(sim.pose_delay_s, 0))
        return machine_poses(self.scene, stamps_s, settings, sim).simplified()

    def _block_times(self, start_s: float, end_s: float) -> Iterator[Array]:
        """Yield the middle times [sweeps] of each block's sweeps.

        The radar runs in bursts of `sim.burst_sweeps`, with `sim.pause_s` between them, and each
        burst is cut into blocks. With no pause, the whole span is one burst.
        """
        sim, period_s = self._config.get(Sim), self._sensor.chirp.period_s
        block_sweeps = int(_BLOCK_S / period_s) + 1  # never 0, however long a sweep is
        burst_s = sim.burst_sweeps * period_s if sim.pause_s > 0 else end_s - start_s
        for burst_start_s in np.arange(start_s, end_s, burst_s + sim.pause_s):
            length_s = min(burst_s, end_s - burst_start_s)
            sweep_count = int(length_s / period_s + _ROUNDING_SWEEPS)
            for first in range(0, sweep_count, block_sweeps):
                indices = np.arange(first, min(first + block_sweeps, sweep_count))
                yield burst_start_s + (indices + 0.5) * period_s


def pose_times(start_s: float, end_s: float) -> Array:
    """Return the times at which the machine reports poses, so as to cover this whole span."""
    return np.arange(start_s, end_s + POSE_PERIOD_S, POSE_PERIOD_S)


def _check_feasible(config: Config) -> list[str]:
    """Run the driver's check of the settings, but allow IQ samples twice the Nyquist range.

    The Nyquist range is the farthest that real samples show without aliasing. IQ samples are
    complex: in-phase and quadrature.

    Returns:
        The driver's warnings.
    """
    if not config.get(Sim).iq:
        return check_feasible(config)
    wanted_m, nyquist_m = config.get(FrontEnd).max_range_m, config.get(Chirp).nyquist_range_m
    if wanted_m > 2 * nyquist_m:
        raise InputError(
            f"radar.max_range_m ({wanted_m:g} m) is past the reach of IQ samples "
            f"({2 * nyquist_m:.1f} m); raise chirp.sample_rate_hz or lower chirp.bandwidth_hz"
        )
    return check_feasible(config.updated({"radar.max_range_m": min(wanted_m, nyquist_m)}))
