"""A cell of the height map: the inverse-variance weighted mean of the echoes that fell in it.

The mean is updated as a scalar Kalman filter whose state is a random walk, so old echoes slowly
lose their weight. A cell keeps no single echo, since the means are all that the fit needs.

A *ray* is the unit vector from the radar to an echo, in the site frame (x east, y north, z up). It
is averaged as its *lean*: the metres east and north by which the line of the ray moves for each
metre of height. The lean's length is the tangent of the ray's angle from the nadir (straight down).
"""

import math

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.poses import SitePoints
from mmw_radar_perception.terrain.beam import OVERHEAD_DEPRESSION_SINE

# Saved maps hold these records as they are, so a change needs a new `map_format.VERSION`.
CELL_DTYPE = np.dtype(
    [
        ("weight", "<f4"),  # the inverse of the variance of z_m, in 1 / m²
        ("east", "<f4"),  # the mean echo's offset from the cell's centre, in cells
        ("north", "<f4"),
        ("z_m", "<f4"),
        ("range_m", "<f4"),  # zero in an empty cell, and for a surveyor's points (no ray)
        ("power_db", "<f4"),
        ("lean_east", "<f4"),
        ("lean_north", "<f4"),
        ("pose_variance_m2", "<f4"),  # of height, from wrong poses; more echoes do not lessen it
        ("count", "<u4"),  # of echoes; zero marks an empty cell
        ("seen_s", "<f8"),  # the time of the last echo
        ("cleared_s", "<f8"),  # when the cell was last cleared; zero if it never was
    ]
)

LOG_POWER_PER_DB = np.log(10) / 10  # converts decibels to the natural logarithm of power

# The filter's process noise. Ground out of view may creep, and poses may drift: 0.4 m in an hour.
_DRIFT_M2_PER_S = 4e-5
_POWER_MEMORY_ECHOES = 64  # after this many echoes, the mean power is an exponential average

# The terms of a point's height variance. Empirical: fitted by maximum likelihood to simulated
# ground under a boom, but for the last, which is the scatter about simulated walls.
_BASE_VARIANCE_M2 = 0.01  # the Doppler shift from the radar's scanning mirror
_NOISE_VARIANCE_AT_0_DB_M2 = 0.7  # receiver noise, which falls as 1 / SNR (signal-to-noise ratio)
_ALONG_BEAM_FACTOR = 0.06  # speckle (random fading), times the echo's squared rms extent in range
_ACROSS_BEAM_FACTOR_OVERHEAD = 0.25  # speckle across the beam, times the beam's variance
_ACROSS_BEAM_FACTOR_LEVEL = 0.075  # speckle across the beam, for a level ray

# The tangent is infinite for a level ray. So from this lean on, which is 11° under the horizontal,
# it is continued as a straight line in the angle, and level and rising rays have a lean too.
_KNEE_LEAN = 5.0
_KNEE_RAD = math.atan(_KNEE_LEAN)
_LEAN_PER_RAD = 1 + _KNEE_LEAN**2  # the tangent's derivative at the knee


def point_height_variance(points: SitePoints, beam_sigma_rad: float) -> Array:
    """Predict the variance of each point's height from its range, angle, spread and SNR.

    An error along the beam moves a point up or down only if the ray is steep, so that term fades
    out as the ray turns from overhead (30° down, or steeper) to level. An error across the beam
    moves it by the cosine of the ray's depression, its angle under the horizontal. The fit later
    rescales these variances to suit its residuals.

    Args:
        points: A batch. An SNR of zero means that it is not known.
        beam_sigma_rad: The standard deviation of the two-way beam.

    Returns:
        [points] The variances, in m².
    """
    sine_squared = points.direction[:, 2] ** 2  # of the ray's depression
    steepness = np.minimum(sine_squared / OVERHEAD_DEPRESSION_SINE**2, 1)  # 0 level, 1 overhead
    along_beam_m2 = _ALONG_BEAM_FACTOR * steepness * points.spread_m**2

    factor_span = _ACROSS_BEAM_FACTOR_OVERHEAD - _ACROSS_BEAM_FACTOR_LEVEL
    across_factor = _ACROSS_BEAM_FACTOR_LEVEL + steepness * factor_span
    across_beam_m2 = across_factor * (beam_sigma_rad * points.range_m) ** 2 * (1 - sine_squared)

    inverse_snr = np.exp(-LOG_POWER_PER_DB * points.snr_db)
    noise_m2 = np.where(points.snr_db > 0, _NOISE_VARIANCE_AT_0_DB_M2 * inverse_snr, 0)
    return _BASE_VARIANCE_M2 + along_beam_m2 + across_beam_m2 + noise_m2


