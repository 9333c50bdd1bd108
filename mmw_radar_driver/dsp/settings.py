"""The settings of the signal chain."""

import math
from dataclasses import dataclass

from mmw_radar_driver.errors import InputError
from mmw_radar_driver.settings import Settings, setting


@dataclass(frozen=True)
class Processing(Settings):
    """How sweeps become echoes."""

    section = "processing"
    integrate: int = setting(1, "Most sweeps averaged into one measurement", low=1)
    max_smear: float = setting(
        0.5, "Farthest apart that integrated sweeps may point", "beamwidths", low=0
    )
    max_gap_s: float = setting(
        0.1, "A pause in the sweeps this long ends an integration", "s", above=0, high=math.inf
    )
    cfar: str = setting(
        "ca",
        "Detector: cell-averaging, greatest-of, smallest-of, ordered-statistic or k-strongest",
        choices=("ca", "go", "so", "os", "k"),
    )
    pfa: float = setting(1e-4, "Chance that a cell of noise crosses", low=1e-12, high=0.1)
    training_cells: int = setting(25, "Cells on each side that estimate noise", low=4, high=100)
    guard_cells: int = setting(2, "Cells on each side left out of that", low=2, high=100)
    os_rank: float = setting(0.6, "Quantile that `os` takes as noise", low=0.25, high=0.9)
    k_strongest: int = setting(12, "Most peaks that `k` keeps", low=1)
    k_min_snr_db: float = setting(12.0, "Least height over the median for `k`", "dB", low=0)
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
    max_range_m: float = setting(math.inf, "Farther ones too", "m", above=0, high=math.inf)
    max_scan_s: float = setting(
        0.25, "Longest time that a cloud spans; 0: one measurement", "s", low=0, high=60
    )

    def _check(self) -> None:
        self._check_order("min_range_m", "max_range_m")


@dataclass(frozen=True)
class Calibration(Settings):
    """One unit's errors, as `mmw-radar calibrate` measures them."""

    section = "calibration"
    range_scale: float = setting(1.0, "True range = scale × measured + offset", low=0.01, high=100)
    range_offset_m: float = setting(0.0, "See `range_scale`", "m")
    chirp_error: tuple[float, ...] = setting(
        (0.0,), "Relative error of the ramp's slope, as Legendre coefficients from order 1"
    )

    def _check(self) -> None:
        if len(self.chirp_error) > 12 or sum(map(abs, self.chirp_error)) > 0.5:
            raise InputError(
                "calibration.chirp_error must be at most 12 terms whose sizes sum to under 0.5; "
                "run mmw-radar calibrate again"
            )
