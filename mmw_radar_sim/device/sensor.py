"""The simulated sensor: a mirror and a receiver in a scene, which fill the protocol's packets.

A sweep is the signal of one frequency ramp, or of a triangle's two. A packet is a row of the
structured array `packet_type`, which lays out a sweep's datagram as docs/protocol.md does. A scan
is one pass of the spinning mirror through its sector, the range of spin in which sweeps are sent.
"""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_driver.devices.native.protocol import ENDS_SCAN, Identity, packet_type
from mmw_radar_driver.devices.settings import Scanner
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_sim.device.mirror import Mirror, MirrorState, ScanPattern
from mmw_radar_sim.echoes.antenna import beam_axes
from mmw_radar_sim.echoes.receiver import ADC_BITS, Receiver
from mmw_radar_sim.scenes.factory import make_scene
from mmw_radar_sim.settings import Sim

# What the sensor says of itself in its reply to HELLO. The encoders and the gain are simply chosen.
IDENTITY = Identity(
    ADC_BITS, spin_counts=1 << 16, tilt_counts=1 << 18, gain_min_db=0, gain_max_db=60
)


class Sensor:
    """The radar's hardware. Its mirror has exactly the offsets that the config's `scanner` states.

    Its user controls it by assigning to `chirp`, `mirror` and `gain_db`.

    Attributes:
        scene: What it looks at, with the truth for scoring.
        chirp: The sweep that it transmits.
        mirror: The mirror's present motion. At first it is at rest.
        gain_db: The gain of the amplifier ahead of the ADC.
        receiver: What turns the scene into ADC codes.
    """

    def __init__(self, config: Config) -> None:
        self.scene = make_scene(config)
        self.chirp = config.get(Chirp)
        self.mirror = Mirror(ScanPattern())
        self.gain_db = 0.0
        self.receiver = Receiver(self.scene, self.chirp, config.get(FrontEnd), config.get(Sim))
        self._scanner = config.get(Scanner)

    def measure_packets(self, time_s: Array, scene_time_s: Array) -> Array:
        """Simulate sweeps as `measure` does, and return their packets with the samples filled in.

        The samples must be real, and of a single ramp.
        """
        packets, samples = self.measure(time_s, scene_time_s)
        packets["samples"] = samples
        return packets

    def measure(self, time_s: Array, scene_time_s: Array) -> tuple[Array, Array]:
        """Simulate those of these sweeps that fall within the scan's sector.

        Args:
            time_s: [sweeps], the middle of each, on the clock by which the mirror was commanded.
            scene_time_s: [sweeps], the same instants on the clock by which the scene moves.

        Returns:
            A packet for each sweep in the sector, with no samples or sequence number yet, and the
            ADC codes [those sweeps, samples]. The codes are separate because complex (IQ) samples,
            or a triangle's two ramps, would not fit in a packet.
        """
        pattern = self.mirror.pattern
        state = self.mirror.state_at(time_s)
        into_sector_deg = (360 * state.spin_rev - pattern.from_deg) % 360
        in_sector = into_sector_deg < pattern.width_deg

        # A sweep ends its scan if the next one will lie past the end of the sector.
        next_spin_rev = self.mirror.state_at(time_s + self.chirp.period_s).spin_rev
        next_into_sector_deg = into_sector_deg + 360 * (next_spin_rev - state.spin_rev)
        ends_scan = next_into_sector_deg >= pattern.width_deg

        packets = self._packet_headers(time_s, state, ends_scan)[in_sector]
        if len(packets) == 0:
            return packets, packets["samples"]
        spin_rad = 2 * np.pi * state.spin_rev[in_sector]
        tilt_rad = np.radians(state.tilt_deg[in_sector])
        # [sweeps, 3, 3]: unit vectors along the reflected beam, to its left, and up.
        axes = beam_axes(self._scanner, spin_rad, tilt_rad)
        samples = self.receiver.receive(
            self.chirp, scene_time_s[in_sector], axes, state.speed_rev_s[in_sector], self.gain_db
        )
        return packets, samples

    def _packet_headers(self, time_s: Array, state: MirrorState, ends_scan: Array) -> Array:
        """Create packets [sweeps] that hold each sweep's time, flags, encoder counts and gain."""
        packets = np.zeros(len(time_s), packet_type(self.chirp.samples))
        packets["time_ns"] = np.rint(time_s * 1e9)
        packets["flags"] = np.where(ends_scan, ENDS_SCAN, 0)
        spin_counts = np.rint(state.spin_rev * IDENTITY.spin_counts)
        packets["spin_count"] = spin_counts % IDENTITY.spin_counts
        packets["tilt_count"] = np.rint(state.tilt_deg / 360 * IDENTITY.tilt_counts)
        packets["gain_cdb"] = round(100 * self.gain_db)  # in hundredths of a decibel
        return packets