def clear_cells(cells: Array, selection: Array, time_s: float) -> None:
    """Empty the cells that a mask or indices select, in place, and note when that was done."""
    empty = np.zeros((), CELL_DTYPE)
    empty["cleared_s"] = time_s
    cells[selection] = empty


def accumulate_points(
    cells: Array, points: SitePoints, indices: Array, positions: Array, variance_m2: Array
) -> None:
    """Add points to the weighted means of their cells, each as one step of a Kalman filter.

    Args:
        cells: [rows, columns] Part of the map, which is updated in place.
        points: A batch.
        indices: Those of its points that are to be added.
        positions: [points, 2] East and north of the south-west corner of `cells`, in cells.
        variance_m2: [points] The variance of each point's height.
    """
    # One float64 array, so that the kernel is compiled once whatever types the columns have.
    measured = points.xyz_m[:, 2], points.range_m, points.power_db, points.time_s, variance_m2
    columns = np.array([*positions.T, *points.direction.T, *measured, points.pose_sigma_m])
    _accumulate(cells, indices, columns)


@njit(cache=True)
def _accumulate(cells: Array, indices: Array, columns: Array) -> None:
    """Run the Kalman filters. `columns` is [11, points], in the order in which it is unpacked."""
    for n in indices:
        x, y, ray_x, ray_y, ray_z = columns[:5, n]
        z_m, range_m, power_db, time_s, variance_m2, pose_sigma_m = columns[5:, n]
        cell = cells[int(y), int(x)]
        lean_east, lean_north = ray_to_lean(ray_x, ray_y, ray_z)

        # Prediction: the variance, 1 / weight, has grown by the drift since the last echo.
        elapsed_s = abs(time_s - cell["seen_s"]) if cell["count"] else 0.0
        prior_weight = cell["weight"] / (1 + cell["weight"] * _DRIFT_M2_PER_S * elapsed_s)

        # Update: the gain is the new echo's share of the weight. Every mean moves by that gain, so
        # that all describe the same mean echo.
        weight = prior_weight + 1 / variance_m2
        gain = 1 / (variance_m2 * weight)
        # The cell's centre lies at int(x) + 0.5, int(y) + 0.5.
        cell["east"] += gain * (x - int(x) - 0.5 - cell["east"])
        cell["north"] += gain * (y - int(y) - 0.5 - cell["north"])
        cell["z_m"] += gain * (z_m - cell["z_m"])
        cell["range_m"] += gain * (range_m - cell["range_m"])
        cell["lean_east"] += gain * (lean_east - cell["lean_east"])
        cell["lean_north"] += gain * (lean_north - cell["lean_north"])
        # In this form, rounding cannot make the variance negative.
        kept_m2 = max(1 - gain, 0.0) * cell["pose_variance_m2"]
        cell["pose_variance_m2"] = kept_m2 + gain * pose_sigma_m**2
        cell["weight"] = weight
        cell["seen_s"] = time_s
        cell["count"] += 1

        # Bright echoes weigh more, so a weighted mean of power would be too bright.
        cell["power_db"] += (power_db - cell["power_db"]) / min(cell["count"], _POWER_MEMORY_ECHOES)


@njit(cache=True)
def ray_to_lean(east: float, north: float, up: float) -> tuple[float, float]:
    """Convert a unit ray to its lean east and north, which points back towards the radar."""
    horizontal = math.sqrt(east**2 + north**2)
    if horizontal == 0:
        return 0.0, 0.0
    steeper_than_knee = horizontal < -up * _KNEE_LEAN
    if steeper_than_knee:
        return east / up, north / up
    from_nadir_rad = math.atan2(horizontal, -up)
    lean = _KNEE_LEAN + _LEAN_PER_RAD * (from_nadir_rad - _KNEE_RAD)
    return -lean * east / horizontal, -lean * north / horizontal


def mean_rays(cells: Array) -> Array:
    """Convert the mean lean of cells [...] back to unit rays: the inverse of `ray_to_lean`.

    Returns:
        [..., 3] Rays in the site frame. That of an empty or surveyed cell points straight down.
    """
    lean_east = cells["lean_east"].astype(np.float64)
    lean_north = cells["lean_north"].astype(np.float64)
    lean = np.maximum(np.hypot(lean_east, lean_north), 1e-12)  # it is a divisor
    past_knee_rad = np.maximum(lean - _KNEE_LEAN, 0) / _LEAN_PER_RAD
    from_nadir_rad = np.arctan(np.minimum(lean, _KNEE_LEAN)) + past_knee_rad
    scale = -np.sin(from_nadir_rad) / lean  # negative, since the lean points back to the radar
    return np.stack([scale * lean_east, scale * lean_north, -np.cos(from_nadir_rad)], axis=-1)
