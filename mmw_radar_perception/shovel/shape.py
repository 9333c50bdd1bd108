"""What follows from the mesh of an empty bucket: its mouth, its struck level and its capacity.

The struck level is the top of a load that has been levelled off with a straight edge laid on the
rim. The mouth is the area where that level lies over the steel, and the struck capacity is the
volume between the two. For summing volumes, the inside is divided into vertical columns.

The bucket's frame is the mesh's own, and a height is a z in it, up out of the mouth. A raster is
indexed [x, y], in square cells of `CELL_M`. A bucket hangs by its bail, a bar over the mouth.
A lug is a bracket that stands up from the rim.

Unless a comment says otherwise, the constants are empirical, chosen on simulated buckets.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage

from mmw_radar_core.arrays import Array, Table
from mmw_radar_core.errors import InputError, reading
from mmw_radar_perception.formats.drawings.meshes import read_mesh
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.geometry.rays import RayCaster
from mmw_radar_perception.shovel.beams import GOLDEN_RATIO_CONJUGATE
from mmw_radar_perception.shovel.dipper import dipper
from mmw_radar_perception.shovel.plan import CELL_M, Plan
from mmw_radar_perception.shovel.settings import Bucket

# A mesh outside these sizes is in the wrong unit.
_MIN_SIZE_M = 0.3
_MAX_SIZE_M = 25

# The mouth.
_MIN_DEPTH_M = 0.02  # under the struck level, for a place to be hollow
_MAX_LUG_WIDTH_M = 1.0  # what stands over the rim and is narrower than this holds nothing
_MAX_BAIL_WIDTH_M = 0.5  # a bar across the mouth that is narrower than this does not divide it
_MIN_HOLLOW_FRACTION = 0.25  # of the largest hollow's area, for another to be part of the mouth
_MIN_MOUTH_FRACTION = 0.2  # of the mesh's area in plan; with less, the mesh is not mouth up

# The columns.
_LATTICE_POINTS = 17711  # a Fibonacci number, for a Fibonacci lattice: its rows follow no wall
_MOUTH_TOLERANCE_M = 3 * CELL_M  # the raster places the mouth's edge only roughly
_MAX_OVERHANG_SURFACES = 3  # how many surfaces under the topmost are tried as a floor
_MIN_OVERHANG_GAP_M = 0.3  # a lower gap is taken for the inside of a plate
_MIN_OVERHUNG_DEPTH_M = 0.3  # of a floor under an overhang, below the struck level


@dataclass(frozen=True, eq=False)
class Columns(Table):
    """The inside of the bucket, as vertical columns of equal area.

    Attributes:
        xy_m: [n, 2] their positions.
        floor_m: [n] the height of the steel at the foot of each.
        ceiling_m: [n] the height of an overhang that closes it. Infinite if it is open above.
        area_m2: Of each one.
    """

    xy_m: Array
    floor_m: Array
    ceiling_m: Array
    area_m2: float

    def depths_m(self, top_m: Array) -> Array:
        """Return the depth [n] in each column of a load whose top is at these heights [n]."""
        return np.maximum(np.minimum(top_m, self.ceiling_m) - self.floor_m, 0)


class BucketShape:
    """An empty bucket, analysed once. Everything is in the bucket's frame.

    Attributes:
        mesh: The steel.
        low_m: [3] its least x, y and z.
        high_m: [3] its greatest.
        caster: For casting rays at it.
        plan: Its view from above: a raster of the height of its top, NaN off the mesh.
        columns: Its inside.
        capacity_m3: The struck capacity.
        mouth_centre_m: [3] the point of the struck level over the centroid of a struck load.
    """

    def __init__(self, mesh: Mesh) -> None:
        """Find the mouth and the inside of a bucket.

        Args:
            mesh: In metres, with z up out of the mouth. It need not be closed.

        Raises:
            InputError: If it is not of a bucket's size, or holds nothing.
        """
        self.mesh = mesh
        self.low_m = mesh.vertices.min(axis=0)
        self.high_m = mesh.vertices.max(axis=0)
        size_m = (self.high_m - self.low_m).max()
        if not _MIN_SIZE_M < size_m < _MAX_SIZE_M:
            raise InputError(f"the bucket is {size_m:.4g} m across; give its mesh in metres")
        self.caster = RayCaster(mesh)
        self.plan = Plan.of(mesh, self.caster)

        straight_edge_m = _straight_edge_heights(self.plan.top_m)
        mouth = _find_mouth(self.plan.top_m, straight_edge_m)
        # Euclidean distance transforms: from each cell to the nearest across the mouth's edge.
        inside_m = ndimage.distance_transform_edt(mouth, CELL_M)
        outside_m, nearest = ndimage.distance_transform_edt(~mouth, CELL_M, return_indices=True)
        self._inset_grid_m = inside_m - outside_m
        extended_m = straight_edge_m[tuple(nearest)]  # outside, that of the nearest mouth cell
        # An opening (a minimum filter, then a maximum) takes out the ridges that lugs leave in it.
        self._struck_grid_m = ndimage.grey_opening(extended_m, round(_MAX_LUG_WIDTH_M / CELL_M))

        self.columns = self._find_columns()
        struck_depth_m = self.columns.depths_m(self.struck_height_m(self.columns.xy_m))
        self.capacity_m3 = float(struck_depth_m.sum() * self.columns.area_m2)
        centroid_m = np.average(self.columns.xy_m, axis=0, weights=struck_depth_m)
        self.mouth_centre_m = np.append(centroid_m, self.struck_height_m(centroid_m[None]))

    @property
    def rim_height_m(self) -> float:
        """One height to stand for the whole rim: the struck level at the mouth's centre."""
        return self.mouth_centre_m[2]

    def struck_height_m(self, points_m: Array) -> Array:
        """Look up the struck level at points [n, 2 or 3]. Outside the mouth it is the rim's."""
        return self.plan.sample(self._struck_grid_m, points_m)

    def inset_m(self, points_m: Array) -> Array:
        """Look up how far inside the mouth points [n, 2 or 3] lie in plan. Negative outside."""
        return self.plan.sample(self._inset_grid_m, points_m)

    def _find_columns(self) -> Columns:
        """Spread a lattice over the mesh, and keep the points that lie over the bucket's inside."""
        size_m = (self.high_m - self.low_m)[:2]
        xy_m = self.low_m[:2] + size_m * _fibonacci_lattice(_LATTICE_POINTS)
        top_m = self.caster.height_m(xy_m[:, 0], xy_m[:, 1])  # of the topmost steel; NaN if none
        is_hollow = top_m < self.struck_height_m(xy_m) - _MIN_DEPTH_M
        is_open = is_hollow & (self.inset_m(xy_m) > -_MOUTH_TOLERANCE_M)
        open_columns = Columns(
            xy_m,
            floor_m=np.where(is_open, top_m, np.nan),
            ceiling_m=np.full(_LATTICE_POINTS, np.inf),
            area_m2=float(size_m.prod() / _LATTICE_POINTS),
        )
        columns = self._add_overhung_columns(open_columns, top_m)
        return columns[np.isfinite(columns.floor_m)]

    def _add_overhung_columns(self, columns: Columns, top_m: Array) -> Columns:
        """Add the space under a flange or a bail, by following each column down through the mesh.

        A gap between two surfaces is inside the bucket if a level ray from the gap's middle
        reaches the bucket's vertical axis without hitting steel.

        Args:
            columns: The whole lattice, with a floor of NaN wherever it is not open above.
            top_m: [n] the height of the mesh's topmost surface at each.

        Returns:
            The same lattice, with a floor and a ceiling for each overhung column: those of its
            lowest such gap. The floor stays NaN outside the bucket.
        """
        is_open = np.isfinite(columns.floor_m)
        axis_xy_m = columns.xy_m[is_open].mean(axis=0)
        bottom_m = np.nanmin(columns.floor_m)
        floor_m, ceiling_m = columns.floor_m.copy(), columns.ceiling_m.copy()
        surface_m = top_m.copy()
        for _ in range(_MAX_OVERHANG_SURFACES):
            rows = np.flatnonzero(np.isfinite(surface_m))
            xy_m, above_m = columns.xy_m[rows], surface_m[rows]
            # The next surface under `above_m`, or NaN if none is left.
            below_m = self.caster.height_m(xy_m[:, 0], xy_m[:, 1], above_m)
            surface_m[rows] = below_m

            middle_m = np.nan_to_num(above_m + below_m) / 2
            to_axis_m = np.column_stack([axis_xy_m - xy_m, np.zeros(len(rows))])
            fraction_to_axis, _ = self.caster.trace(np.column_stack([xy_m, middle_m]), to_axis_m)
            sees_axis = fraction_to_axis > 1  # a hit's range is in lengths of `to_axis_m`
            is_gap = (above_m - below_m > _MIN_OVERHANG_GAP_M) & (middle_m > bottom_m)
            is_deep = below_m < self.struck_height_m(xy_m) - _MIN_OVERHUNG_DEPTH_M
            inside = sees_axis & is_gap & is_deep & ~is_open[rows]
            floor_m[rows[inside]] = below_m[inside]
            ceiling_m[rows[inside]] = above_m[inside]
        return Columns(columns.xy_m, floor_m, ceiling_m, columns.area_m2)


