"""False echoes from standing water, which would put ground under its level.

Water is a mirror at 94 GHz, and sends next to nothing back but from straight below. A beam that
points at it gives no echo, or one of two false ones:

- A *mirror image* of a wall, the boom or the bucket. It lies as far under the water as the thing
  itself lies over it.
- A faint echo of the bank, through the beam's skirt or sidelobes. It is placed on the beam's axis
  at the bank's range, and many of them form a *false hollow*.

A *bin* is a square about 2 m wide, and a *node* one about 1 m wide.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_matrix, csgraph
from scipy.spatial import KDTree

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.poses import SitePoints
from mmw_radar_perception.terrain.classification.bins import Bins
from mmw_radar_perception.terrain.classification.slope_filter import (
    HALF_PLANE_RESULTANT,
    LowestHeights,
)

# All values are empirical, chosen on simulated ponds, unless they give another origin.
_MIN_IMAGE_DEPTH_M = 1.0  # nearer to the water, an image merges with the thing itself
_PLUMB_TOLERANCE_M = 0.7  # in plan, between a thing and its image: half a footprint
_MIN_IMAGES = 5
_STRETCH_BINS = 5  # images this far apart are of one wall

_MIN_ISLAND_DEPTH_M = 6.0  # no hole's walls fall so far all round from one bin to the next
_MAX_ISLAND_M2 = 200.0  # the image of a boom, which is larger than a bucket's
_SHORE_REACH_M = 30.0
_SHORE_QUANTILE = 0.1  # of the heights round an island: the water lies no higher

_BANK_REACH_M = 6.0  # sidelobes reach about five footprints
_SIDELOBE_FADE_DB = 20.0  # all sidelobes together gather less than this of the main lobe's power
_SKIRT_FADE_DB = 7.0  # over the speckle of a node
_RIM_FADE_DB = 6.0  # on average along the rim of a void
_MIN_VOID_M = 3.0  # a scan leaves narrower gaps by chance
_MAX_VOID_SEEN_SHARE = 0.5
_MAX_VOID_M = 45.0  # so that the unseen ground round the whole map is no void


class MirrorImages(NamedTuple):
    """The images of things that the radar sees too.

    Attributes:
        indices: Those of the batch's points that are images.
        floor_m: [rows, columns] The height under which all in a bin is an image, or else -inf.
    """

    indices: Array
    floor_m: Array


def find_mirror_images(
    points: SitePoints, real: Array, under_boom: Array, bins: Bins, lowest: LowestHeights
) -> MirrorImages:
    """Find images by the things themselves: brighter echoes that lie plumb over them.

    The water would lie halfway between the two. Round the place where the image's ray crosses that
    level, there must be no echo. So the ground under a bucket is no image, nor is the toe of a
    steep wall: the ground before them is seen too.

    Args:
        points: A batch.
        real: [points] Mask of those that are no false alarms.
        under_boom: [points] Mask of those that may lie on the bucket, and so on no wall.
        lowest: The lowest heights in the bins, of the map and of the real points.
    """
    floor_m = np.full(bins.shape, -np.inf)
    over_lowest_m = points.xyz_m[:, 2] - bins.at_points(lowest.new_m)
    is_high = real & (over_lowest_m > 2 * _MIN_IMAGE_DEPTH_M)
    if np.count_nonzero(is_high) < _MIN_IMAGES:
        return MirrorImages(np.empty(0, int), floor_m)
    (high_counts,) = bins.sum_points(is_high)
    in_tall_bin = np.flatnonzero(real & (points.range_m > 0) & (bins.at_points(high_counts) > 0))
    tall, places = points[in_tall_bin], bins.point_places[in_tall_bin]

    pairs = KDTree(tall.xyz_m[:, :2]).query_pairs(_PLUMB_TOLERANCE_M, output_type="ndarray")
    image, thing = np.concatenate([pairs, pairs[:, ::-1]]).T
    depth_m = (tall.xyz_m[thing, 2] - tall.xyz_m[image, 2]) / 2
    is_pair = (depth_m > _MIN_IMAGE_DEPTH_M) & (tall.power_db[thing] > tall.power_db[image])
    image, depth_m = image[is_pair], depth_m[is_pair]

    ray = tall.direction[image]
    crossings = places[image] + ray[:, :2] * (depth_m / ray[:, 2] / bins.width_m)[:, None]
    columns, rows = np.clip(crossings.astype(int), 0, np.array(bins.shape[::-1]) - 1).T
    seen_m = np.minimum(lowest.new_m, lowest.recently_mapped_m)
    water_m = tall.xyz_m[image, 2] + depth_m
    over_void = ~ndimage.maximum_filter(np.isfinite(seen_m), 3)[rows, columns]
    indices = in_tall_bin[image[over_void]]

    of_wall = over_void & ~under_boom[in_tall_bin[image]]
    image, water_m = image[of_wall], water_m[of_wall]
    # Each stretch of wall has its own water, and all that lies under that is an image too.
    columns, rows = places[image].T.astype(int)
    has_image = np.zeros(bins.shape, bool)
    has_image[rows, columns] = True
    stretches, count = ndimage.label(ndimage.maximum_filter(has_image, _STRETCH_BINS))
    for label in range(1, count + 1):
        own = stretches[rows, columns] == label
        if len(np.unique(image[own])) >= _MIN_IMAGES:
            floor_m[stretches == label] = np.median(water_m[own]) - _MIN_IMAGE_DEPTH_M
    return MirrorImages(indices, floor_m)


def island_floors(lowest: LowestHeights, bin_m: float) -> Array:
    """Find the images of things that the radar does not see itself, such as its own boom.

    Such an image is an *island*: a small patch that no slope joins to other ground, and that lies
    far under the shore round it. A hole that was dug has walls, which give echoes.

    Returns:
        [rows, columns] The height under which an echo is an image; -inf in a bin of no island.
    """
    floor_m = np.full(lowest.new_m.shape, -np.inf)
    height_m = np.minimum(lowest.new_m, lowest.mapped_m)
    current_m = np.where(np.isfinite(lowest.new_m), lowest.new_m, lowest.recently_mapped_m)
    rows, columns = np.nonzero(np.isfinite(height_m))
    z_m, shore_m = height_m[rows, columns], current_m[rows, columns]
    if len(z_m) == 0 or np.ptp(z_m) < _MIN_ISLAND_DEPTH_M:
        return floor_m

    labels = _label_joined(height_m)[rows, columns]
    places_m = (columns + 1j * rows) * bin_m  # as complex numbers, in plan
    sizes = np.bincount(labels)
    is_small = sizes[labels] * bin_m**2 <= _MAX_ISLAND_M2
    for label in np.unique(labels[is_small & (z_m < z_m.max() - _MIN_ISLAND_DEPTH_M)]):
        on_island = labels == label
        offset_m = places_m - places_m[on_island].mean()
        is_near = (np.abs(offset_m) < _SHORE_REACH_M) & (offset_m != 0)
        shore = is_near & ~on_island & np.isfinite(shore_m)
        top_m = z_m[on_island].max()
        if not shore.any() or shore_m[shore].max() < top_m + _MIN_ISLAND_DEPTH_M:
            continue
        level_m = np.sort(shore_m[shore])[int(_SHORE_QUANTILE * np.count_nonzero(shore))]
        surrounds = abs(np.mean(offset_m[shore] / np.abs(offset_m[shore]))) < HALF_PLANE_RESULTANT
        if surrounds and level_m - top_m > _MIN_ISLAND_DEPTH_M:
            floor_m[rows[on_island], columns[on_island]] = level_m - _MIN_ISLAND_DEPTH_M / 2
    return floor_m


def find_false_hollows(grid: Array, node_m: float) -> Array:
    """Find the nodes that lie under the bank beside them, and are so faint as to be its echoes.

    Beside a *void*, where the beam brought no echo at all, the skirt explains a faint echo. Farther
    from one, it must be as faint as the sidelobes would make it, so that a dark hole stays.

    Args:
        grid: [rows, columns, 4] The mean east, north, up and power of each node's echoes, or NaN.

    Returns:
        [rows, columns] Their mask.
    """
    z_m, power_db = grid[..., 2], grid[..., 3]
    seen = ~np.isnan(z_m)
    void_width, reach = math.ceil(_MIN_VOID_M / node_m), 2 * round(_BANK_REACH_M / node_m) + 1

    def mean(values: Array, mask: Array, width: int) -> Array:
        """Average the values under a mask in the square round each node; NaN if there are none."""
        share = ndimage.uniform_filter(mask.astype(float), width, mode="constant")
        total = ndimage.uniform_filter(np.where(mask, values, 0), width, mode="constant")
        return total / np.where(share > 0.5 / width**2, share, np.nan)

    bank_db = 10 * np.log10(np.maximum(mean(10 ** (power_db / 10), seen, reach), 1e-30))
    is_enclosed = ndimage.grey_closing(seen, 2 * round(_MAX_VOID_M / 2 / node_m) + 1)
    # After many passes, stray echoes are sprinkled over the water, so a void need not be empty.
    seen_share = ndimage.uniform_filter(seen.astype(float), 2 * void_width - 1)
    is_sparse = is_enclosed & ~seen & (seen_share < _MAX_VOID_SEEN_SHARE)
    is_void = is_sparse | ndimage.grey_opening(is_enclosed & ~seen, void_width)
    # Towards water the echoes fade. Towards a gap in the scan they do not.
    on_rim = seen & ndimage.maximum_filter(is_void, 3)
    fades = mean(power_db, on_rim, reach) < mean(power_db, seen & ~on_rim, reach) - _RIM_FADE_DB
    on_shore = fades & ndimage.maximum_filter(is_void, 2 * void_width - 1)
    is_faint = power_db < bank_db - np.where(on_shore, _SKIRT_FADE_DB, _SIDELOBE_FADE_DB)

    def under_banks(faint: Array) -> Array:
        """Keep those lower than all their banks. A wall that faces away is faint, but has a toe."""
        return faint & (z_m < ndimage.minimum_filter(np.where(seen & ~faint, z_m, np.inf), reach))

    # Hysteresis: near a node that is surely false, the skirt explains the others.
    is_near = ndimage.maximum_filter(under_banks(is_faint), reach)
    return under_banks(is_faint | (is_near & (power_db < bank_db - _SKIRT_FADE_DB)))


def _label_joined(height_m: Array) -> Array:
    """Label alike the bins [rows, columns] that steps of under an island's depth join."""
    index = np.arange(height_m.size).reshape(height_m.shape)
    height_m = np.where(np.isfinite(height_m), height_m, np.nan)
    first, second = [], []
    for here, there in (np.s_[:, :-1], np.s_[:, 1:]), (np.s_[:-1], np.s_[1:]):
        is_joined = np.abs(height_m[here] - height_m[there]) < _MIN_ISLAND_DEPTH_M
        first.append(index[here][is_joined])
        second.append(index[there][is_joined])
    ends = np.concatenate(first), np.concatenate(second)
    links = coo_matrix((np.ones(len(ends[0])), ends), shape=(index.size, index.size))
    return csgraph.connected_components(links, directed=False)[1].reshape(index.shape)
