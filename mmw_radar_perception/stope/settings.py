"""The settings of the stope monitor."""

from dataclasses import dataclass

from mmw_radar_core.settings import Settings, setting


@dataclass(frozen=True)
class Stope(Settings):
    """The stope under the radar, and how it is watched."""

    section = "stope"
    scan_s: float = setting(60.0, "Points gathered into one scan: a whole nod", "s", low=1)
    full_depth_m: float = setting(2.0, "It is full when the fill is this far under the radar", "m")
    min_wall_m: float = setting(3.0, "Rock fill nearer to a wall raises the alarm", "m", low=0)
    rate_s: float = setting(86400.0, "The rate of filling is the mean over this time", "s", above=0)
    history: str = setting("", "A .jsonl that keeps every scan's figures between runs")
