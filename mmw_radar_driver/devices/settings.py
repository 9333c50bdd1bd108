"""The settings of the link, the scanner and the gain control."""

from dataclasses import dataclass

from mmw_radar_driver.errors import InputError
from mmw_radar_driver.settings import Settings, setting


@dataclass(frozen=True)
class Device(Settings):
    """Where the sensor is, and how its sweeps are published."""

    section = "device"
    host: str = setting("127.0.0.1", "The sensor's IPv4 address or host name")
    port: int = setting(9400, "Its TCP control port", low=1, high=65535)
    data_port: int = setting(0, "Our UDP port for sweeps; 0 takes a free one", low=0, high=65535)
    frame_id: str = setting("radar", "The radar's frame")
    autostart: bool = setting(True, "Configure and activate without a lifecycle manager")
    block_s: float = setting(
        0.05, "Sweeps are gathered this long, or until their scan ends", "s", low=0.001, high=0.1
    )


@dataclass(frozen=True)
class Scanner(Settings):
    """The swash-plate mirror's pattern, in the radar's frame, and its calibration."""

    section = "scanner"
    mode: str = setting(
        "3d", "No mirror, spin only, or spin and nod", choices=("fixed", "line", "3d")
    )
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
