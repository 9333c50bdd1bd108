"""The settings of the guard, which watches zones round a machine for objects.

The zones' frame is fixed to the machine, and a height is a z in it. SNR is signal-to-noise ratio.
"""

import math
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
        2,
        "This many passes of the beam in a row with an echo make a zone occupied",
        low=1,
        high=100,
    )
    clear_s: float = setting(1.0, "A zone must stay empty this long to be clear", "s", low=0)
    margin_m: float = setting(
        0.5, "An occupied zone is empty only with no echo this near it", "m", low=0
    )
    blind_s: float = setting(
        0.7,
        "A zone is blind if any part goes unseen for this long, or for 1.5 turns if that is longer",
        "s",
        above=0,
    )
    max_turn_s: float = setting(
        1.5, "A mirror that takes longer over a turn counts as stalled", "s", above=0
    )
    max_delay_s: float = setting(
        2.0, "A live radar's cloud that is older clears no zone", "s", above=0, high=math.inf
    )
    max_noise_rise_db: float = setting(
        6.0, "A sweep whose noise floor is further over normal clears no zone", "dB", above=0
    )
    noise_floor_db: float = setting(
        math.inf,
        "The most that the normal noise floor can be: `noise_floor_db` in the processing node's "
        "diagnostics, with no other radar near",
        "dB",
        low=-400,
        high=math.inf,
    )

    def _check(self) -> None:
        """Refuse heights out of order, a zone that `Zone` cannot parse, and a name used twice."""
        lowest_m, highest_m = self.heights_m
        if lowest_m >= highest_m:
            raise InputError("no echo can lie between guard.heights_m; give the lower one first")
        names = {Zone(text).name for text in self.zones}
        if len(names) < len(self.zones):
            raise InputError("two of guard.zones have one name; rename one")
