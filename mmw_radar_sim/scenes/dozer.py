"""A dozer that drives in along a straight line, parks, and backs out the same way.

Its own frame has its origin on the ground under the hull, x ahead and z up. The dimensions are
simply chosen, to resemble a large mining dozer. A target is a function from rays to their hits.
"""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.mesh import Mesh, bar, join
from mmw_radar_sim.scenes.bodies import Body, Target, steel
from mmw_radar_sim.scenes.motion import Motion

_SPEED_M_S = 3.0
# Boxes, each as the x of its back and its front, its width, and the z of its bottom and its top.
_HULL_M = -3.5, 3.5, 4.0, 0.0, 2.6
_CAB_M = -2.2, 0.2, 2.4, 2.6, 4.3
_BLADE_M = 4.2, 5.0, 5.6, 0.1, 2.3
_TRACK_HALF_LENGTH_M, _TRACK_HALF_GAUGE_M = 2.5, 1.5  # where it rests on the ground


class Dozer:
    """A hull, a cab and a blade of steel, which follow the ground's height and slope."""

    def __init__(
        self, parking_m: Array, heading_rad: float, parks_s: float, leaves_s: float
    ) -> None:
        """Plan its visit.

        Args:
            parking_m: The x and y at which it parks, in the site frame.
            heading_rad: The way that it faces, anticlockwise from the site's x.
            parks_s: The scene's time at which it stops there.
            leaves_s: The time at which it starts back.
        """
        self._parking_m = parking_m
        self._ahead = np.array([np.cos(heading_rad), np.sin(heading_rad)])
        self._parks_s, self._leaves_s = parks_s, leaves_s
        self._steel = steel(Body(join(_box(*_HULL_M), _box(*_CAB_M), _box(*_BLADE_M))))

    def place_m(self, time_s: Array) -> Array:
        """Return its x and y [times, 2] in the site frame."""
        driving_s = np.abs(time_s - np.clip(time_s, self._parks_s, self._leaves_s))
        return self._parking_m - _SPEED_M_S * driving_s[:, None] * self._ahead

    def targets(self, ground: Body, time_s: Array) -> list[Target]:
        """Return it as a target for a short block of sweeps, or none if it is off the ground.

        Throughout the block it slides on the plane that its tracks rest on at the first sweep.
        """
        start_m = self.place_m(time_s[:1])[0]
        along_m = _TRACK_HALF_LENGTH_M * self._ahead
        across_m = _TRACK_HALF_GAUGE_M * np.array([-self._ahead[1], self._ahead[0]])
        x, y = (start_m + np.array([along_m, -along_m, across_m, -across_m])).T
        rests_m = np.column_stack([x, y, ground.height_m(x, y)])
        if np.isnan(rests_m).any():
            return []
        front_m, back_m, left_m, right_m = rests_m
        forward = _unit(front_m - back_m)
        up = _unit(np.cross(forward, left_m - right_m))
        to_site = np.column_stack([forward, np.cross(up, forward), up])

        def position_m(time_s: Array) -> Array:
            moved_m = self.place_m(time_s) - start_m
            climbed_m = -moved_m @ up[:2] / up[2]
            return rests_m.mean(axis=0) + np.column_stack([moved_m, climbed_m])

        motion = Motion.along_path(position_m, time_s, np.tile(to_site, (len(time_s), 1, 1)))
        return [motion.attach(self._steel)]


def _box(back_m: float, front_m: float, width_m: float, bottom_m: float, top_m: float) -> Mesh:
    middle_z_m = (bottom_m + top_m) / 2
    back, front = np.array([[back_m, 0, middle_z_m], [front_m, 0, middle_z_m]])
    return bar(back, front, width_m, top_m - bottom_m)


def _unit(vector: Array) -> Array:
    return vector / np.linalg.norm(vector)
