"""Meshes that rays can hit."""

from dataclasses import dataclass

import numpy as np

from mmw_radar_driver.arrays import Array
from mmw_radar_driver.errors import require
from mmw_radar_perception.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Hits:
    """One value for each ray, in arrays [sweeps, rays]."""

    range_m: Array  # infinite for a miss
    cosine: Array  # of the angle of incidence
    receding_m_s: Array  # the surface's own speed along the ray

    def nearer(self, other: "Hits") -> "Hits":
        ours = self.range_m <= other.range_m
        return Hits(
            *(np.where(ours, vars(self)[name], value) for name, value in vars(other).items())
        )


class Body:
    def __init__(self, mesh: Mesh) -> None:
        self._tensor = (open3d := require("open3d")).core.Tensor
        self._centre = mesh.vertices.mean(axis=0)  # Open3D casts in float32
        self._top_m = mesh.vertices[:, 2].max() + 1
        self._scene = open3d.t.geometry.RaycastingScene(nthreads=1)
        vertices = (mesh.vertices - self._centre).astype(np.float32)
        self._scene.add_triangles(
            self._tensor(vertices), self._tensor(mesh.triangles.astype(np.uint32))
        )

    def cast(self, origins: Array, directions: Array) -> Hits:
        rays = np.empty((*directions.shape[:-1], 6), np.float32)
        rays[..., :3], rays[..., 3:] = origins - self._centre, directions
        found = self._scene.cast_rays(self._tensor.from_numpy(rays), nthreads=1)
        cosine = np.abs(np.einsum("...i,...i", found["primitive_normals"].numpy(), directions))
        return Hits(found["t_hit"].numpy().astype(np.float64), cosine, np.zeros(cosine.shape))

    def height_m(self, x: Array, y: Array) -> Array:
        """Of the top surface, or NaN off its edge."""
        # A ray exactly through a vertex can slip between the triangles.
        origins = np.stack([x + 1.1e-4, y + 0.7e-4, np.full(x.shape, self._top_m)], axis=-1)
        drop = self.cast(origins, np.broadcast_to([0.0, 0.0, -1.0], origins.shape)).range_m
        return np.where(np.isfinite(drop), self._top_m - drop, np.nan)


def join(*meshes: Mesh) -> Mesh:
    starts = np.cumsum([0, *(len(mesh.vertices) for mesh in meshes[:-1])])
    triangles = [mesh.triangles + start for mesh, start in zip(meshes, starts, strict=True)]
    return Mesh(np.concatenate([mesh.vertices for mesh in meshes]), np.concatenate(triangles))


def bar(start: Array, end: Array, width_m: float, depth_m: float) -> Mesh:
    """A closed box between two points in the xz plane."""
    along = (end - start) / np.linalg.norm(end - start)
    across = np.array([0.0, width_m / 2, 0.0])
    up = np.cross(along, [0, depth_m / 2, 0])
    ring = np.array([across + up, across - up, -across - up, up - across, across + up])
    return Mesh.of_grid(np.array([start + 0 * ring, start + ring, end + ring, end + 0 * ring]))
