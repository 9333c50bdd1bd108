"""The settings of the link, the scanner and the gain control."""

import re
from dataclasses import dataclass

from mmw_radar_core.errors import InputError
from mmw_radar_core.settings import Settings, setting
from mmw_radar_driver.profiles import RADARS


@dataclass(frozen=True)
class Device(Settings):
    """Where the sensor is, and how its sweeps are published."""

    section = "device"
    kind: str = setting(
        "native",
        "Our protocol, a plain ADC board, or a Navtech radar",
        choices=("native", "adc", "navtech"),
    )
    host: str = setting("127.0.0.1", "The sensor's IPv4 address or host name")
    port: int = setting(9400, "Its TCP port; a Navtech's is 6317", low=1, high=65535)
    data_port: int = setting(0, "Our UDP port for sweeps; 0 takes a free one", low=0, high=65535)
    frame_id: str = setting("radar", "The radar's frame")
    autostart: bool = setting(True, "Configure and activate without a lifecycle manager")
    clock: str = setting(
        "estimated", "`sensor` trusts its stamps, as under PTP", choices=("estimated", "sensor")
    )
    dirty_db: float = setting(6.0, "A rise of the near echo that means dirt", "dB", above=0)
    mount_tf: bool = setting(True, "Broadcast the mount, from `pose.mount_frame` or a fixed site")
    beam_tf: bool = setting(True, "Broadcast the beam's direction, as FRAME_beam")
    block_s: float = setting(
        0.05, "Sweeps are gathered this long, or until their scan ends", "s", low=0.001, high=0.1
    )


@dataclass(frozen=True)
class Scanner(Settings):
    """The swash-plate mirror's pattern, in the radar's frame, and its calibration."""

    section = "scanner"
    profiles = RADARS
    mode: str = setting(
        "3d", "No mirror, spin only, or spin and nod", choices=("fixed", "line", "3d")
    )
    source: str = setting(
        "sensor", "Of its angles: the sensor, or scanner/joint_states", choices=("sensor", "joints")
    )
    spin_joint: str = setting("spin", "The joint that is the mirror's spin")
    tilt_joint: str = setting("tilt", "Its tilt, or the pitch of a Navtech's head")
    speed_rev_s: float = setting(5.0, "Spin, anticlockwise about z", "rev/s", above=0, high=100)
    azimuth_min_deg: float = setting(-180.0, "Start of the sector", "deg", low=-360, high=360)
    azimuth_max_deg: float = setting(180.0, "End of the sector", "deg", low=-360, high=360)
    elevation_min_deg: float = setting(-78.0, "Bottom of the nod", "deg", low=-90, high=90)
    elevation_max_deg: float = setting(-42.0, "Top of the nod", "deg", low=-90, high=90)
    nod_period_s: float = setting(4.7, "Time to nod up and back", "s", low=0.1)
    azimuth_offset_deg: float = setting(0.0, "Azimuth at spin count 0", "deg", low=-360, high=360)
    elevation_offset_deg: float = setting(0.0, "Elevation at tilt count 0", "deg", low=-90, high=90)
    feed_tilt_deg: tuple[float, ...] = setting(
        (0.0, 0.0),
        "Lean of the antenna from the spin axis, to x and y",
        "deg",
        low=-10,
        high=10,
        length=2,
    )

    def _check(self) -> None:
        self._check_order("azimuth_min_deg", "azimuth_max_deg")
        self._check_order("elevation_min_deg", "elevation_max_deg")
        if self.azimuth_max_deg - self.azimuth_min_deg > 360:
            raise InputError("the scanner's sector is over 360°; lower scanner.azimuth_max_deg")


@dataclass(frozen=True)
class Gain(Settings):
    """The amplifier ahead of the ADC."""

    section = "gain"
    automatic: bool = setting(True, "Follow the strongest echo")
    initial_db: float = setting(15.0, "The gain at start, or throughout", "dB", low=-100, high=100)
    headroom_db: float = setting(9.0, "Kept free above the peak", "dB", low=0, high=40)
    release_db_s: float = setting(4.0, "How fast gain returns after a peak", "dB/s", above=0)


@dataclass(frozen=True)
class Adc(Settings):
    """Interleaved little-endian samples, for `device.kind: adc`. Channels count from 0."""

    section = "adc"
    source: str = setting("tcp://127.0.0.1:9400", "tcp://HOST:PORT, a pipe, a file, or - for stdin")
    format: str = setting("s16", "Of a sample", choices=("s16", "u16", "s32", "f32"))
    bits: int = setting(16, "That the ADC fills", low=2, high=32)
    channels: int = setting(2, "In the stream", low=2, high=32)
    signal_channel: int = setting(0, "The beat signal, or its I", low=0)
    q_channel: int = setting(-1, "Its Q, or -1", low=-1)
    sync_channel: int = setting(1, "Has an edge where each sweep starts", low=0)
    sync_edge: str = setting(
        "rising", "Which edge; a sawtooth's is falling", choices=("rising", "falling")
    )
    index_channel: int = setting(-1, "Rises once a turn, at spin 0; or -1", low=-1)
    trim_samples: tuple[float, ...] = setting(
        (0.0, 0.0), "Flyback dropped from each ramp's start and end", low=0, length=2
    )

    @property
    def address(self) -> tuple[str, int] | None:
        found = re.fullmatch(r"tcp://([^:]+):(\d{1,5})", self.source)
        return (found[1], int(found[2])) if found and int(found[2]) < 65536 else None

    def _check(self) -> None:
        used = [self.signal_channel, self.q_channel, self.sync_channel, self.index_channel]
        used = [channel for channel in used if channel >= 0]
        if max(used) >= self.channels or len(set(used)) < len(used):
            raise InputError(f"the adc channels {used} must differ, and be under adc.channels")
        if "://" in self.source and not self.address:
            raise InputError(f"adc.source is {self.source!r}; write tcp://HOST:PORT, or a path")
