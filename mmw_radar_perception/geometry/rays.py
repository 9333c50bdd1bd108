"""Casting rays at a triangle mesh, with Open3D."""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import require
from mmw_radar_perception.geometry.mesh import Mesh

_DOWN = np.array([0.0, 0.0, -1.0])
_HEADROOM_M = 1.0  # a downward ray starts this far over the mesh
_SURFACE_SKIP_M = 1e-3  # or this far under a surface, so as not to hit it again
# A ray exactly through a vertex can slip between the triangles. These offsets are arbitrary: too
# small to matter, and unequal, so as to miss a grid's diagonals too.
_NUDGE_X_M = 1.1e-4
_NUDGE_Y_M = 0.7e-4


class RayCaster:
    """A mesh made ready for ray casting. Rays hit its triangles from either side."""

    def __init__(self, mesh: Mesh) -> None:
        open3d = require("open3d")
        self._tensor = open3d.core.Tensor
        # Open3D casts in float32, which cannot hold map coordinates, so all is centred first.
        self._centre = mesh.vertices.mean(axis=0)
        self._top_m = mesh.vertices[:, 2].max() + _HEADROOM_M
        vertices = (mesh.vertices - self._centre).astype(np.float32)
        triangles = mesh.triangles.astype(np.uint32)
        self._scene = open3d.t.geometry.RaycastingScene(nthreads=1)
        self._scene.add_triangles(self._tensor(vertices), self._tensor(triangles))

    def trace(self, origins: Array, directions: Array) -> tuple[Array, Array]:
        """Find where each ray first hits the mesh.

        Args:
            origins: [..., 3] in the mesh's frame, in metres.
            directions: [..., 3], broadcast against `origins`.

        Returns:
            The range [...] of each hit, in lengths of its direction vector and infinite for a
            miss, and the unit normal [..., 3] of the triangle that was hit, zero for a miss.
        """
        shape = np.broadcast_shapes(origins.shape, directions.shape)[:-1]
        rays = np.empty((*shape, 6), np.float32)  # Open3D's layout: origin, then direction
        if rays.size == 0:
            return np.empty(shape), np.empty((*shape, 3), np.float32)
        rays[..., :3] = origins - self._centre
        rays[..., 3:] = directions
        hits = self._scene.cast_rays(self._tensor.from_numpy(rays), nthreads=1)
        return hits["t_hit"].numpy().astype(np.float64), hits["primitive_normals"].numpy()

    def height_m(self, x: Array, y: Array, below_m: Array | None = None) -> Array:
        """Find the height of the mesh at each x and y, by casting a ray straight down.

        Args:
            x: In metres, of any shape.
            y: Of the same shape.
            below_m: Heights of the same shape. If given, the first surface under each is found,
                in place of the topmost.

        Returns:
            The surface's z, or NaN where there is none.
        """
        start_m = np.full(x.shape, self._top_m) if below_m is None else below_m - _SURFACE_SKIP_M
        origins = np.stack([x + _NUDGE_X_M, y + _NUDGE_Y_M, start_m], axis=-1)
        drop_m, _ = self.trace(origins, _DOWN)
        return np.where(np.isfinite(drop_m), start_m - drop_m, np.nan)
