"""What the ore pass gauge reports: the `level` command's rows, and the `orepass/report` topic.

An ore pass is a shaft with the radar at its top. Ore is drawn out at its bottom, the draw point.
A hang-up is ore that has arched across the pass, with a void under it.
"""

from dataclasses import dataclass
from typing import Literal

from mmw_radar_core.records import reported

LevelStatus = Literal["good", "uncertain", "held", "lost", "stale"]
HangUpState = Literal["clear", "hung", "unknown"]


@dataclass(frozen=True)
class LevelReading:
    """The ore's level at one time, and the alarms."""

    time_s: float = reported("The mean time of the reading's sweeps; if stale, the present time")
    status: LevelStatus = reported(
        "`good`: the ore's echo is confirmed. `uncertain`: the best guess. `held`: the ore gave no "
        "echo, and this is its last level. `lost`: it has given none for `orepass.hold_s`. "
        "`stale`: the readings have stopped. The last two have no level."
    )
    range_m: float | None = reported("From the radar down to the ore's surface")
    level_m: float | None = reported("The surface's height over the draw point")
    volume_m3: float | None = reported("The volume of the pass under the surface")
    mass_t: float | None = reported("That volume at `orepass.density_t_m3`")
    rate_t_h: float | None = reported(
        "The net change of the mass over the last minute; tipping is positive"
    )
    snr_db: float | None = reported(
        "The quality of the ore's echo: its smoothed signal-to-noise ratio"
    )
    void_m: float | None = reported(
        "The greatest height that a void under the surface can have reached, from the ore drawn "
        "since the surface last sank; unknown without a draw signal, or while `hang_up` is. While "
        "`hung`, it leaves out any ore that was drawn during a break."
    )
    buffer_low: bool = reported(
        "The level is under `orepass.low_level_m`. Only a `good` reading changes it, so false "
        "proves nothing with any other status."
    )
    pass_full: bool = reported("The range is under `orepass.full_range_m`; likewise")
    echo_lost: bool = reported("The status is `lost` or `stale`")
    hang_up: HangUpState = reported(
        "`hung` once the void nears `orepass.max_void_m`, until the surface sinks. `clear` if it "
        "has been seen to sink since the last start, gap, clock step, lost echo or lapse of the "
        "draw signal. Otherwise `unknown`."
    )

    @classmethod
    def without_level(
        cls,
        time_s: float,
        status: LevelStatus,
        *,
        buffer_low: bool,
        pass_full: bool,
        hang_up: HangUpState,
    ) -> "LevelReading":
        """Make a `lost` or `stale` reading: it has these alarms, and every figure is unknown."""
        return cls(
            time_s=time_s,
            status=status,
            range_m=None,
            level_m=None,
            volume_m3=None,
            mass_t=None,
            rate_t_h=None,
            snr_db=None,
            void_m=None,
            buffer_low=buffer_low,
            pass_full=pass_full,
            echo_lost=True,
            hang_up=hang_up,
        )


@dataclass(frozen=True)
class OrePassReport:
    """The last reading of an ore pass."""

    time_s: float = reported("The time of the reading")
    levels: tuple[LevelReading, ...] = reported(
        "The last reading alone, in a list like that of the `level` command"
    )
