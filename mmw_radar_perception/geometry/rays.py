"""Casting rays at a mesh, with Open3D."""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import require
from mmw_radar_perception.geometry.mesh import Mesh


class Caster:
    def __init__(self, mesh: Mesh) -> None:
        self._tensor = (open3d := require("open3d")).core.Tensor
        self._centre = mesh.vertices.mean(axis=0)  # Open3D casts in float32
        self._top_m = mesh.vertices[:, 2].max() + 1
        self._scene = open3d.t.geometry.RaycastingScene(nthreads=1)
        vertices = (mesh.vertices - self._centre).astype(np.float32)
        self._scene.add_triangles(
            self._tensor(vertices), self._tensor(mesh.triangles.astype(np.uint32))
        )

    def trace(self, origins: Array, directions: Array) -> tuple[Array, Array]:
        """The range of each ray's first hit, infinite for a miss, and the normal there."""
        rays = np.empty((*np.broadcast_shapes(origins.shape, directions.shape)[:-1], 6), np.float32)
        if rays.size == 0:
            return np.empty(rays.shape[:-1]), rays[..., :3]
        rays[..., :3], rays[..., 3:] = origins - self._centre, directions
        found = self._scene.cast_rays(self._tensor.from_numpy(rays), nthreads=1)
        return found["t_hit"].numpy().astype(np.float64), found["primitive_normals"].numpy()

    def height_m(self, x: Array, y: Array, below_m: Array | None = None) -> Array:
        """Of the top surface, or of the next one down. NaN where there is none."""
        start_m = np.full(x.shape, self._top_m) if below_m is None else below_m - 1e-3
        # A ray exactly through a vertex can slip between the triangles.
        origins = np.stack([x + 1.1e-4, y + 0.7e-4, start_m], axis=-1)
        drop, _ = self.trace(origins, np.array([0.0, 0.0, -1.0]))
        return np.where(np.isfinite(drop), start_m - drop, np.nan)
