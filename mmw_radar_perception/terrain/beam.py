"""The radar's beam as the height map models it: a Gaussian cone, and its footprint on the ground.

The footprint is the beam's width at a range: the beamwidth times that range. Most of the lengths
that the map uses are derived from it. A *ray* is the unit vector from the radar to an echo, in the
site frame (x east, y north, z up). Its *depression* is its angle under the horizontal.
"""

import math
from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array

# A Gaussian's full width at half power is 2 sqrt(2 ln 2) sigmas. The two-way pattern is the square
# of the one-way pattern, which narrows it by another sqrt(2).
_TWO_WAY_SIGMA_PER_BEAMWIDTH = 1 / (4 * math.sqrt(math.log(2)))

# On level ground the footprint stretches by 1 / sin(depression). A ray that is level or rises can
# only have hit a slope, so the stretch is limited to four, that of ground met at 14°.
_MIN_DEPRESSION_SINE = 0.25

OVERHEAD_DEPRESSION_SINE = 0.5  # 30° down; a dragline's rays are steeper than 40°
_MAX_OVERHEAD_FOOTPRINT_M = 4.0  # a wider beam cannot resolve a bucket or a rope from the ground


@dataclass(frozen=True)
class Beam:
    """A circular Gaussian beam.

    Attributes:
        width_rad: The one-way beamwidth, between the 3 dB points.
    """

    width_rad: float

    @property
    def sigma_rad(self) -> float:
        """The standard deviation of the two-way power pattern."""
        return self.width_rad * _TWO_WAY_SIGMA_PER_BEAMWIDTH

    def ground_footprint_m(self, range_m: Array, direction: Array) -> Array:
        """Return the length of level ground that the beam illuminates.

        Args:
            range_m: [...] The range of each echo.
            direction: [..., 3] Its unit ray, in the site frame.
        """
        depression_sine = -direction[..., 2]
        return self.width_rad * range_m / np.maximum(depression_sine, _MIN_DEPRESSION_SINE)

    def is_overhead(self, range_m: Array, direction: Array) -> Array:
        """Return which rays point steeply down from close by, as from a boom.

        All other rays are oblique. A surveyor's point, which has range zero, counts as overhead.

        Args:
            range_m: [...] The range of each echo.
            direction: [..., 3] Its unit ray, in the site frame.
        """
        steep = direction[..., 2] < -OVERHEAD_DEPRESSION_SINE
        narrow = self.width_rad * range_m < _MAX_OVERHEAD_FOOTPRINT_M
        surveyed = range_m == 0
        return (steep & narrow) | surveyed
