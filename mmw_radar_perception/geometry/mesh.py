"""Triangle meshes in float64, so that they can hold map coordinates."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import Delaunay, QhullError

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError


@dataclass(frozen=True, eq=False)
class Mesh:
    """A triangle mesh. It need not be closed or connected.

    Attributes:
        vertices: [n, 3] x, y and z, in metres, with z up.
        triangles: [m, 3] integers: the rows of `vertices` that are each triangle's corners.
    """

    vertices: Array
    triangles: Array

    @classmethod
    def from_grid(cls, xyz: Array) -> "Mesh":
        """Triangulate a grid of points, with two triangles in each cell.

        Args:
            xyz: [rows, columns, 3] points, in metres. Neighbours in the array are joined. A point
                with a NaN is left out, with the triangles that touch it.

        Returns:
            The mesh. If rows run southward and columns eastward, its triangles face up.
        """
        rows, columns = xyz.shape[:2]
        index = np.arange(rows * columns).reshape(rows, columns)
        top_left = index[:-1, :-1]
        top_right = index[:-1, 1:]
        bottom_right = index[1:, 1:]
        bottom_left = index[1:, :-1]
        upper = [top_left, bottom_right, top_right]
        lower = [top_left, bottom_left, bottom_right]
        triangles = np.stack([*upper, *lower], axis=-1).reshape(-1, 3)
        return cls(xyz.reshape(-1, 3), triangles).known()

    @classmethod
    def from_points(cls, xyz: Array) -> "Mesh":
        """Join scattered points into a surface, by Delaunay triangulation of their x and y.

        Args:
            xyz: [n, 3] points, in metres: at least one, with finite x and y. They become the
                vertices, in the same order.

        Returns:
            A triangulated irregular network (TIN) that covers the points' convex hull.

        Raises:
            InputError: If there are only one or two points, or they lie on one line in plan.
        """
        centred_xy = xyz[:, :2] - xyz[:, :2].mean(axis=0)  # map coordinates would cost precision
        try:
            return cls(xyz, Delaunay(centred_xy).simplices)
        except QhullError:
            raise InputError("the points span no area; give three or more, not in line") from None

    def known(self) -> "Mesh":
        """Return a copy without the vertices that are not finite, or the triangles on them."""
        is_finite = np.isfinite(self.vertices.sum(axis=1))
        new_index = np.cumsum(is_finite) - 1  # of a kept vertex: how many are kept before it
        is_whole = is_finite[self.triangles].all(axis=1)
        return Mesh(self.vertices[is_finite], new_index[self.triangles[is_whole]])

    def part(self, triangles: Array) -> "Mesh":
        """Return the triangles that a mask or indices choose, with only the vertices they use."""
        corners = self.triangles[triangles]
        is_used = np.zeros(len(self.vertices), bool)
        is_used[corners] = True
        return Mesh(self.vertices[is_used], (np.cumsum(is_used) - 1)[corners])

    def plan_bounds(self) -> tuple[Array, Array]:
        """Return the least x and y [2] of the vertices, and the greatest."""
        x, y = self.vertices[:, 0], self.vertices[:, 1]
        return np.array([x.min(), y.min()]), np.array([x.max(), y.max()])

    def longest_edges(self) -> Array:
        """Return the length of each triangle's longest edge in plan (x and y), in metres."""
        a, b, c = self._plan_corners()
        return np.maximum(np.maximum(np.abs(b - a), np.abs(c - b)), np.abs(a - c))

    def plan_areas(self) -> Array:
        """Return each triangle's area in plan, in square metres."""
        a, b, c = self._plan_corners()
        return np.abs(((b - a).conj() * (c - a)).imag) / 2

    def circumdiameters(self) -> Array:
        """Return the diameter of the circle through each triangle's corners in plan, in metres."""
        a, b, c = self._plan_corners()
        with np.errstate(divide="ignore"):
            return np.abs((b - a) * (c - b) * (a - c)) / (2 * self.plan_areas())

    def _plan_corners(self) -> Array:
        """Return [3, triangles] complex numbers: x + iy of each corner."""
        return (self.vertices[:, 0] + 1j * self.vertices[:, 1])[self.triangles.T]


def join(*meshes: Mesh) -> Mesh:
    """Concatenate meshes into one. Vertices that coincide are not merged."""
    first_vertices = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes[:-1])])
    triangles = [mesh.triangles + first for mesh, first in zip(meshes, first_vertices, strict=True)]
    return Mesh(np.concatenate([mesh.vertices for mesh in meshes]), np.concatenate(triangles))


def bar(
    start: Array, end: Array, width_m: float, depth_m: float, taper: tuple[float, float] = (1, 1)
) -> Mesh:
    """Build a closed bar of rectangular section, whose axis is parallel to the xz plane.

    Args:
        start: [3] the centre of one end, in metres.
        end: [3] the centre of the other end, at the same y.
        width_m: Its size along y, at `start`.
        depth_m: Its size at right angles to both y and its axis, at `start`.
        taper: The width and depth at `end`, as fractions of those at `start`.
    """
    axis = (end - start) / np.linalg.norm(end - start)
    # [2, 3] from the centre of a section to the middles of two of its sides.
    half_sides = np.array([[0.0, width_m / 2, 0.0], np.cross(axis, [0, depth_m / 2, 0])])
    corner_signs = np.array([[1, 1], [1, -1], [-1, -1], [-1, 1], [1, 1]])  # a closed loop
    start_loop = start + corner_signs @ half_sides
    end_loop = end + (corner_signs * taper) @ half_sides
    # A loop that has shrunk to a point closes each end.
    start_cap = start + np.zeros_like(start_loop)
    end_cap = end + np.zeros_like(end_loop)
    return Mesh.from_grid(np.array([start_cap, start_loop, end_loop, end_cap]))
