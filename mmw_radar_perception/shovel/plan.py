"""A bucket's mesh seen from above, and the teeth that show there."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.geometry.rays import Caster

CELL_M = 0.03
_BORDER_M = 1.0
_WIDEST_TOOTH_M, _LONGEST_TOOTH_M, _LEAST_TOOTH_M = 0.6, 1.5, 0.12


@dataclass(frozen=True, eq=False)
class Plan:
    corner_m: Array
    top_m: Array  # [x, y]; NaN off the bucket

    @classmethod
    def of(cls, mesh: Mesh, caster: Caster) -> "Plan":
        corner_m = mesh.vertices[:, :2].min(axis=0) - _BORDER_M
        shape = ((np.ptp(mesh.vertices[:, :2], axis=0) + 2 * _BORDER_M) / CELL_M).astype(int)
        centres = np.indices(shape) * CELL_M + corner_m[:, None, None]
        plan = cls(corner_m, caster.height_m(*centres))
        # An upright sheet has no area from above, so the edges are drawn in too.
        starts = mesh.vertices[mesh.triangles].reshape(-1, 3)
        runs = mesh.vertices[np.roll(mesh.triangles, 1, axis=1)].reshape(-1, 3) - starts
        steps = (np.hypot(*runs[:, :2].T) / CELL_M * 2).astype(int) + 1
        edge = np.repeat(np.arange(len(steps)), steps)
        share = (np.arange(len(edge)) - np.searchsorted(edge, edge)) / steps[edge]
        points = starts[edge] + share[:, None] * runs[edge]
        np.fmax.at(plan.top_m, plan.cells(points), points[:, 2])
        return plan

    def cells(self, xy_m: Array) -> tuple[Array, Array]:
        at = np.rint((xy_m[..., :2] - self.corner_m) / CELL_M).astype(int)
        rows, columns = self.top_m.shape
        return np.clip(at[..., 0], 0, rows - 1), np.clip(at[..., 1], 0, columns - 1)

    def sample(self, grid: Array, xy_m: Array) -> Array:
        return grid[self.cells(xy_m)]


@dataclass(frozen=True, eq=False)
class Tooth:
    root_m: Array
    tip_m: Array
    vertices: Array  # its rows of the mesh's

    @property
    def length_m(self) -> float:
        return float(np.linalg.norm(self.tip_m - self.root_m))


def find_teeth(mesh: Mesh, plan: Plan) -> list[Tooth]:
    """A row of narrow things that stick up or out from the rim, in order along it."""
    return max((_teeth_along(axis, mesh, plan) for axis in (1, 0)), key=len)


def shortened(mesh: Mesh, teeth: list[Tooth], share: float) -> Mesh:
    """The bucket with every tooth cut down to this share of its length."""
    vertices = mesh.vertices.copy()
    for tooth in teeth:
        along = tooth.tip_m - tooth.root_m
        place = (vertices[tooth.vertices] - tooth.root_m) @ along / tooth.length_m**2
        vertices[tooth.vertices] -= np.maximum(place - share, 0)[:, None] * along
    return Mesh(vertices, mesh.triangles)


def _teeth_along(axis: int, mesh: Mesh, plan: Plan) -> list[Tooth]:
    void_m = np.nanmin(plan.top_m) - 10
    top_m = np.nan_to_num(plan.top_m, nan=void_m)
    sizes = np.round(np.array([_LONGEST_TOOTH_M, _WIDEST_TOOTH_M]) / CELL_M).astype(int)
    across, along = np.where(np.eye(2)[[1 - axis, axis]], sizes[:, None], 1)
    body_m = np.maximum(*(ndimage.grey_opening(top_m, size) for size in (across, along)))
    labels, _ = ndimage.label(top_m - body_m > _LEAST_TOOTH_M / 2)
    solid = body_m > void_m
    body = KDTree(np.column_stack([np.argwhere(solid) * CELL_M + plan.corner_m, body_m[solid]]))
    owner = plan.sample(ndimage.maximum_filter(labels, 3), mesh.vertices)
    out_m, nearest = body.query(mesh.vertices)
    clear = mesh.vertices[:, 2] > plan.sample(body_m, mesh.vertices)

    teeth = []
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        extent_m = np.array([part.stop - part.start for part in box]) * CELL_M
        rows = np.flatnonzero((owner == label) & clear)
        narrow = extent_m[axis] < _WIDEST_TOOTH_M and extent_m[1 - axis] < _LONGEST_TOOTH_M
        if narrow and len(rows) and out_m[rows].max() > _LEAST_TOOTH_M:
            tip = rows[out_m[rows] > 0.85 * out_m[rows].max()]
            root_m = body.data[nearest[tip]].mean(axis=0)
            tip_m = mesh.vertices[tip].mean(axis=0)
            teeth.append(Tooth(root_m, tip_m, rows))
    # Lugs and corners may pass for teeth, but only teeth stand in a row of three.
    rows_of = [[t for t in teeth if abs(t.tip_m - one.tip_m)[1 - axis] < 0.7] for one in teeth]
    row = max(rows_of, key=len, default=[])
    return sorted(row, key=lambda tooth: tooth.tip_m[axis]) if len(row) > 2 else []
