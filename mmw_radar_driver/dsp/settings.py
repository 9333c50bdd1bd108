"""The settings of the signal chain.

CFAR is constant false-alarm rate detection, and dBc is decibels over the echo that causes a ghost.
A spur is a steady tone of the unit's own electronics, and a triangle is a sweep of two ramps.
"""

import math
from dataclasses import dataclass

from mmw_radar_core.errors import InputError
from mmw_radar_core.settings import Settings, setting
from mmw_radar_driver.profiles import RADARS

_MAX_ERROR_TERMS = 12
# No Legendre polynomial exceeds 1 over the ramp, so the sum of the coefficients' sizes bounds the
# slope's relative error. At 1 the ramp could stand still; this leaves a margin.
_MAX_SLOPE_ERROR = 0.5


@dataclass(frozen=True)
class Processing(Settings):
    """How sweeps become echoes."""

    section = "processing"
    profiles = RADARS
    integrate: int = setting(1, "Most sweeps averaged into one measurement", low=1)
    max_smear: float = setting(
        0.5, "Farthest apart that integrated sweeps may point", "beamwidths", low=0
    )
    max_gap_s: float = setting(
        0.1, "A pause in the sweeps this long ends an integration", "s", above=0, high=math.inf
    )
    max_burst_sweeps: int = setting(
        0,
        "A burst of up to this many sweeps, between two pauses, is averaged whole; 0 seeks none",
        low=0,
        high=4096,
    )
    burst_pause_ratio: float = setting(
        4.0, "A burst ends at a pause of this many times the usual interval between sweeps", above=1
    )
    cfar: str = setting(
        "ca",
        "Detector: cell-averaging, greatest-of, smallest-of, ordered-statistic or k-strongest",
        choices=("ca", "go", "so", "os", "k"),
    )
    pfa: float = setting(
        1e-4, "Probability that a cell of noise crosses the threshold", low=1e-12, high=0.1
    )
    training_cells: int = setting(25, "Cells on each side that estimate noise", low=4, high=100)
    guard_cells: int = setting(
        2, "Cells on each side that are left out of the noise estimate", low=2, high=100
    )
    os_rank: float = setting(0.6, "Quantile that `os` takes as noise", low=0.25, high=0.9)
    k_strongest: int = setting(12, "Most peaks that `k` keeps", low=1)
    k_min_snr_db: float = setting(12.0, "Least height over the median for `k`", "dB", low=0)
    widest_echo: float = setting(
        0.4,
        "Share of the spectrum that an extended echo may span; 0 seeks none",
        low=0,
        high=1,
    )
    blind_bins: int = setting(3, "Nearest bins, ignored as transmit leakage", low=1)
    estimator: str = setting(
        "peak",
        "`peak` suits point targets; `centroid` suits ground, whose echo spans many bins",
        choices=("peak", "centroid"),
    )
    select: str = setting(
        "all", "Echoes kept in each measurement", choices=("all", "strongest", "first", "last")
    )
    min_range_m: float = setting(0.0, "Nearer echoes are dropped", "m", low=0)
    max_range_m: float = setting(
        math.inf, "Farther echoes are dropped", "m", above=0, high=math.inf
    )
    max_scan_s: float = setting(
        0.25, "Longest time that a cloud spans; 0: one measurement", "s", low=0, high=60
    )
    swap_iq: bool = setting(False, "The I and Q channels are the wrong way round")
    max_speed_m_s: float = setting(
        15.0, "Fastest range rate at which a triangle's two echoes are joined", "m/s", low=0
    )
    repair_bursts: bool = setting(True, "Repair sweeps that another radar's ramp has crossed")
    noise_rise_db: float = setting(
        6.0, "A rise of the noise floor by this much gives a warning", "dB", above=0
    )
    ghosts: str = setting(
        "drop",
        "Whether harmonics, images and spurs are dropped, or passed on with their mark",
        choices=("drop", "mark"),
    )
    harmonic_dbc: float = setting(
        -30.0, "Strongest harmonic of an echo that is not clipped", "dBc", low=-200, high=-10
    )
    image_dbc: float = setting(
        -15.0, "Strongest mirror image of an echo in IQ samples", "dBc", low=-200, high=-3
    )

    def _check(self) -> None:
        self._check_order("min_range_m", "max_range_m")


@dataclass(frozen=True)
class Calibration(Settings):
    """One unit's errors, as `mmw-radar calibrate` measures them."""

    section = "calibration"
    range_scale: float = setting(1.0, "True range = scale × measured + offset", low=0.01, high=100)
    range_offset_m: float = setting(0.0, "The offset in the formula of `range_scale`", "m")
    chirp_error: tuple[float, ...] = setting(
        (0.0,), "Relative error of the ramp's slope, as Legendre coefficients from order 1"
    )
    spur_frequencies_hz: tuple[float, ...] = setting(
        (0.0,), "Beat frequencies of the unit's steady spurs; 0 stands for none", "Hz", low=0
    )
    spur_levels_db: tuple[float, ...] = setting(
        (0.0,), "The spurs' levels, over one ADC count ahead of the gain", "dB", low=-400, high=400
    )

    @property
    def spurs(self) -> list[tuple[float, float]]:
        """The frequency (Hz) and level (dB) of each spur."""
        pairs = zip(self.spur_frequencies_hz, self.spur_levels_db, strict=True)
        return [(frequency_hz, level_db) for frequency_hz, level_db in pairs if frequency_hz]

    def _check(self) -> None:
        if len(self.spur_frequencies_hz) != len(self.spur_levels_db):
            raise InputError(
                "calibration.spur_frequencies_hz and spur_levels_db differ in length; "
                "give a level for each spur, or run mmw-radar calibrate --spurs again"
            )
        slope_error = sum(map(abs, self.chirp_error))
        if len(self.chirp_error) > _MAX_ERROR_TERMS or slope_error > _MAX_SLOPE_ERROR:
            raise InputError(
                f"calibration.chirp_error must be at most {_MAX_ERROR_TERMS} terms whose sizes "
                f"sum to under {_MAX_SLOPE_ERROR}; run mmw-radar calibrate again"
            )
