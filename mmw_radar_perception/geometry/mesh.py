"""Triangle meshes in float64, so that they can hold map coordinates."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import Delaunay, QhullError

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError
from mmw_radar_perception.geometry.scan_conversion import heights_at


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
        is_known = np.isfinite(xyz.sum(axis=-1))
        return cls(xyz[is_known], grid_triangles(is_known))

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

    def heights_at(self, xy: Array) -> Array:
        """Return the height of the highest triangle over each place [n, 2], or else NaN."""
        order = np.argsort(xy[:, 1])
        triangles = np.ascontiguousarray(self.triangles, int)
        height_m = np.empty(len(xy))
        height_m[order] = heights_at(np.asarray(self.vertices, float), triangles, xy[order])
        return height_m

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


def grid_triangles(is_known: Array) -> Array:
    """Join the known points of a grid [rows, columns], which are numbered row by row.

    Returns:
        [n, 3] the two triangles of each cell, as far as their corners are known.
    """
    number = np.cumsum(is_known).reshape(is_known.shape) - 1
    top_left, top_right = np.s_[:-1, :-1], np.s_[:-1, 1:]
    bottom_left, bottom_right = np.s_[1:, :-1], np.s_[1:, 1:]
    upper, lower = (top_left, bottom_right, top_right), (top_left, bottom_left, bottom_right)
    has_diagonal = is_known[top_left] & is_known[bottom_right]
    is_whole = np.dstack([has_diagonal & is_known[top_right], has_diagonal & is_known[bottom_left]])
    triangles = np.empty((np.count_nonzero(is_whole), 3), int)
    for corner in range(3):
        triangles[:, corner] = np.dstack([number[upper[corner]], number[lower[corner]]])[is_whole]
    return triangles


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
