"""A linearisation of the overlap in which each patch's slope is an unknown too, like its height.

A sway in step with the scan bends the whole map, and so do some errors of the installation. The two
can cancel, and then no data can show them. But with fixed slopes they would seem to show, since
each pass crosses its patch at another place, and the fit would drift by a metre.
"""

import numpy as np
from scipy import sparse

from mmw_radar_core.arrays import Array
from mmw_radar_perception.alignment.adjustment import Equations, Estimate, Linearisation
from mmw_radar_perception.alignment.mounting import Mounting
from mmw_radar_perception.alignment.samples import Samples

_SLOPE_SIGMA = 1.0  # of a patch's own slope about that of the 3 × 3 round it: hardly a constraint
_MIN_CLOSING = 0.3  # the height that a ray loses over its patch in each metre, however it grazes


class FreeSlopes(Linearisation):
    """Eliminates the slopes from `overlap`, by their Schur complement, and from `residual_m`."""

    def __init__(
        self, samples: Samples, mounting: Mounting, estimate: Estimate, max_scale: float
    ) -> None:
        super().__init__(samples, mounting, estimate, max_scale)
        patch, each_pass = self.patch_of_pass, np.arange(len(self.weight))
        row_starts = np.arange(len(patch) + 1) * self._rows.shape[1]
        jacobian = sparse.csr_array(
            (self._rows.ravel(), self._columns.ravel(), row_starts),
            shape=(len(patch), len(estimate.vector)),
        )
        residual_m = self.residual_m
        for column in self._orthonormal(*self._crossings_m(samples, mounting, estimate)):
            projection = sparse.csr_array((self.weight * column, (patch, each_pass)))
            rows, slopes = (projection @ jacobian).toarray(), projection @ residual_m
            self.overlap += Equations(-(rows.T @ rows), rows.T @ slopes)
            self.residual_m = self.residual_m - column * slopes[patch]

    def _crossings_m(self, samples: Samples, mounting: Mounting, estimate: Estimate) -> list[Array]:
        """Return how far east and north of its patch's centre each pass's rays meet the plane.

        The echoes' own places would not do: their noise is that of the residuals too.
        """
        of_sample = self.patches.of_sample
        xyz_m = samples.xyz_m + estimate.moves_m(samples.time_s, samples.lever_m, mounting)
        echo_m, normal = xyz_m - self.centres_m[of_sample], self.patches.normal[of_sample]
        ray = samples.lever_m / np.linalg.norm(samples.lever_m, axis=1, keepdims=True)
        closing = np.maximum(-(ray * normal).sum(axis=1), _MIN_CLOSING)
        on_plane_m = echo_m + ray * ((echo_m * normal).sum(axis=1) / closing)[:, None]
        weight, total = 1 / samples.variance_m2, self.passes.total
        return [self.contrast_m(total(weight * axis) / total(weight)) for axis in on_plane_m.T[:2]]

    def _orthonormal(self, east_m: Array, north_m: Array) -> tuple[Array, Array]:
        """Apply Gram-Schmidt to each patch's two columns [passes], with their prior's rows."""

        def dot(first: Array, second: Array) -> Array:
            return np.bincount(self.patch_of_pass, self.weight * first * second)[self.patch_of_pass]

        prior = _SLOPE_SIGMA**-2
        along_east = east_m / np.sqrt(dot(east_m, east_m) + prior)
        shared = dot(north_m, along_east)
        rest = (north_m - shared * along_east) / np.sqrt(dot(north_m, north_m) + prior - shared**2)
        return along_east, rest
