"""Triangle meshes in float64, so that they can hold map coordinates."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import Delaunay, QhullError

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError


@dataclass(frozen=True, eq=False)
class Mesh:
    vertices: Array
    triangles: Array

    @classmethod
    def of_grid(cls, xyz: Array) -> "Mesh":
        """From points [rows, columns, 3]. Triangles that touch a NaN are left out."""
        index = np.arange(xyz.shape[0] * xyz.shape[1]).reshape(xyz.shape[:2])
        a = index[:-1, :-1]
        b = index[:-1, 1:]
        c = index[1:, 1:]
        d = index[1:, :-1]
        triangles = np.stack([a, c, b, a, d, c], axis=-1).reshape(-1, 3)
        return cls(xyz.reshape(-1, 3), triangles).known()

    @classmethod
    def of_ground(cls, xyz: Array) -> "Mesh":
        """The triangulated surface through points on the ground."""
        try:
            return cls(xyz, Delaunay(xyz[:, :2] - xyz[:, :2].mean(axis=0)).simplices)
        except QhullError:
            raise InputError("the points span no area; give three or more, not in line") from None

    def known(self) -> "Mesh":
        """Without the vertices that are NaN, and the triangles that touch them."""
        known = np.isfinite(self.vertices.sum(axis=1))
        renumbered = np.cumsum(known) - 1
        whole = self.triangles[known[self.triangles].all(axis=1)]
        return Mesh(self.vertices[known], renumbered[whole])

    def longest_edges(self) -> Array:
        """Of each triangle, in plan."""
        corners = self.vertices[self.triangles, :2]
        return np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)


def join(*meshes: Mesh) -> Mesh:
    starts = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes[:-1])])
    triangles = [mesh.triangles + start for mesh, start in zip(meshes, starts, strict=True)]
    return Mesh(np.concatenate([mesh.vertices for mesh in meshes]), np.concatenate(triangles))


def bar(
    start: Array, end: Array, width_m: float, depth_m: float, taper: tuple[float, float] = (1, 1)
) -> Mesh:
    """A closed box along a line parallel to the xz plane. `taper` scales its far end."""
    along = (end - start) / np.linalg.norm(end - start)
    axes = np.array([[0.0, width_m / 2, 0.0], np.cross(along, [0, depth_m / 2, 0])])
    ring = np.array([[1, 1], [1, -1], [-1, -1], [-1, 1], [1, 1]])
    near, far = ring @ axes, ring * taper @ axes
    return Mesh.of_grid(np.array([start + 0 * near, start + near, end + far, end + 0 * far]))
