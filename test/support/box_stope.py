"""A stope's echoes in closed form: a box with a cone of rock in level fill. It is cheap to scan."""

from dataclasses import dataclass, replace

import numpy as np

from mmw_radar_core.points import from_table
from mmw_radar_perception.geometry.poses import Trajectory, place_points

SLOPE = 0.7
SCAN_S = 20.0
# What may hide or fake the floor. `BoxStope.table` describes each.
SCAN_FAULTS = "no floor", "half the floor", "dust", "false floor", "tilt"
_LAYOUT = [(name, "<f4") for name in ("x", "y", "z", "time")]
_GOLDEN_ANGLE_RAD = 2.399963
_RANGE_NOISE_M = 0.05


@dataclass(frozen=True)
class BoxStope:
    """A square stope, with the radar over its middle and the cone's axis `apex_x_m` east of it."""

    depth_m: float = 24.0
    toe_m: float = 8.0
    apex_x_m: float = 4.0
    half_width_m: float = 20.0

    @property
    def floor_m2(self):
        return (2 * self.half_width_m) ** 2

    @property
    def rock_to_wall_m(self):
        return self.half_width_m - self.apex_x_m - self.toe_m if self.toe_m else None

    @property
    def cone_m3(self):
        return np.pi / 3 * SLOPE * self.toe_m**3

    @property
    def void_m3(self):
        return self.depth_m * self.floor_m2 - self.cone_m3

    def with_caf(self, rise_m):
        """Pour CAF round the cone, which draws its toe in."""
        toe_m = max(self.toe_m - rise_m / SLOPE, 0.0)
        return replace(self, depth_m=self.depth_m - rise_m, toe_m=toe_m)

    def table(self, rng, fault=None, count=2000):
        """Scan it in a spiral from the nadir to the horizontal. Return the `points` records.

        Args:
            fault: With "no floor" the lower half of the stope gives no echo, and with "half the
                floor" the east of that half. "dust" stops the beams in a cloud there. A "false
                floor" is level and opaque, at a third of the depth. "tilt" rolls the radar by 10°.
        """
        share = (np.arange(count) + 0.5) / count
        from_nadir_rad = np.pi / 2 * share
        bearing_rad = _GOLDEN_ANGLE_RAD * np.arange(count) + rng.uniform(0, 2 * np.pi)
        across = np.sin(from_nadir_rad) * np.exp(1j * bearing_rad)
        rays = np.column_stack([across.real, across.imag, -np.cos(from_nadir_rad)])
        range_m = self._range_m(rays)
        if fault == "dust":
            top_m = self.depth_m * rng.uniform(0.4, 0.7, count)
            range_m = np.minimum(range_m, top_m / -rays[:, 2])
        elif fault == "false floor":
            range_m = np.minimum(range_m, self.depth_m / 3 / -rays[:, 2])
        xyz_m = rays * (range_m + rng.normal(0, _RANGE_NOISE_M, count))[:, None]
        is_low = xyz_m[:, 2] < -self.depth_m / 2
        is_lost = {"no floor": is_low, "half the floor": is_low & (xyz_m[:, 0] > self.apex_x_m)}
        if fault == "tilt":
            rolled = (xyz_m[:, 1] + 1j * xyz_m[:, 2]) * np.exp(1j * np.radians(10))
            xyz_m[:, 1], xyz_m[:, 2] = rolled.real, rolled.imag
        table = np.zeros(count, _LAYOUT)
        table["x"], table["y"], table["z"] = xyz_m.T
        table["time"] = SCAN_S * share
        return table[~is_lost[fault]] if fault in is_lost else table

    def points(self, rng, fault=None, radar_m=(0, 0, 0)):
        """Return a scan in the site frame, with the radar said to be at `radar_m`."""
        pose = Trajectory.from_rows(np.array([[0.0, *radar_m, 0, 0, 0, 1]]))
        return place_points(from_table(self.table(rng, fault), 0), pose, 1)

    def _range_m(self, rays):
        to_wall_m = self.half_width_m / np.abs(rays[:, :2]).max(axis=1)
        to_level_m = self.depth_m / -rays[:, 2]
        # From the apex, the cone is SLOPE² (x² + y²) = z², which is a quadratic in the range.
        radar_m = np.array([-self.apex_x_m, 0, self.depth_m - SLOPE * self.toe_m])
        form = np.array([SLOPE**2, SLOPE**2, -1])
        a, b, c = rays**2 @ form, rays @ (form * radar_m), radar_m**2 @ form
        with np.errstate(invalid="ignore"):
            to_cone_m = (-b - np.sqrt(b**2 - a * c)) / a
        is_hit = (to_cone_m > 0) & (radar_m[2] + to_cone_m * rays[:, 2] < 0)
        return np.min([to_wall_m, to_level_m, np.where(is_hit, to_cone_m, np.inf)], axis=0)
