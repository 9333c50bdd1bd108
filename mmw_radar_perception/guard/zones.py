"""A guard zone: a polygon round the machine, seen from above, and points' distances from it.

Corners and points are x and y in the zones' frame, which is fixed to the machine with z up: the
one in which `pose.mount_*` places the radar.
"""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError

_CIRCLE_CORNERS = 72  # the polygon then lies within 1 - cos(2.5°) = 0.1 % of the circle's radius
_TINY_M2 = 1e-12  # so that an edge between two equal corners does not divide by zero


class Zone:
    """A named polygon, which may be concave.

    Args:
        text: An entry of `guard.zones`: "name: x y, x y, x y" for a polygon's corners in order,
            or "name: radius" for a circle round the origin. Lengths are in metres.

    Attributes:
        corners_m: [corners, 2], x and y.

    Raises:
        InputError: The text has neither form.
    """

    def __init__(self, text: str) -> None:
        name, _, shape = text.partition(":")
        corners_m = _parse_corners(shape)
        if corners_m is None:
            raise InputError(
                f"the zone {text!r} is unclear; write 'name: x y, x y, x y' or 'name: radius'"
            )
        self.name = name.strip()
        self.corners_m = corners_m

    @property
    def outline_m(self) -> Array:
        """The corners with the first repeated at the end, to draw as a closed line."""
        return np.vstack([self.corners_m, self.corners_m[:1]])

    def distance_m(self, xy_m: Array) -> Array:
        """Measure each point's distance from the zone, which is zero inside it.

        The winding number tells whether a point is inside. For one that is not, the distance is
        that to the nearest edge.

        Args:
            xy_m: [points, 2], in the zones' frame.

        Returns:
            [points]
        """
        # [points, edges]: vectors from each point to each edge's ends, as complex numbers x + iy.
        # For two such vectors, a * conj(b) has their dot product as its real part, and the angle
        # from b to a as its argument.
        to_start = (self.corners_m - xy_m[:, None]) @ [1, 1j]
        to_end = np.roll(to_start, -1, axis=1)
        edge = to_end - to_start

        # The foot of the perpendicular from the point: 0 at the edge's start, and 1 at its end.
        share_of_edge = -(to_start * edge.conj()).real / (np.abs(edge) ** 2 + _TINY_M2)
        to_closest = to_start + np.clip(share_of_edge, 0, 1) * edge
        edge_distance_m = np.abs(to_closest).min(axis=1)

        # The edges subtend a whole turn at a point inside, and in sum nothing at one outside.
        winding_rad = np.angle(to_end * to_start.conj()).sum(axis=1)
        inside = np.abs(winding_rad) > np.pi
        return np.where(inside, 0, edge_distance_m)

    def far_edge_m(self, origin_m: Array, sectors: int) -> Array:
        """Measure how far the zone extends from a point, in each of some equal sectors of bearing.

        Args:
            origin_m: [2], the point's x and y.
            sectors: Their number. Sector k is centred k / `sectors` of a turn from x towards y.

        Returns:
            [sectors], the distance to the farthest edge on the sector's centre line, or to a
            corner in the sector if that is farther. It is 0 where the zone has neither.
        """
        start = (self.corners_m - origin_m) @ [1, 1j]  # as complex numbers x + iy
        # [sectors, edges]: each edge's ends, turned so that the centre line is the real axis.
        turned_start = start * np.exp(-2j * np.pi * np.arange(sectors) / sectors)[:, None]
        turned_end = np.roll(turned_start, -1, axis=1)
        crosses = (turned_start.imag > 0) != (turned_end.imag > 0)
        edge = turned_end - turned_start
        share_of_edge = -turned_start.imag / np.where(crosses, edge.imag, 1)
        crossing_m = turned_start.real + share_of_edge * edge.real
        far_m: Array = crossing_m.max(axis=1, where=crosses, initial=0)

        corner_sector = np.rint(np.angle(start) / (2 * np.pi) * sectors).astype(int) % sectors
        np.maximum.at(far_m, corner_sector, np.abs(start))
        return far_m


def _parse_corners(shape: str) -> Array | None:
    """Read "x y, x y, x y" or a radius as [corners, 2]. Return None if it is neither."""
    try:
        numbers = np.array([corner.split() for corner in shape.split(",")], float)
    except ValueError:
        return None
    is_radius = numbers.shape == (1, 1) and numbers[0, 0] > 0
    corners_m = _circle_corners(numbers[0, 0]) if is_radius else numbers
    is_polygon = len(corners_m) >= 3 and corners_m.shape[1] == 2
    return corners_m if is_polygon and np.isfinite(corners_m).all() else None


def _circle_corners(radius_m: float) -> Array:
    """Return the corners [n, 2] of a regular polygon inscribed in a circle round the origin."""
    angle_rad = np.linspace(0, 2 * np.pi, _CIRCLE_CORNERS, endpoint=False)
    return radius_m * np.column_stack([np.cos(angle_rad), np.sin(angle_rad)])
