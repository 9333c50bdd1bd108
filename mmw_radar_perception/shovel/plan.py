"""The plan view of a bucket's mesh, as a raster of heights, and the teeth that are found in it.

Teeth are found by a morphological top-hat. A grey opening removes from the raster whatever is small
enough to be a tooth, which leaves the bucket's body. What stands out from the body is a candidate,
and the longest row of candidates is the teeth. (A grey opening is a minimum filter followed by a
maximum filter over the same window. It flattens every peak that the window does not fit into.)

Positions are in the mesh's own frame, in which a height is a z up out of the bucket's mouth. The
lip is the part of the rim that carries the teeth.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.geometry.rays import RayCaster

CELL_M = 0.03  # a fifth of the radar beam's width at the bucket
_BORDER_M = 1.0  # of empty cells round the mesh
_EDGE_SAMPLES_PER_CELL = 2

# What passes for a tooth. Empirical, chosen on simulated buckets.
_MAX_TOOTH_WIDTH_M = 0.6
_MAX_TOOTH_LENGTH_M = 1.5
_MIN_TOOTH_LENGTH_M = 0.12
_MIN_TOP_HAT_M = _MIN_TOOTH_LENGTH_M / 2  # a cell this far over the body is part of a candidate
_TIP_FRACTION = 0.85  # of a part's greatest distance from the body; vertices beyond it are the tip
_MAX_ROW_STAGGER_M = 0.7  # the tips along a curved lip are not quite in line
_MIN_TEETH_IN_ROW = 3  # lugs and corners may look like teeth, but they come in ones and twos
_BACKGROUND_DROP_M = 10  # empty cells are put this far under the mesh, for the morphology


@dataclass(frozen=True, eq=False)
class Plan:
    """A mesh seen from above, in square cells of `CELL_M`.

    Attributes:
        corner_m: [2] the x and y of the centre of cell [0, 0].
        top_m: [x, y] the height of the mesh's top in each cell. NaN off the mesh.
    """

    corner_m: Array
    top_m: Array

    @classmethod
    def of(cls, mesh: Mesh, caster: RayCaster) -> "Plan":
        """Rasterise a mesh by casting a ray down through each cell. `caster` holds that mesh."""
        corner_m = mesh.vertices[:, :2].min(axis=0) - _BORDER_M
        extent_m = np.ptp(mesh.vertices[:, :2], axis=0) + 2 * _BORDER_M
        cell_counts = (extent_m / CELL_M).astype(int)
        x, y = np.indices(cell_counts) * CELL_M + corner_m[:, None, None]  # of each cell's centre
        plan = cls(corner_m, caster.height_m(x, y))  # the topmost hit's z, or NaN with none
        # An upright sheet has no area from above, so the triangles' edges are drawn in too.
        edge_points_m = _sample_edges(mesh)
        np.fmax.at(plan.top_m, plan.cell_indices(edge_points_m), edge_points_m[:, 2])
        return plan

    def cell_indices(self, points_m: Array) -> tuple[Array, Array]:
        """Return the x and y indices of the cell nearest to each point [..., 2 or 3]."""
        index = np.rint((points_m[..., :2] - self.corner_m) / CELL_M).astype(int)
        cells_x, cells_y = self.top_m.shape
        return np.clip(index[..., 0], 0, cells_x - 1), np.clip(index[..., 1], 0, cells_y - 1)

    def sample(self, grid: Array, points_m: Array) -> Array:
        """Read a grid shaped like `top_m` at the cell nearest to each point [..., 2 or 3]."""
        return grid[self.cell_indices(points_m)]


@dataclass(frozen=True, eq=False)
class Tooth:
    """One tooth of a bucket's mesh.

    Attributes:
        root_m: [3] where it leaves the bucket's body.
        tip_m: [3] its point.
        vertex_indices: The rows of the mesh's vertices that belong to it.
    """

    root_m: Array
    tip_m: Array
    vertex_indices: Array

    @property
    def length_m(self) -> float:
        return float(np.linalg.norm(self.tip_m - self.root_m))


def find_teeth(mesh: Mesh, plan: Plan) -> list[Tooth]:
    """Find the longest row of narrow parts that stick up or out from the rim.

    Args:
        mesh: The bucket, with z up and its lip along x or y.
        plan: Its plan view.

    Returns:
        The teeth, in order of rising x or y along the lip. Empty if there is no row of three.
    """
    along_y = _longest_row(_find_candidates(mesh, plan, row_axis=1), row_axis=1)
    along_x = _longest_row(_find_candidates(mesh, plan, row_axis=0), row_axis=0)
    return max(along_y, along_x, key=len)


def shorten_teeth(mesh: Mesh, teeth: list[Tooth], fraction: float) -> Mesh:
    """Cut every tooth down to a fraction of its length, by pushing its outer vertices back."""
    vertices = mesh.vertices.copy()
    for tooth in teeth:
        root_to_tip_m = tooth.tip_m - tooth.root_m
        from_root_m = vertices[tooth.vertex_indices] - tooth.root_m
        fraction_along = from_root_m @ root_to_tip_m / tooth.length_m**2
        excess = np.maximum(fraction_along - fraction, 0)
        vertices[tooth.vertex_indices] -= excess[:, None] * root_to_tip_m
    return Mesh(vertices, mesh.triangles)


def _sample_edges(mesh: Mesh) -> Array:
    """Return points [n, 3] along all the triangles' edges, at most half a cell apart in plan."""
    starts_m = mesh.vertices[mesh.triangles].reshape(-1, 3)
    ends_m = mesh.vertices[np.roll(mesh.triangles, 1, axis=1)].reshape(-1, 3)
    edges_m = ends_m - starts_m
    length_cells = np.hypot(edges_m[:, 0], edges_m[:, 1]) / CELL_M
    counts = (length_cells * _EDGE_SAMPLES_PER_CELL).astype(int) + 1  # an upright edge gets one
    edge = np.repeat(np.arange(len(counts)), counts)  # of each point
    first_of_edge = np.searchsorted(edge, edge)
    rank_on_edge = np.arange(len(edge)) - first_of_edge
    fraction_along = rank_on_edge / counts[edge]
    return starts_m[edge] + fraction_along[:, None] * edges_m[edge]


