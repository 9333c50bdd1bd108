"""The simulated sensor: a mirror and a receiver, which fill the protocol's packets."""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_driver.devices.native.protocol import ENDS_SCAN, Identity, packet_type
from mmw_radar_driver.devices.settings import Scanner
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_sim.antenna import beam_axes
from mmw_radar_sim.mirror import Mirror, Pattern
from mmw_radar_sim.receiver import ADC_BITS, Receiver
from mmw_radar_sim.settings import Sim
from mmw_radar_sim.worlds import make_scene

IDENTITY = Identity(
    ADC_BITS, spin_counts=1 << 16, tilt_counts=1 << 18, gain_min_db=0, gain_max_db=60
)


class Sensor:
    """Its mirror has exactly the offsets that the config's calibration states."""

    def __init__(self, config: Config) -> None:
        self.scene = make_scene(config)
        self.chirp = config.get(Chirp)
        self.mirror = Mirror(Pattern())
        self.gain_db = 0.0
        self._geometry = config.get(Scanner)
        self.receiver = Receiver(self.scene, self.chirp, config.get(FrontEnd), config.get(Sim))

    def sweep(self, time_s: Array, scene_time_s: Array) -> Array:
        """Packets for those of these sweeps that fall in the sector, not yet numbered."""
        packets, samples = self.measure(time_s, scene_time_s)
        packets["samples"] = samples
        return packets

    def measure(self, time_s: Array, scene_time_s: Array) -> tuple[Array, Array]:
        """The same packets with their samples apart, as IQ or a triangle would not fit in one."""
        pattern = self.mirror.pattern
        turns, speed, tilt_deg = self.mirror.at(time_s)
        into = (360 * turns - pattern.from_deg) % 360
        into_next = into + 360 * (self.mirror.at(time_s + self.chirp.period_s)[0] - turns)
        sent = into < pattern.width_deg

        packets = np.zeros(len(time_s), packet_type(self.chirp.samples))
        packets["time_ns"] = np.rint(time_s * 1e9)
        packets["flags"] = ENDS_SCAN * (into_next >= pattern.width_deg)
        packets["spin_count"] = np.rint(turns * IDENTITY.spin_counts) % IDENTITY.spin_counts
        packets["tilt_count"] = np.rint(tilt_deg / 360 * IDENTITY.tilt_counts)
        packets["gain_cdb"] = round(100 * self.gain_db)
        packets = packets[sent]
        if not sent.any():
            return packets, packets["samples"]
        axes = beam_axes(self._geometry, 2 * np.pi * turns[sent], np.radians(tilt_deg[sent]))
        samples = self.receiver.listen(
            self.chirp, scene_time_s[sent], axes, speed[sent], self.gain_db
        )
        return packets, samples
