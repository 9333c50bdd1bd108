"""What a cell remembers of its echoes: their weighted means, which is all that the fit needs."""

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.poses import SitePoints
from mmw_radar_perception.terrain.beam import OVERHEAD_SINE, lean_of

CELL = np.dtype(
    [
        ("weight", "<f4"),  # 1 / variance of z_m
        *[("east", "<f4"), ("north", "<f4")],  # from the cell's centre, in cells
        *[("z_m", "<f4"), ("range_m", "<f4"), ("power_db", "<f4")],
        *[("lean_east", "<f4"), ("lean_north", "<f4")],  # of the ray; see `lean_of`
        ("count", "<u4"),
        ("seen_s", "<f8"),
        ("cleared_s", "<f8"),  # when the ground was last found to have changed
    ]
)

LOG_POWER_A_DB = np.log(10) / 10

# Ground that is not watched may creep, and so may the poses: 0.4 m in an hour.
_DRIFT_M2_S = 4e-5

# The terms of a point's variance, fitted by maximum likelihood to simulated ground under a boom.
_DOPPLER_M2 = 0.01  # from the mirror; a cloud from another sensor has only this term
_SPREAD_SHARE = 0.06  # of the echo's length squared: speckle along the beam
_FOOTPRINT_SHARE = 0.25  # of the beam's variance: speckle across it
_NOISE_M2 = 0.7  # at an SNR of 1
_LEVEL_FOOTPRINT_SHARE = 0.075  # of a level ray: the scatter about simulated walls


def height_variance(points: SitePoints, beam_sigma_rad: float) -> Array:
    """Of each point, in m². The fit rescales these to suit the scatter that it finds.

    An error along the beam moves a point up or down only if the ray is steep, so that term fades
    out as the ray turns from overhead to level.
    """
    sine_squared = points.direction[:, 2] ** 2
    steepness = np.minimum(sine_squared / OVERHEAD_SINE**2, 1)
    along = _SPREAD_SHARE * steepness * points.spread_m**2
    share = _LEVEL_FOOTPRINT_SHARE + steepness * (_FOOTPRINT_SHARE - _LEVEL_FOOTPRINT_SHARE)
    across = share * (beam_sigma_rad * points.range_m) ** 2 * (1 - sine_squared)
    noise = np.where(points.snr_db > 0, _NOISE_M2 * np.exp(-LOG_POWER_A_DB * points.snr_db), 0)
    return _DOPPLER_M2 + along + across + noise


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
        cell = cells[int(y), int(x)]
        lean_east, lean_north = lean_of(dx, dy, dz)
        elapsed_s = abs(time_s - cell["seen_s"]) if cell["count"] else 0.0
        weight = cell["weight"] / (1 + cell["weight"] * _DRIFT_M2_S * elapsed_s) + 1 / variance
        share = 1 / (variance * weight)
        cell["weight"], cell["seen_s"] = weight, time_s
        cell["east"] += share * (x - int(x) - 0.5 - cell["east"])
        cell["north"] += share * (y - int(y) - 0.5 - cell["north"])
        cell["z_m"] += share * (z_m - cell["z_m"])
        cell["range_m"] += share * (range_m - cell["range_m"])
        cell["lean_east"] += share * (lean_east - cell["lean_east"])
        cell["lean_north"] += share * (lean_north - cell["lean_north"])
        cell["count"] += 1
        # Bright echoes weigh more, so a weighted mean of power would be too bright.
        cell["power_db"] += (power_db - cell["power_db"]) / min(cell["count"], 64)
