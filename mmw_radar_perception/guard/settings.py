"""The settings of the guard, which watches zones round a machine for objects.

The zones' frame is fixed to the machine, and a height is a z in it. SNR is signal-to-noise ratio.
"""

from dataclasses import dataclass

from mmw_radar_core.errors import InputError
from mmw_radar_core.settings import Settings, setting
from mmw_radar_perception.guard.zones import Zone


@dataclass(frozen=True)
class Guard(Settings):
    """The guard's zones, in the frame that `pose.mount_*` places the radar in."""

    section = "guard"
    zones: tuple[str, ...] = setting(
        ("ahead: 3 -5, 25 -5, 25 5, 3 5", "near: 8"),
        "Each zone's name, then its corners as x y, or its radius round the origin",
        "m",
    )
    heights_m: tuple[float, ...] = setting(
        (-100.0, 100.0), "Only echoes between these two heights count", "m", length=2
    )
    min_snr_db: float = setting(15.0, "Echoes with a lower SNR do not count", "dB", low=0)
    confirm_scans: int = setting(
        2, "This many scans in a row with an echo make a zone occupied", low=1, high=100
    )
    clear_s: float = setting(1.0, "A zone must stay empty this long to be clear", "s", low=0)
    margin_m: float = setting(
        0.5, "An occupied zone is empty only with no echo this near it", "m", low=0
    )
    blind_s: float = setting(0.7, "With no cloud for this long, every zone is blind", "s", above=0)

    def _check(self) -> None:
        """Refuse heights out of order, a zone that `Zone` cannot parse, and a name used twice."""
        lowest_m, highest_m = self.heights_m
        if lowest_m >= highest_m:
            raise InputError("no echo can lie between guard.heights_m; give the lower one first")
        names = {Zone(text).name for text in self.zones}
        if len(names) < len(self.zones):
            raise InputError("two of guard.zones have one name; rename one")
