"""What a cell remembers of its echoes: their weighted means, which is all that the fit needs."""

import numpy as np
from numba import njit

from mmw_radar_driver.arrays import Array
from mmw_radar_perception.poses import SitePoints

CELL = np.dtype(
    [
        ("weight", "<f4"),  # 1 / variance of z_m
        *[("east", "<f4"), ("north", "<f4")],  # from the cell's centre, in cells
        *[("z_m", "<f4"), ("range_m", "<f4"), ("power_db", "<f4")],
        *[("lean_east", "<f4"), ("lean_north", "<f4")],  # the ray's run for each metre of its rise
        ("count", "<u4"),
        ("seen_s", "<f8"),
        ("cleared_s", "<f8"),  # when the ground was last found to have changed
    ]
)

# Ground that is not watched may creep, and so may the poses: 0.4 m in an hour.
_DRIFT_M2_S = 4e-5
_STEEPEST_LEAN = 5.0


def height_variance(points: SitePoints, beam_sigma_rad: float) -> Array:
    """Of each point, in m². The fit rescales these to suit the scatter that it finds.

    The terms are the mirror's Doppler, speckle over the measured length of the echo, speckle over
    the footprint that the slant promises, and receiver noise. Their sizes were fitted by maximum
    likelihood to simulated ground. A cloud from another sensor has only the first.
    """
    slant = 1 - points.direction[:, 2] ** 2
    footprint = 0.25 * (beam_sigma_rad * points.range_m) ** 2 * slant
    noise = np.where(points.snr_db > 0, 0.7 * np.exp(-0.2303 * points.snr_db), 0)
    return 0.01 + 0.06 * points.spread_m**2 + footprint + noise


def clear(cells: Array, which: Array, time_s: float) -> None:
    blank = np.zeros((), CELL)
    blank["cleared_s"] = time_s
    cells[which] = blank


def accumulate(
    cells: Array, chosen: Array, points: SitePoints, grid: Array, variance: Array
) -> None:
    """Add the chosen points to cells [north, east], each as one step of a Kalman filter."""
    columns = points.xyz_m[:, 2], points.range_m, points.power_db, points.time_s, variance
    _accumulate(cells, chosen, np.array([*grid.T, *points.direction.T, *columns]))


@njit(cache=True)
def _accumulate(cells: Array, chosen: Array, columns: Array) -> None:
    for n in chosen:
        x, y, dx, dy, dz, z_m, range_m, power_db, time_s, variance = columns[:, n]
        cell, rise = cells[int(y), int(x)], min(dz, -1 / _STEEPEST_LEAN)
        elapsed_s = abs(time_s - cell["seen_s"]) if cell["count"] else 0.0
        weight = cell["weight"] / (1 + cell["weight"] * _DRIFT_M2_S * elapsed_s) + 1 / variance
        share = 1 / (variance * weight)
        cell["weight"], cell["seen_s"] = weight, time_s
        cell["east"] += share * (x - int(x) - 0.5 - cell["east"])
        cell["north"] += share * (y - int(y) - 0.5 - cell["north"])
        cell["z_m"] += share * (z_m - cell["z_m"])
        cell["range_m"] += share * (range_m - cell["range_m"])
        cell["lean_east"] += share * (dx / rise - cell["lean_east"])
        cell["lean_north"] += share * (dy / rise - cell["lean_north"])
        cell["count"] += 1
        # Bright echoes weigh more, so a weighted mean of power would be too bright.
        cell["power_db"] += (power_db - cell["power_db"]) / min(cell["count"], 64)
