"""The settings of the link to the sensor, the scanner, the gain control and an ADC board.

The scanner is a spinning mirror that steers the beam. In the radar's frame, z is its spin axis,
azimuth is from x towards y, and elevation is from the xy plane towards z. The "near echo" is that
of the radar's own window, with the transmitter's leakage. PTP is the Precision Time Protocol. I and
Q are the in-phase and quadrature parts of a complex signal. A ramp is one rise or fall of the
transmitted frequency, and flyback is the jump back to its start.
"""

import re
from dataclasses import dataclass

from mmw_radar_core.errors import InputError
from mmw_radar_core.settings import Settings, setting
from mmw_radar_driver.profiles import RADARS

_MAX_PORT = 65535


@dataclass(frozen=True)
class Device(Settings):
    """Where the sensor is, and how its sweeps are published."""

    section = "device"
    kind: str = setting(
        "native",
        "A sensor with the native protocol, a plain ADC board, or a Navtech radar",
        choices=("native", "adc", "navtech"),  # the keys of DEVICE_KINDS, in kinds.py
    )
    host: str = setting("127.0.0.1", "The sensor's IPv4 address or host name")
    port: int = setting(9400, "The sensor's TCP port; a Navtech's is 6317", low=1, high=_MAX_PORT)
    data_port: int = setting(
        0, "The driver's UDP port for sweeps; 0 picks a free one", low=0, high=_MAX_PORT
    )
    frame_id: str = setting("radar", "The name of the radar's frame")
    autostart: bool = setting(True, "Configure and activate without a lifecycle manager")
    clock: str = setting(
        "estimated",
        "Estimate the offset of the sensor's clock, or use its stamps as they are, as under PTP",
        choices=("estimated", "sensor"),
    )
    dirty_db: float = setting(
        6.0, "The rise of the near echo at which the window is reported as dirty", "dB", above=0
    )
    mount_tf: bool = setting(
        True, "Broadcast the radar's mount on tf2, from `pose.mount_frame` or a fixed site"
    )
    beam_tf: bool = setting(True, "Broadcast the beam's direction on tf2, as FRAME_beam")
    block_s: float = setting(
        0.05,
        "Sweeps are gathered into a block for this long, or until their scan ends",
        "s",
        low=0.001,
        high=0.1,
    )


@dataclass(frozen=True)
class Scanner(Settings):
    """The swash-plate mirror's pattern, in the radar's frame, and its calibration."""

    section = "scanner"
    profiles = RADARS
    mode: str = setting(
        "3d",
        "No mirror; a mirror that spins; or one that also nods up and down",
        choices=("fixed", "line", "3d"),
    )
    source: str = setting(
        "sensor",
        "Where the mirror's angles come from: the sensor, or scanner/joint_states",
        choices=("sensor", "joints"),
    )
    spin_joint: str = setting("spin", "The name of the joint that is the mirror's spin")
    tilt_joint: str = setting(
        "tilt", "The name of the joint that is the mirror's tilt, or the pitch of a Navtech's head"
    )
    speed_rev_s: float = setting(
        5.0, "The mirror's speed, anticlockwise about z", "rev/s", above=0, high=100
    )
    azimuth_min_deg: float = setting(
        -180.0, "Start of the scanned sector", "deg", low=-360, high=360
    )
    azimuth_max_deg: float = setting(180.0, "End of the scanned sector", "deg", low=-360, high=360)
    elevation_min_deg: float = setting(
        -78.0, "The beam's lowest elevation in a nod", "deg", low=-90, high=90
    )
    elevation_max_deg: float = setting(
        -42.0, "The beam's highest elevation in a nod", "deg", low=-90, high=90
    )
    nod_period_s: float = setting(4.7, "Time to nod up and back", "s", low=0.1)
    azimuth_offset_deg: float = setting(
        0.0, "The beam's azimuth when the spin encoder reads 0", "deg", low=-360, high=360
    )
    elevation_offset_deg: float = setting(
        0.0, "The beam's elevation when the tilt encoder reads 0", "deg", low=-90, high=90
    )
    feed_tilt_deg: tuple[float, ...] = setting(
        (0.0, 0.0),
        "How far the antenna leans from the spin axis, towards x and towards y",
        "deg",
        low=-10,
        high=10,
        length=2,
    )

    def _check(self) -> None:
        """Refuse limits that are in the wrong order, and a sector of more than a turn."""
        self._check_order("azimuth_min_deg", "azimuth_max_deg")
        self._check_order("elevation_min_deg", "elevation_max_deg")
        if self.azimuth_max_deg - self.azimuth_min_deg > 360:
            raise InputError("the scanner's sector is over 360°; lower scanner.azimuth_max_deg")


@dataclass(frozen=True)
class Gain(Settings):
    """The amplifier ahead of the ADC."""

    section = "gain"
    automatic: bool = setting(True, "Adjust the gain to the strongest echo")
    initial_db: float = setting(
        15.0,
        "The gain at the start, or throughout if it is not automatic",
        "dB",
        low=-100,
        high=100,
    )
    headroom_db: float = setting(
        9.0, "The margin between the signal's peak and the ADC's full scale", "dB", low=0, high=40
    )
    release_db_s: float = setting(
        4.0, "How fast the gain rises again after a peak", "dB/s", above=0
    )


@dataclass(frozen=True)
class Adc(Settings):
    """Interleaved little-endian samples, for `device.kind: adc`. Channels count from 0."""

    section = "adc"
    source: str = setting("tcp://127.0.0.1:9400", "tcp://HOST:PORT, a pipe, a file, or - for stdin")
    format: str = setting("s16", "The type of a sample", choices=("s16", "u16", "s32", "f32"))
    bits: int = setting(16, "How many bits of a sample the ADC fills", low=2, high=32)
    channels: int = setting(2, "How many channels the stream has", low=2, high=32)
    signal_channel: int = setting(0, "The channel of the beat signal, or of its I part", low=0)
    q_channel: int = setting(-1, "The channel of the Q part, or -1 for none", low=-1)
    sync_channel: int = setting(1, "The channel that has an edge where each sweep starts", low=0)
    sync_edge: str = setting(
        "rising",
        "The direction of that edge; a sawtooth's is falling",
        choices=("rising", "falling"),
    )
    index_channel: int = setting(
        -1, "The channel that rises once a turn of the mirror, at spin 0; or -1 for none", low=-1
    )
    trim_samples: tuple[float, ...] = setting(
        (0.0, 0.0),
        "How many samples of flyback to drop from each ramp's start and end",
        low=0,
        length=2,
    )

    @property
    def has_q(self) -> bool:
        return self.q_channel >= 0

    @property
    def has_index(self) -> bool:
        return self.index_channel >= 0

    @property
    def address(self) -> tuple[str, int] | None:
        """The host and port of `source`, or None if it is not a valid tcp://HOST:PORT."""
        match = re.fullmatch(r"tcp://([^:]+):(\d{1,5})", self.source)
        if match is None:
            return None
        host, port = match[1], int(match[2])
        return (host, port) if port <= _MAX_PORT else None

    def _check(self) -> None:
        """Refuse channels that coincide or do not exist, and a malformed address."""
        channels = [self.signal_channel, self.q_channel, self.sync_channel, self.index_channel]
        used = [channel for channel in channels if channel >= 0]
        if max(used) >= self.channels or len(set(used)) < len(used):
            raise InputError(f"the adc channels {used} must differ, and be under adc.channels")
        if "://" in self.source and not self.address:
            raise InputError(f"adc.source is {self.source!r}; write tcp://HOST:PORT, or a path")
