"""Which points of a batch are ground, and which cells they show to be out of date.

From overhead, ground is told by the slopes that it can have, and a bucket by its size. From the
side or from afar neither can be seen, and lines of sight tell instead.
"""

from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.poses import SitePoints
from mmw_radar_perception.terrain import airborne, change, multipath, objects, sightlines
from mmw_radar_perception.terrain.beam import Beam, directions_of
from mmw_radar_perception.terrain.sightlines import Echoes
from mmw_radar_perception.terrain.tiles import Occupied, Window

# A fixed radar meets the same speckle in every scan, so an old scan adds only its age to a new one.
_SUPERSEDED_S = 30.0


@dataclass(frozen=True, eq=False)
class PointClasses:
    """A point that is neither of the two kinds is a stray."""

    ground: Array
    not_ground: Array  # real, but hanging over the ground or standing on it
    stale: Array  # flat indices of cells


def cells_per_bin(cell_m: float) -> int:
    return max(round(airborne.BIN_M / cell_m), 1)


def classify_overhead(
    cells: Array,
    cell_m: float,
    beam: Beam,
    points: SitePoints,
    grid: Array,
    variance: Array,
    confirmed: Array,
    time_s: float,
) -> PointClasses:
    """Classify a batch by the slopes that ground can have, and compare it with the map.

    Args:
        cells: The map [north, east], to four bins beyond every point.
        grid: Each point's place [east, north] among those cells.
        variance: Of each point's height, in m².
        confirmed: Which points have neighbours in the scan.
        time_s: The end of the batch.
    """
    per_bin, z_m = cells_per_bin(cell_m), points.xyz_m[:, 2].copy()
    bins, bin_m = (grid / per_bin).astype(np.int64), per_bin * cell_m
    rise = change.rises(cells, cell_m, grid, z_m, variance)
    outlier_sign = change.outlier_signs(rise)

    on_the_map = np.isfinite(rise[1]) & (np.abs(rise[0]) < change.OUTLIER_M)
    real = confirmed | on_the_map | (points.range_m == 0)  # a survey may be sparse

    sound_z_m = np.where(confirmed, z_m, np.inf)
    lowest = airborne.lowest_heights(cells, per_bin, bins, sound_z_m, time_s)
    floor = multipath.floors(lowest, bin_m)
    sunken = np.empty(0, np.int64)
    if np.isfinite(floor).any():
        real &= (z_m > floor[bins[:, 1], bins[:, 0]]) | (points.range_m == 0)
        cells, sunken = multipath.without_sunken(cells, per_bin, floor)
        sound_z_m[~real] = np.inf
        lowest = airborne.lowest_heights(cells, per_bin, bins, sound_z_m, time_s)

    ceiling = airborne.ceilings(lowest, bin_m)
    ground = real & (z_m <= ceiling[bins[:, 1], bins[:, 0]])
    if (raised := outlier_sign[ground] > 0).any():
        ground[ground] = ~objects.among(points.xyz_m[ground], raised, bins[ground], bin_m)

    rise[1, ~ground], outlier_sign[~ground] = np.inf, 0
    changed = change.changed_bins(ceiling.shape, bins, rise, outlier_sign)
    outdated, hanging = change.stale_cells(cells, per_bin, changed, ceiling, time_s)
    if len(hanging):  # a wall that was seen from its front may be steeper than any ceiling
        suspects = cells.reshape(-1)[hanging]
        hanging = hanging[beam.is_overhead(suspects["range_m"], directions_of(suspects))]
    return PointClasses(ground, real & ~ground, np.concatenate([outdated, hanging, sunken]))


def classify_oblique(
    occupied: Occupied, window: Window, cell_m: float, beam: Beam, points: SitePoints
) -> PointClasses:
    """Classify points that have neighbours by their lines of sight, and compare them with the map.

    `occupied` are the window's cells that hold an echo.
    """
    occupied = occupied[occupied.cells["range_m"] > 0]  # a survey's have no line of sight
    new, mapped = Echoes.of_points(points), Echoes.of_cells(occupied, cell_m)
    in_the_air = sightlines.in_the_air(new, mapped, beam)
    ground = new[~in_the_air]

    stale = sightlines.contradicted(mapped, ground, beam)
    old = np.abs(points.time_s.max() - occupied.cells["seen_s"]) > _SUPERSEDED_S
    stale[old] |= sightlines.scanned_again(mapped[old], ground, beam)
    rows, columns = occupied.row[stale] - window.south, occupied.column[stale] - window.west
    return PointClasses(~in_the_air, in_the_air, rows * window.columns + columns)