def read_shape(settings: Bucket) -> BucketShape:
    """Analyse the mesh that `bucket.mesh` names or, without one, the built-in dipper.

    Raises:
        InputError: If the file cannot be read, or is not the mesh of a bucket.
    """
    if not settings.mesh:
        return BucketShape(dipper(settings))
    path = Path(settings.mesh).expanduser()
    with reading(path, "a mesh"):
        mesh = read_mesh(path)
        if mesh is None:
            raise InputError("it has points but no faces; give the bucket as a mesh")
        return BucketShape(mesh)


def _fibonacci_lattice(count: int) -> Array:
    """Spread points [count, 2] over the unit square: x in even steps, y by the golden ratio."""
    index = np.arange(count) + 0.5
    return np.column_stack([index / count, index * GOLDEN_RATIO_CONJUGATE % 1])


def _straight_edge_heights(top_m: Array) -> Array:
    """Lay a straight edge over a raster along x and along y, and keep the lower in each cell.

    The edge's height along a row or a column of heights [x, y] is their upper convex hull.
    """
    along_x_m = np.apply_along_axis(_upper_hull, 0, top_m)
    along_y_m = np.apply_along_axis(_upper_hull, 1, top_m)
    return np.fmin(along_x_m, along_y_m)


def _upper_hull(heights_m: Array) -> Array:
    """Compute the upper convex hull of a row of heights, by Andrew's monotone chain.

    Returns:
        The hull's height at each index. NaN outside the span of the heights that are not NaN.
    """
    known = np.flatnonzero(np.isfinite(heights_m))
    if len(known) == 0:
        return np.full(len(heights_m), np.nan)
    hull: list[tuple[int, float]] = []
    for x, z in zip(known.tolist(), heights_m[known], strict=True):
        while len(hull) > 1:
            (x0, z0), (x1, z1) = hull[-2:]
            last_is_above_chord = (z1 - z0) * (x - x0) > (z - z0) * (x1 - x0)
            if last_is_above_chord:
                break
            hull.pop()
        hull.append((x, z))
    hull_x, hull_z = np.transpose(hull)
    return np.interp(np.arange(len(heights_m)), hull_x, hull_z, left=np.nan, right=np.nan)


def _find_mouth(top_m: Array, straight_edge_m: Array) -> Array:
    """Mask the cells of the mouth: the large hollows under the straight edge, joined up.

    Args:
        top_m: [x, y] the height of the mesh's top, NaN off the mesh.
        straight_edge_m: [x, y] the height of a straight edge laid over it.
    """
    hollows = _keep_large_regions(straight_edge_m - top_m > _MIN_DEPTH_M)
    mouth = ndimage.binary_fill_holes(hollows)
    # A closing grows the mask from both sides of a gap, so half the gap's width bridges it.
    mouth |= ndimage.binary_closing(mouth, iterations=round(_MAX_BAIL_WIDTH_M / 2 / CELL_M))
    if mouth.sum() < _MIN_MOUTH_FRACTION * np.isfinite(top_m).sum():
        raise InputError("the bucket holds nothing; give its mesh with z up out of an open mouth")
    return mouth


def _keep_large_regions(mask: Array) -> Array:
    """Drop a mask's small connected regions. Several may stay, as a bail cuts a mouth in two."""
    labels, _ = ndimage.label(mask)
    areas = np.bincount(labels[mask], minlength=1)
    is_large = areas >= _MIN_HOLLOW_FRACTION * areas.max()
    return mask & is_large[labels]
