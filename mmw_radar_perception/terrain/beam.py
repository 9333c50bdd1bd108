"""The beam's footprint, from which the map's lengths follow, and the lean of a ray."""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array

# The footprint grows as 1 / sin(depression) on level ground. A ray that is level or rises can only
# have hit a slope, so the growth is stopped at that of ground met at 14°.
_MOST_STRETCH = 4.0
OVERHEAD_SINE = 0.5  # 30° down; a dragline's rays are steeper than 40°
_OVERHEAD_FOOTPRINT_M = 4.0  # a wider beam cannot tell a bucket or a rope from the ground
_WIDTHS_A_SIGMA = 1 / (4 * math.sqrt(math.log(2)))  # of the two-way Gaussian beam

_KNEE_LEAN = 5.0
_KNEE_RAD = math.atan(_KNEE_LEAN)
_LEAN_A_RAD = 1 + _KNEE_LEAN**2  # the tangent's slope at the knee


@dataclass(frozen=True)
class Beam:
    width_rad: float  # one-way, at 3 dB

    @property
    def sigma_rad(self) -> float:
        """The standard deviation of the two-way beam's power."""
        return self.width_rad * _WIDTHS_A_SIGMA

    def ground_footprint_m(self, range_m: Array, direction: Array) -> Array:
        """The length of ground under the beam, for unit rays [..., 3] of the site frame."""
        return self.width_rad * range_m / np.maximum(-direction[..., 2], 1 / _MOST_STRETCH)

    def is_overhead(self, range_m: Array, direction: Array) -> Array:
        """Which rays look down from close by, as from a boom. A survey's points count too."""
        steep = direction[..., 2] < -OVERHEAD_SINE
        narrow = self.width_rad * range_m < _OVERHEAD_FOOTPRINT_M
        return (steep & narrow) | (range_m == 0)


@njit(cache=True)
def lean_of(east: float, north: float, up: float) -> tuple[float, float]:
    """A unit ray as two numbers that can be averaged: its run east and north for a metre of rise.

    That is the tangent of its angle from straight down. From 11° under the horizontal the tangent
    is carried on as a straight line, so that level and rising rays have a lean too.
    """
    level = math.sqrt(east**2 + north**2)
    if level == 0:
        return 0.0, 0.0
    if level < -up * _KNEE_LEAN:
        return east / up, north / up
    size = _KNEE_LEAN + _LEAN_A_RAD * (math.atan2(level, -up) - _KNEE_RAD)
    return -size * east / level, -size * north / level


def directions_of(cells: Array) -> Array:
    """The mean unit ray [..., 3] of each cell, from its lean. Straight down for an empty one."""
    east, north = cells["lean_east"].astype(np.float64), cells["lean_north"].astype(np.float64)
    size = np.maximum(np.hypot(east, north), 1e-12)
    past_knee_rad = np.maximum(size - _KNEE_LEAN, 0) / _LEAN_A_RAD
    from_down_rad = np.arctan(np.minimum(size, _KNEE_LEAN)) + past_knee_rad
    level = -np.sin(from_down_rad) / size
    return np.stack([level * east, level * north, -np.cos(from_down_rad)], axis=-1)
