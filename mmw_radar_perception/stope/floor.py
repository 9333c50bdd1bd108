"""The fill: level cemented fill (CAF), and a cone of rock that stands in it.

CAF is a mirror, which echoes only where the beam strikes it squarely, or nowhere. So the level is
where the echoes end, and what is not cone is CAF, whether it was seen or not.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize
from scipy.spatial import KDTree

from mmw_radar_core.arrays import Array

_SLAB_M = 0.5
_FOOT_M = 0.2  # the lowest echoes of rock and wall lie this far over a floor that gives none
LEAST_CONE_M = 1.0  # a lower cone is not told from the level
_REPOSE = 0.7


@dataclass(frozen=True)
class Floor:
    level_m: float
    apex_m: tuple[float, ...]  # x, y, z; at the level when there is no rock
    slope: float = _REPOSE

    def cone_m(self, xy_m: Array) -> Array:
        """Its height, carried on under the level."""
        return self.apex_m[2] - self.slope * np.linalg.norm(xy_m - self.apex_m[:2], axis=-1)

    def height_m(self, xy_m: Array) -> Array:
        return np.maximum(self.cone_m(xy_m), self.level_m)

    @property
    def toe_m(self) -> float:
        """The radius of the rock fill where it meets the level."""
        return max(self.apex_m[2] - self.level_m, 0) / self.slope


def lowest_level_m(z_m: Array) -> float:
    """The middle of a flat floor's echoes if it has any, or else the foot of all the others."""
    z_m = np.sort(z_m)
    within = np.searchsorted(z_m, z_m + _SLAB_M) - np.arange(len(z_m))
    near_bottom = np.count_nonzero(z_m < z_m[0] + 25)
    first = int(np.argmax(within >= min(max(3, 0.004 * near_bottom), within.max())))
    foot_m = z_m[first]
    starts = slice(first, int(np.searchsorted(z_m, foot_m + 2 * _SLAB_M)))
    densest = first + int(within[starts].argmax())
    above = np.count_nonzero(np.abs(z_m - foot_m - 5 * _SLAB_M) < 2 * _SLAB_M) / 4
    flat = within[densest] > 4 * above + 3
    return float(np.median(z_m[densest : densest + within[densest]])) - (0 if flat else _FOOT_M)


def fit_floor(xyz_m: Array, level_m: float, beam_m: float) -> Floor:
    """From echoes that are clear of the walls. `beam_m` is the beam's sigma down there."""
    raised = xyz_m[xyz_m[:, 2] > level_m + LEAST_CONE_M / 2]
    if (
        len(raised) < max(8, 0.01 * len(xyz_m))
        or np.percentile(raised[:, 2], 90) < level_m + LEAST_CONE_M
    ):
        return Floor(level_m, (0.0, 0.0, level_m))
    # A scan crowds its beams about the nadir; each should count by the ground that it stands for.
    crowd = KDTree(raised[:, :2]).query_ball_point(raised[:, :2], 1.5, return_length=True)
    weight = np.sqrt(np.minimum(np.median(crowd) / crowd, 2))
    sigma_m = np.hypot(0.15, 0.4 * beam_m)

    def misfits(cone: Array) -> Array:
        out_m = np.hypot(np.linalg.norm(raised[:, :2] - cone[:2], axis=1), 1.4 * beam_m)  # blurred
        above_m = raised[:, 2] - np.maximum(cone[2] - cone[3] * out_m, level_m)
        return np.append(weight * above_m / sigma_m, (cone[3] - _REPOSE) / 0.02)

    top = raised[raised[:, 2] >= np.percentile(raised[:, 2], 90)]
    start = np.append(np.median(top, axis=0) + np.array([0, 0, 1 + beam_m]), _REPOSE)
    limits = [-np.inf] * 3 + [0.3], [np.inf] * 3 + [1.2]
    cone = optimize.least_squares(misfits, start, bounds=limits, loss="soft_l1").x.tolist()
    return Floor(level_m, tuple(cone[:3]), cone[3])
