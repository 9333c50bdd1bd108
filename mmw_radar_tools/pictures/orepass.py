"""Draws an ore pass's echo curve, and the trend of its level.

The radar looks down the shaft from its top, so range is drawn downwards. In a hang-up the ore has
arched over, and stays still while more is drawn from under it. A held reading repeats the last
level, since the ore gave no echo.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_driver.dsp.spectra import Spectra
from mmw_radar_perception.orepass.report import LevelReading
from mmw_radar_tools.pictures.canvas import canvas

_MIN_POWER = 1e-30  # keeps the logarithm of an empty bin finite
_HANG_UP_BANDS = {"hung": ("red", "hang-up alarm"), "unknown": ("grey", "hang-up unknown")}


def draw_levels(
    path: Path, levels: Sequence[LevelReading], spectra: Spectra, true_m: Array | None = None
) -> None:
    """Draw power against range, and beside it the ore's range against time, to a PNG.

    Args:
        levels: The readings, in order of time.
        spectra: Those of a few successive sweeps, as power [sweeps, bins]. Their mean is the curve.
        true_m: The true range [readings], if it is known.
    """
    time_s = np.array([reading.time_s for reading in levels])
    minutes = (time_s - time_s[0]) / 60
    range_m = np.array([reading.range_m for reading in levels], float)  # NaN where unknown
    good = np.array([reading.status == "good" for reading in levels])
    hang_up = np.array([reading.hang_up for reading in levels])
    with canvas(path, 1, 2, (13, 6), sharey=True, width_ratios=(1, 3)) as (curve, trend):
        mean_power_db = 10 * np.log10(spectra.power.mean(axis=0) + _MIN_POWER)
        curve.plot(mean_power_db, spectra.range_m, lw=0.9)
        # The index of the reading that is nearest in time to the spectra.
        at_curve = np.abs(time_s - spectra.measurements.time_s.mean()).argmin()
        curve.axhline(range_m[at_curve], color="C1", lw=4, alpha=0.4, label="taken as the ore")
        curve.set(
            title=f"Echo curve at {minutes[at_curve]:.0f} min",
            xlabel="Power (dB)",
            ylabel="Range (m)",
        )
        curve.legend(loc="lower right")

        # The plot ends a little under the deepest reading, by a margin that is chosen by eye.
        bottom_m = 1.1 * np.nanmax(range_m, initial=10) + 5
        trend.fill_between(minutes, range_m, bottom_m, color="tan", alpha=0.5, lw=0, label="ore")
        if true_m is not None:
            trend.plot(minutes, true_m, "k", lw=0.7, label="true surface")
        trend.plot(minutes[good], range_m[good], ".", ms=2.5, color="C1", label="good")
        trend.plot(minutes[~good], range_m[~good], "x", ms=5, color="C0", label="uncertain or held")
        for state, (colour, label) in _HANG_UP_BANDS.items():
            if state in hang_up:
                band = {"color": colour, "alpha": 0.2, "lw": 0, "label": label}
                trend.fill_between(minutes, 0, bottom_m, hang_up == state, **band)
        trend.set(title="The surface of the ore", xlabel="Minutes", ylim=(bottom_m, 0))
        trend.legend(loc="upper center", ncols=3, markerscale=2)
        for axes in (curve, trend):
            axes.grid(alpha=0.3)
