"""The settings of the stope monitor."""

from dataclasses import dataclass

from mmw_radar_core.settings import Settings, setting


@dataclass(frozen=True)
class Stope(Settings):
    """The stope under the radar, and how it is watched."""

    section = "stope"
    scan_s: float = setting(
        60.0, "The least time from one scan to the next while the radar runs on: a nod", "s", low=1
    )
    pause_s: float = setting(
        10.0, "A pause in the echoes this long ends a scan that is whole", "s", above=0, high=600
    )
    reach_deg: float = setting(
        10.0,
        "A whole scan has echoes this near to the scanner's lowest and highest elevations",
        "deg",
        above=0,
        high=90,
    )
    full_depth_m: float = setting(2.0, "It is full when the fill is this far under the radar", "m")
    min_wall_m: float = setting(3.0, "Rock fill nearer to a wall raises the alarm", "m", low=0)
    rate_s: float = setting(86400.0, "The rate of filling is the mean over this time", "s", above=0)
    max_rate_m3_h: float = setting(
        2000.0, "A floor that rises faster than this is taken for a false one", "m³/h", above=0
    )
    floor_tolerance_m: float = setting(
        0.5,
        "How far the floor may be from one cone in a level, beyond the beam's blur",
        "m",
        above=0,
    )
    stale_s: float = setting(
        600.0, "With no scan for this long, the status is `stale`", "s", above=0
    )
    history: str = setting("", "A .jsonl that keeps every scan's figures between runs", stored=True)
