"""A bucket's mesh from passes of the empty bucket, for when there is no drawing of it."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from mmw_radar_core.arrays import concatenate
from mmw_radar_core.errors import InputError
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.shovel.passes import Pass

_CELL_M = 0.05
_FAINT_DB = -10.0  # under the median, an echo is the beam's skirt on an edge


def learn_bucket(passes: list[Pass]) -> Mesh:
    """The surface seen from above: the median height of the echoes nearest to each place."""
    beams = concatenate([part for done in passes for part in done.beams]) if passes else None
    if beams is None or beams.echoed.sum() < 500:
        raise InputError("too little of the bucket was seen; check the poses, and bucket.size_m")
    beams = beams[beams.echoed]
    beams = beams[beams.power_db >= np.median(beams.power_db) + _FAINT_DB]
    xyz_m = beams.at(beams.range_m)
    low_m, high_m = xyz_m.min(axis=0) - 0.3, xyz_m.max(axis=0) + 0.3
    plan = np.stack(np.meshgrid(*map(np.arange, low_m[:2], high_m[:2], [_CELL_M] * 2)), axis=-1)
    apart_m, nearest = KDTree(xyz_m[:, :2]).query(plan, 5)
    seen = np.pad(apart_m[..., 2] < 0.2, 5)
    inside = ndimage.binary_erosion(ndimage.binary_fill_holes(seen), iterations=3)[5:-5, 5:-5]
    height_m = ndimage.median_filter(np.median(xyz_m[nearest, 2], axis=-1), 3)
    return Mesh.of_grid(np.dstack([plan, np.where(inside, height_m, np.nan)]))