def _find_candidates(mesh: Mesh, plan: Plan, row_axis: int) -> list[Tooth]:
    """Find the parts that are shaped like a tooth of a row along this axis (0 is x, 1 is y).

    A part is a connected region of cells that stand over the body. It is a candidate if it is small
    in plan, and its vertices reach far enough from the body. Its tip is the mean of those that
    reach furthest, and its root the mean of the body's points nearest to them.
    """
    background_m = np.nanmin(plan.top_m) - _BACKGROUND_DROP_M
    top_m = np.nan_to_num(plan.top_m, nan=background_m)
    body_m = _remove_teeth(top_m, row_axis)
    labels, _ = ndimage.label(top_m - body_m > _MIN_TOP_HAT_M)

    is_body = body_m > background_m
    body_xy_m = np.argwhere(is_body) * CELL_M + plan.corner_m
    body_points_m = np.column_stack([body_xy_m, body_m[is_body]])
    from_body_m, nearest_on_body = KDTree(body_points_m).query(mesh.vertices)
    # The labels are grown by a cell, since a part's vertices lie on its very edge.
    vertex_labels = plan.sample(ndimage.maximum_filter(labels, size=3), mesh.vertices)
    above_body = mesh.vertices[:, 2] > plan.sample(body_m, mesh.vertices)

    candidates = []
    for label, box in enumerate(ndimage.find_objects(labels), start=1):
        extent_m = np.array([span.stop - span.start for span in box]) * CELL_M
        width_m, length_m = extent_m[row_axis], extent_m[1 - row_axis]
        own = np.flatnonzero((vertex_labels == label) & above_body)
        reach_m = from_body_m[own].max(initial=0)
        is_small = width_m < _MAX_TOOTH_WIDTH_M and length_m < _MAX_TOOTH_LENGTH_M
        if is_small and reach_m > _MIN_TOOTH_LENGTH_M:
            tip = own[from_body_m[own] > _TIP_FRACTION * reach_m]
            root_m = body_points_m[nearest_on_body[tip]].mean(axis=0)
            candidates.append(Tooth(root_m, mesh.vertices[tip].mean(axis=0), own))
    return candidates


def _remove_teeth(top_m: Array, row_axis: int) -> Array:
    """Keep what is wider than a tooth along the row, or longer across it, by two grey openings.

    Args:
        top_m: [x, y] heights, with no NaN.
        row_axis: 0 if the row of teeth runs along x, and 1 if along y.

    Returns:
        [x, y] the heights of the bucket's body.
    """
    along_row, across_row = [1, 1], [1, 1]  # the sizes in cells of two windows, each a line
    along_row[row_axis] = round(_MAX_TOOTH_WIDTH_M / CELL_M)
    across_row[1 - row_axis] = round(_MAX_TOOTH_LENGTH_M / CELL_M)
    too_wide_m = ndimage.grey_opening(top_m, along_row)
    too_long_m = ndimage.grey_opening(top_m, across_row)
    return np.maximum(too_long_m, too_wide_m)


def _longest_row(candidates: list[Tooth], row_axis: int) -> list[Tooth]:
    """Pick the largest group whose tips are in line along an axis, and sort it along that axis."""
    across = 1 - row_axis

    def in_line_with(tooth: Tooth) -> list[Tooth]:
        return [
            other
            for other in candidates
            if abs(other.tip_m[across] - tooth.tip_m[across]) < _MAX_ROW_STAGGER_M
        ]

    row = max(map(in_line_with, candidates), key=len, default=[])
    if len(row) < _MIN_TEETH_IN_ROW:
        return []
    return sorted(row, key=lambda tooth: tooth.tip_m[row_axis])
