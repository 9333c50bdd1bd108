"""Gaps between echoes: how wide a gap is filled, which cells that covers, and bridging by a TIN.

For a radar's echoes, the *fill width* is `terrain.fill_m`, unless that is -1 (automatic). Then it
follows from the spacing of the echoes and the *ground footprint*: the length of level ground that
the beam illuminates. The plain *footprint* is the beamwidth times the range. A TIN is a
triangulated irregular network: flat triangles that join the echoes.
"""

import math

import numpy as np
from scipy import ndimage
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import QhullError

from mmw_radar_core.arrays import Array
from mmw_radar_perception.terrain.beam import Beam
from mmw_radar_perception.terrain.cells import mean_rays
from mmw_radar_perception.terrain.settings import Terrain

# The automatic fill width. The values are empirical, chosen on simulated scans.
_MIN_FILL_M = 4.0  # the width under a boom: narrower than a bucket, so that no dig can hide in it
_SURVEY_FILL_M = 6.0  # points with no ray come from a survey, which is meant to be interpolated
_FILL_GROUND_FOOTPRINTS = 1.5  # two beams this far apart still illuminate all that lies between
FILL_SPACINGS = 1.5  # steps between echoes; over sqrt(2), to span the diagonal of a raster scan
_MAX_FILL_FOOTPRINTS = 8.0  # over a wider gap, nothing has been measured
_SPACING_QUANTILE = 0.1  # low, since a raster is sparse everywhere and a dense scan only at its rim


def choose_fill_width_m(nodes: Array, node_m: float, settings: Terrain, beam: Beam) -> float:
    """Choose the width of the widest gap that is to be filled in a part of the map.

    Args:
        nodes: [rows, columns] Cells, or merged squares of cells, each with its echoes' `count` and
            their mean `range_m` from the radar. At least one holds an echo.
        node_m: The width of one of them.

    Returns:
        The fill width. Where all points come from a survey (their range is zero), it is
        `_SURVEY_FILL_M` whatever the setting.
    """
    from_radar = nodes[nodes["range_m"] > 0]
    if len(from_radar) == 0:
        return _SURVEY_FILL_M
    if settings.fill_m >= 0:
        return settings.fill_m

    footprints_m = beam.ground_footprint_m(from_radar["range_m"], mean_rays(from_radar))
    by_footprint_m = _FILL_GROUND_FOOTPRINTS * float(np.median(footprints_m))
    by_spacing_m = FILL_SPACINGS * _echo_spacing(nodes["count"] > 0) * node_m
    limit_m = max_fill_width_m(float(np.median(from_radar["range_m"])), settings, beam)
    return min(max(by_footprint_m, by_spacing_m, _MIN_FILL_M), limit_m)


def max_fill_width_m(range_m: float, settings: Terrain, beam: Beam) -> float:
    """Return the most that the fill width can be, for a radar's echoes at this range."""
    if settings.fill_m >= 0:
        return settings.fill_m
    return max(_MAX_FILL_FOOTPRINTS * beam.width_rad * range_m, _MIN_FILL_M)


def close_gaps(seen: Array, width_cells: float) -> Array:
    """Add the gaps up to a width to a mask of cells, by morphological closing with a disc.

    The dilation and the erosion are each a threshold on a Euclidean distance transform. The
    erosion does not work inwards from the array's edge, so a gap that reaches it may be filled.

    Args:
        seen: [rows, columns] Mask of the cells that hold an echo.
        width_cells: The disc's diameter.

    Returns:
        [rows, columns] Mask of those cells and of the gaps between them.
    """
    if not seen.any():
        return seen
    radius = width_cells / 2 + 1e-6  # so that a distance of exactly the radius is inside
    box = _bounding_box(seen, margin=math.ceil(radius) + 1)  # for speed
    dilated = ndimage.distance_transform_edt(~seen[box]) <= radius

    closed = np.zeros(seen.shape, bool)
    if dilated.all():  # the distance transform below needs some background
        closed[box] = True
    else:
        closed[box] = ndimage.distance_transform_edt(dilated) > radius
    return closed


def bridge_with_tin(height_m: Array, seen: Array) -> Array:
    """Replace the heights between echoes by linear interpolation on a Delaunay triangulation (TIN).

    A spline would carry the slope of a face on into the unseen level ground behind it, as a hump.

    Args:
        height_m: [rows, columns] Fitted heights. Those outside the triangulation are kept, and
            all of them if the vertices lie on one line.
        seen: [rows, columns] Mask of the nodes that hold an echo, which are the TIN's vertices.
    """
    try:
        tin = LinearNDInterpolator(np.argwhere(seen), height_m[seen])
    except QhullError:
        return height_m
    linear_m = tin(*np.indices(seen.shape))
    return np.where(np.isnan(linear_m), height_m, linear_m)


def _echo_spacing(seen: Array) -> float:
    """Estimate the step between echoes, in nodes, as a low quantile of their Voronoi diameters.

    An echo's Voronoi region is the nodes to which it is the nearest of the mask [rows, columns].
    A shadow widens only the regions at its edge, so it is not taken for the scan's step. Regions
    that are open to the outside have no size, and are left out. If none is left, the result is 0.
    """
    seen = seen[_bounding_box(seen, margin=0)]
    distance, nearest_echo = ndimage.distance_transform_edt(~seen, return_indices=True)
    region_radius = np.zeros(seen.shape)
    np.maximum.at(region_radius, tuple(nearest_echo), distance)  # at each echo, its farthest node

    # A region is open if it holds a node on one of the four edges.
    bounded = seen.copy()
    nearest_row, nearest_column = nearest_echo
    for edge in (np.s_[0, :], np.s_[-1, :], np.s_[:, 0], np.s_[:, -1]):
        bounded[nearest_row[edge], nearest_column[edge]] = False
    if not bounded.any():
        return 0.0
    return 2 * float(np.quantile(region_radius[bounded], _SPACING_QUANTILE))


def _bounding_box(mask: Array, margin: int) -> tuple[slice, slice]:
    """Return the rows and columns that hold all of a mask, with a margin where there is room."""
    rows = np.flatnonzero(mask.any(axis=1))
    columns = np.flatnonzero(mask.any(axis=0))
    return (
        slice(max(rows[0] - margin, 0), rows[-1] + margin + 1),
        slice(max(columns[0] - margin, 0), columns[-1] + margin + 1),
    )
