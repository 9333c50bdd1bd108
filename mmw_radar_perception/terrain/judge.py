"""The verdict on one look: which points are ground, and which cells it shows to be out of date."""

from dataclasses import dataclass

import numpy as np

from mmw_radar_driver.arrays import Array
from mmw_radar_perception.poses import SitePoints
from mmw_radar_perception.terrain import airborne, change, objects

_CERTAIN_SNR_DB = 15.0  # noise hardly ever reaches this


@dataclass(frozen=True, eq=False)
class Verdict:
    ground: Array
    not_ground: Array  # real, but hanging over the ground or standing on it
    stray: Array
    stale: Array  # flat indices of cells


def cells_per_bin(cell_m: float) -> int:
    return max(round(airborne.BIN_M / cell_m), 1)


def judge(
    cells: Array, cell_m: float, points: SitePoints, grid: Array, variance: Array, time_s: float
) -> Verdict:
    """`grid` is each point's place among the cells, which reach four bins beyond them all."""
    per_bin, z_m = cells_per_bin(cell_m), points.xyz_m[:, 2].copy()
    bins, bin_m = (grid / per_bin).astype(np.int64), per_bin * cell_m
    rise = change.rises(cells, cell_m, grid, z_m, variance)
    surprise = change.surprises(rise)

    weak = (points.snr_db > 0) & (points.snr_db < _CERTAIN_SNR_DB)
    firm = airborne.company(points.xyz_m) >= 2 + weak
    expected = np.isfinite(rise[1]) & (np.abs(rise[0]) < change.SURPRISE_M)
    real = firm | expected | (points.range_m == 0)  # a survey may be sparse

    ceiling = airborne.ceilings(cells, per_bin, bin_m, bins, np.where(firm, z_m, np.inf))
    ground = real & (z_m <= ceiling[bins[:, 1], bins[:, 0]])
    if (raised := surprise[ground] > 0).any():
        ground[ground] = ~objects.among(points.xyz_m[ground], raised, bins[ground], bin_m)

    rise[1, ~ground], surprise[~ground] = np.inf, 0
    changed = change.changed_bins(ceiling.shape, bins, rise, surprise)
    stale = change.stale_cells(cells, per_bin, changed, ceiling, time_s)
    return Verdict(ground, real & ~ground, ~real, stale)
