"""The top of the load: a smooth surface through its echoes, which stays under bare steel."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, ndimage, sparse
from scipy.spatial import KDTree, distance

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.bilinear import bilinear
from mmw_radar_perception.shovel.beams import WEIGHTS, Beams, Fan
from mmw_radar_perception.shovel.registration import RANGE_SIGMA_M
from mmw_radar_perception.shovel.shape import Shape

SEEN_M = 0.3  # a place this near an echo counts as seen
_NODES = 24  # along the longer side
_BOULDER_M = 0.7  # how far one may stand over a heap
_STIFFNESS = 0.25  # of a second difference, against an echo
_WALL_SLACK_M = 0.12  # a grazing echo is long, so it says only roughly how deep the beam got
_ROUNDS = 5


@dataclass(frozen=True, eq=False)
class LoadSurface:
    top_m: Array  # at each of the shape's columns
    gap_m: Array  # from each column to the nearest echo
    scatter_m: float
    echoes: int


class SurfaceFitter:
    def __init__(self, shape: Shape, repose_deg: float, beam_sigma_rad: float) -> None:
        self._shape = shape
        self._beam_sigma_rad = beam_sigma_rad
        self._repose = np.tan(np.radians(repose_deg))
        xy_m = shape.columns.xy_m
        self._corner_m = xy_m.min(axis=0)
        self._step_m = np.ptp(xy_m, axis=0).max() / (_NODES - 2)
        self._size = nx, ny = tuple((np.ptp(xy_m, axis=0) / self._step_m).astype(int) + 2)
        self._nodes_m = np.indices(self._size).reshape(2, -1).T * self._step_m + self._corner_m
        self._to_columns = self._interpolation(xy_m)
        bends = [
            np.kron(np.diff(np.eye(nx), i, axis=0), np.diff(np.eye(ny), 2 - i, axis=0))
            for i in (0, 1, 1, 2)
        ]
        self._bending = sparse.csr_matrix(_STIFFNESS * sum(bend.T @ bend for bend in bends))
        self._cones_m = self._repose * distance.cdist(self._nodes_m, self._nodes_m)

    def fit(self, beams: Beams) -> LoadSurface:
        shape, columns = self._shape, self._shape.columns
        beams = beams[beams.echoed]
        xyz_m = beams.at(beams.range_m)
        inset_m = shape.inset_m(xyz_m)
        highest_m = shape.lid_m(xyz_m) + self._repose * inset_m + _BOULDER_M  # not rope
        kept = (inset_m > -0.5) & (xyz_m[:, 2] < highest_m)
        load, bare, steel = self._classify(beams[kept])
        xyz_m, load = xyz_m[kept], load & (inset_m[kept] > 0)
        if not (load | bare).any():
            return LoadSurface(columns.floor_m, np.full(len(columns), np.inf), 0.0, 0)
        used = (xyz_m + np.outer(steel, [0, 0, _WALL_SLACK_M]))[load | bare]
        nodes_m, weight, scatter_m = self._robust_fit(used, bare[load | bare])
        trusted = np.vstack([used[(weight > 0.3) | bare[load | bare]], xyz_m[steel]])
        gap_m = KDTree(trusted[:, :2]).query(self._nodes_m)[0]
        top_m = self._to_columns @ self._at_repose(nodes_m, gap_m < SEEN_M)
        return LoadSurface(top_m, self._to_columns @ gap_m, scatter_m, int(load.sum()))

    def _classify(self, beams: Beams) -> tuple[Array, Array, Array]:
        """Echoes of load alone, those that the load lies under, and those of a wall or the rim."""
        fan = Fan.trace(beams, self._shape.caster, 1.3 * self._beam_sigma_rad)  # for pose error
        behind_m = fan.range_m - beams.range_m[:, None]
        mean_m, variance, _ = fan.echo(np.abs(behind_m) < 1)
        xyz_m = beams.at(beams.range_m)
        at_rim = xyz_m[:, 2] > self._shape.lid_m(xyz_m) - 0.3
        walls = (behind_m < 0.25) & ((fan.level < 0.5) | at_rim[:, None])
        steel = walls @ WEIGHTS > 0.01
        near_m = 2 * np.sqrt(RANGE_SIGMA_M**2 + variance)
        bare = ~steel & (np.abs(mean_m - beams.range_m) < np.minimum(near_m, 0.25) * 2)
        bare &= mean_m - beams.range_m < near_m
        load = ~steel & ~bare & ((np.isfinite(behind_m) & (behind_m > 0)) @ WEIGHTS > 0.5)
        entered = self._shape.inset_m(beams.at_height(self._shape.centre_m[2])) > 0.2
        return load, entered & (bare | (steel & ~at_rim)), steel

    def _robust_fit(self, xyz_m: Array, bare: Array) -> tuple[Array, Array, float]:
        """The nodes, each echo's weight, and the echoes' scatter about the surface."""
        z_m, rows = xyz_m[:, 2], self._interpolation(xyz_m[:, :2])
        nodes_m = self._local_medians(xyz_m[~bare] if np.count_nonzero(~bare) > 50 else xyz_m)
        for _ in range(_ROUNDS):
            misfit_m = z_m - rows @ nodes_m
            # An empty bucket has few echoes of load, and those may all be falling rock.
            scatter_m = 1.48 * float(np.median(np.abs([*misfit_m[~bare], *[0.03] * 40])))
            weight = np.maximum(1 - (misfit_m / max(7 * scatter_m, 0.5)) ** 2, 0) ** 2
            weight[bare] *= 0.002
            weight[misfit_m < 0] = 1  # nothing echoes from under the load
            nodes_m = self._solve(rows, z_m, weight, nodes_m)
        return nodes_m, weight, scatter_m

    def _local_medians(self, xyz_m: Array) -> Array:
        """A start that a rope or a falling rock cannot move."""
        even = xyz_m[np.unique(np.floor(xyz_m[:, :2] / 0.15) @ [1, 1e4], return_index=True)[1]]
        near = KDTree(even[:, :2]).query(self._nodes_m, range(1, min(len(even), 15) + 1))[1]
        medians_m = np.median(even[near, 2], axis=1).reshape(self._size)
        return ndimage.median_filter(medians_m, 3).ravel()

    def _solve(self, rows: sparse.csr_matrix, z_m: Array, weight: Array, last_m: Array) -> Array:
        """Nodes that nothing else decides stay where they were."""
        normal = (rows.T @ rows.multiply(weight[:, None]) + self._bending).tocoo()
        band = np.zeros((2 * self._size[1] + 1, len(last_m)))
        lower = normal.row >= normal.col
        band[(normal.row - normal.col)[lower], normal.col[lower]] = normal.data[lower]
        band[0] += 1e-6
        return linalg.solveh_banded(band, rows.T @ (weight * z_m) + 1e-6 * last_m, lower=True)

    def _at_repose(self, nodes_m: Array, seen: Array) -> Array:
        """In a shadow, loose rock lies between the cones that open from what was seen."""
        if not seen.any():
            return nodes_m
        cones_m = self._cones_m[np.ix_(~seen, seen)]
        low_m = (nodes_m[seen] - cones_m).max(axis=1)
        high_m = (nodes_m[seen] + cones_m).min(axis=1)
        nodes_m = nodes_m.copy()
        nodes_m[~seen] = np.median([low_m, nodes_m[~seen], high_m], axis=0)
        return nodes_m

    def _interpolation(self, xy_m: Array) -> sparse.csr_matrix:
        at = (xy_m - self._corner_m) / self._step_m
        return bilinear(np.clip(at, 0, np.array(self._size) - 1.001), self._size)
