"""What a cell remembers of its echoes: their weighted means, which is all that the fit needs."""

import numpy as np
from numba import njit

from mmw_radar_driver.arrays import Array
from mmw_radar_perception.poses import SitePoints

MEANS = (
    *("east", "north"),  # from the cell's centre, in cells
    *("z_m", "range_m", "power_db"),
    *("lean_east", "lean_north"),  # the ray's run for each metre of its rise
)
CELL = np.dtype(
    [
        ("weight", "<f4"),  # 1 / variance of z_m; 0 in an empty cell
        *((name, "<f4") for name in MEANS),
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
    slant = (points.direction[:, :2] ** 2).sum(axis=1)
    footprint = 0.25 * (beam_sigma_rad * points.range_m) ** 2 * slant
    noise = np.where(points.snr_db > 0, 0.7 * np.exp(-0.2303 * points.snr_db), 0)
    return 0.01 + 0.06 * points.spread_m**2 + footprint + noise


def readings(points: SitePoints, grid: Array) -> Array:
    """The values of MEANS for points at these grid coordinates."""
    lean = points.direction[:, :2] / np.minimum(points.direction[:, 2:], -1 / _STEEPEST_LEAN)
    centred = grid - np.floor(grid) - 0.5
    return np.column_stack([centred, points.xyz_m[:, 2], points.range_m, points.power_db, lean])


def clear(cells: Array, which: Array, time_s: float) -> None:
    blank = np.zeros((), CELL)
    blank["cleared_s"] = time_s
    cells[which] = blank


@njit(cache=True)
def accumulate(
    cells: Array, chosen: Array, grid: Array, values: Array, variance: Array, time_s: Array
) -> None:
    """Add the chosen readings to cells [north, east], each as one step of a Kalman filter."""
    for n in chosen:
        cell = cells[int(grid[n, 1]), int(grid[n, 0])]
        elapsed_s = abs(time_s[n] - cell["seen_s"]) if cell["count"] else 0.0
        cell["weight"] = cell["weight"] / (1 + cell["weight"] * _DRIFT_M2_S * elapsed_s)
        cell["weight"] += 1 / variance[n]
        share, new = 1 / (variance[n] * cell["weight"]), values[n]
        cell["east"] += share * (new[0] - cell["east"])
        cell["north"] += share * (new[1] - cell["north"])
        cell["z_m"] += share * (new[2] - cell["z_m"])
        cell["range_m"] += share * (new[3] - cell["range_m"])
        cell["lean_east"] += share * (new[5] - cell["lean_east"])
        cell["lean_north"] += share * (new[6] - cell["lean_north"])
        cell["count"] += 1
        # Bright echoes weigh more, so a weighted mean of power would be too bright.
        cell["power_db"] += (new[4] - cell["power_db"]) / min(cell["count"], 64)
        cell["seen_s"] = time_s[n]
