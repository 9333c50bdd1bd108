"""What a bucket's mesh says of it: where its mouth is, and what it holds."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage

from mmw_radar_core.arrays import Array, Table
from mmw_radar_core.errors import InputError, reading
from mmw_radar_perception.formats.meshes import read_mesh
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.geometry.rays import Caster
from mmw_radar_perception.shovel.dipper import dipper
from mmw_radar_perception.shovel.plan import CELL_M, Plan
from mmw_radar_perception.shovel.settings import Bucket

_COLUMNS = 17711  # a Fibonacci lattice, whose rows line up with no wall
_LEAST_DEPTH_M = 0.02
_LUG_M = 1.0  # what stands over the rim and is narrower than this holds nothing


@dataclass(frozen=True, eq=False)
class Columns(Table):
    """The inside of the bucket, as upright columns of equal area."""

    xy_m: Array
    floor_m: Array
    ceiling_m: Array  # infinite, but under an overhang
    area_m2: float

    def depths_m(self, top_m: Array) -> Array:
        return np.maximum(np.minimum(top_m, self.ceiling_m) - self.floor_m, 0)


class Shape:
    def __init__(self, mesh: Mesh) -> None:
        self.low_m = mesh.vertices.min(axis=0)
        self.high_m = mesh.vertices.max(axis=0)
        if not 0.3 < (size_m := (self.high_m - self.low_m).max()) < 25:
            raise InputError(f"the bucket is {size_m:.4g} m across; give its mesh in metres")
        self.mesh = mesh
        self.caster = Caster(mesh)
        self.plan = Plan.of(mesh, self.caster)
        lid, mouth = _find_mouth(self.plan.top_m)
        outside_m, nearest = ndimage.distance_transform_edt(~mouth, CELL_M, return_indices=True)
        self._lid_m = ndimage.grey_opening(lid[tuple(nearest)], round(_LUG_M / CELL_M))
        self._inset_m = ndimage.distance_transform_edt(mouth, CELL_M) - outside_m
        self.columns = self._columns()
        struck_m = self.columns.depths_m(self.lid_m(self.columns.xy_m))
        self.capacity_m3 = float(struck_m.sum() * self.columns.area_m2)
        middle = np.average(self.columns.xy_m, axis=0, weights=struck_m)
        self.centre_m = np.append(middle, self.lid_m(middle[None]))

    def lid_m(self, xy_m: Array) -> Array:
        """The height of a struck load."""
        return self.plan.sample(self._lid_m, xy_m)

    def inset_m(self, xy_m: Array) -> Array:
        """How far inside the mouth; negative outside."""
        return self.plan.sample(self._inset_m, xy_m)

    def _columns(self) -> Columns:
        index = np.arange(_COLUMNS) + 0.5
        size_m = (self.high_m - self.low_m)[:2]
        xy_m = self.low_m[:2] + size_m * np.c_[index / _COLUMNS, index * (5**0.5 - 1) / 2 % 1]
        lid_m, surface_m = self.lid_m(xy_m), self.caster.height_m(*xy_m.T)
        open_above = (surface_m < lid_m - _LEAST_DEPTH_M) & (self.inset_m(xy_m) > -3 * CELL_M)
        floor_m = np.where(open_above, surface_m, np.nan)
        ceiling_m = np.full(_COLUMNS, np.inf)
        axis = xy_m[open_above].mean(axis=0)
        bottom_m = np.nanmin(floor_m)
        for _ in range(3):  # a gap under a flange or a bail is inside if it can see the middle
            rows = np.flatnonzero(np.isfinite(surface_m))
            above_m = surface_m[rows]
            surface_m[rows] = below_m = self.caster.height_m(xy_m[rows, 0], xy_m[rows, 1], above_m)
            middle_m = np.nan_to_num(above_m + below_m) / 2
            inwards = axis - xy_m[rows]
            reach, _ = self.caster.trace(np.c_[xy_m[rows], middle_m], np.c_[inwards, 0 * middle_m])
            inside = (reach > 1) & (above_m - below_m > 0.3) & (middle_m > bottom_m)
            inside &= (below_m < lid_m[rows] - 0.3) & ~open_above[rows]
            floor_m[rows[inside]] = below_m[inside]
            ceiling_m[rows[inside]] = above_m[inside]
        columns = Columns(xy_m, floor_m, ceiling_m, float(size_m.prod() / _COLUMNS))
        return columns[np.isfinite(floor_m)]


def load_shape(settings: Bucket) -> Shape:
    if not settings.mesh:
        return Shape(dipper(settings))
    path = Path(settings.mesh).expanduser()
    with reading(path, "a mesh"):
        if (mesh := read_mesh(path)) is None:
            raise InputError("it has points but no faces; give the bucket as a mesh")
        return Shape(mesh)


def _find_mouth(top_m: Array) -> tuple[Array, Array]:
    """The height of a straight edge laid across the rim, the lower way; and the hollow under it."""
    lid_m = np.fmin(*(np.apply_along_axis(_straight_edge, axis, top_m) for axis in (0, 1)))
    mouth = ndimage.binary_fill_holes(_largest(lid_m - top_m > _LEAST_DEPTH_M))
    mouth |= ndimage.binary_closing(mouth, iterations=round(_LUG_M / 4 / CELL_M))
    if mouth.sum() < 0.2 * np.isfinite(top_m).sum():
        raise InputError("the bucket holds nothing; give its mesh with z up out of an open mouth")
    return lid_m, mouth


def _straight_edge(heights: Array) -> Array:
    """The least concave curve over a row of heights."""
    hull: list[tuple] = []
    known = np.flatnonzero(np.isfinite(heights))
    for x, z in zip(known, heights[known], strict=True):
        while len(hull) > 1:
            (x0, z0), (x1, z1) = hull[-2:]
            if (z1 - z0) * (x - x0) > (z - z0) * (x1 - x0):
                break
            hull.pop()
        hull.append((x, z))
    places, tops = np.reshape(hull or [(0, np.nan)], (-1, 2)).T
    return np.interp(np.arange(len(heights)), places, tops, np.nan, np.nan)


def _largest(mask: Array) -> Array:
    """The patches that are at least a quarter as large as the largest: a bail cuts one in two."""
    labels, _ = ndimage.label(mask)
    sizes = np.bincount(labels[mask], minlength=1)
    return mask & (sizes >= sizes.max() / 4)[labels]
