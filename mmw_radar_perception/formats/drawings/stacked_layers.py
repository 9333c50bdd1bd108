"""Find layers of a drawing that are different surfaces, such as a design under the topography."""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, require
from mmw_radar_perception.formats.drawings.drawing import Drawing, counted, listed

_SAME_HEIGHT = 0.5  # drawing units. Strings of one surface miss each other by less than this.
_SAMPLES_PER_LAYER = 200
_MOST_STACKED_SHARE = 0.25  # of a layer's area. Less is taken for a ragged seam between two parts.


def check_faces(drawing: Drawing) -> None:
    """Refuse layers of faces that lie one above another, or remark on it if only a little does."""
    if len(drawing.faces) < 2:
        return
    shapely = require("shapely")
    names = np.array(list(drawing.faces))
    by_layer = [mesh.vertices[mesh.triangles] for mesh in drawing.faces.values()]
    samples = np.concatenate([_sample(corners) for corners in by_layer])
    sample_layer = np.repeat(np.arange(len(names)), _SAMPLES_PER_LAYER)
    corners = np.concatenate(by_layer)
    layer = np.repeat(np.arange(len(names)), [len(each) for each in by_layer])

    tree = shapely.STRtree(shapely.points(samples[:, :2]))
    triangle, sample = tree.query(shapely.polygons(corners[..., :2]), "contains")
    apart = np.abs(_height_on(corners[triangle], samples[sample]) - samples[sample, 2])
    is_stacked = (layer[triangle] != sample_layer[sample]) & (apart > _SAME_HEIGHT)
    if not is_stacked.any():
        return
    triangle, sample = triangle[is_stacked], sample[is_stacked]
    stacked = listed(names[np.union1d(layer[triangle], sample_layer[sample])])
    share = np.bincount(sample_layer[np.unique(sample)]).max() / _SAMPLES_PER_LAYER
    if share > _MOST_STACKED_SHARE:
        raise InputError(f"the surfaces on {stacked} lie one above another; choose with --layer")
    drawing.remarks.notes.append(f"the faces on {stacked} overlap in places; see --layer")


def check_lines(drawing: Drawing) -> None:
    """Remark on layers whose lines cross each other at different heights."""
    names, line_layer = np.unique([line.layer for line in drawing.lines], return_inverse=True)
    if len(names) < 2:
        return
    shapely = require("shapely")
    start = np.concatenate([line.vertices[:-1] for line in drawing.lines])
    end = np.concatenate([line.vertices[1:] for line in drawing.lines])
    layer = np.repeat(line_layer, [len(line.vertices) - 1 for line in drawing.lines])
    segments = shapely.linestrings(np.stack([start[:, :2], end[:, :2]], axis=1))
    a, b = shapely.STRtree(segments).query(segments)
    step = end - start
    is_pair = (layer[a] < layer[b]) & (_cross(step[a], step[b]) != 0)
    a, b = a[is_pair], b[is_pair]

    # Where each pair's straight lines meet, as shares of the two segments.
    along_a = _cross(start[b] - start[a], step[b]) / _cross(step[a], step[b])
    along_b = _cross(start[b] - start[a], step[a]) / _cross(step[a], step[b])
    do_cross = (along_a >= 0) & (along_a < 1) & (along_b >= 0) & (along_b < 1)
    apart = np.abs(start[a, 2] + along_a * step[a, 2] - start[b, 2] - along_b * step[b, 2])
    is_stacked = do_cross & (apart > _SAME_HEIGHT)
    if is_stacked.any():
        stacked = listed(names[np.union1d(layer[a[is_stacked]], layer[b[is_stacked]])])
        drawing.remarks.notes.append(
            f"the lines on {stacked} cross at different heights in "
            f"{counted(is_stacked.sum(), 'place(s)')}; if they are two surfaces, give --layer"
        )


def _cross(first: Array, second: Array) -> Array:
    """Return the z of the cross products of vectors [n, 3]."""
    return first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]


def _sample(corners: Array) -> Array:
    """Return points [samples, 3] on triangles [m, 3, 3], at even steps of their area in plan."""
    area = np.abs(_cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
    steps = (np.arange(_SAMPLES_PER_LAYER) + 0.5) / _SAMPLES_PER_LAYER
    chosen = np.searchsorted(np.cumsum(area), steps * area.sum())
    weights = np.random.default_rng(0).dirichlet(np.ones(3), _SAMPLES_PER_LAYER)
    return np.einsum("sc,scx->sx", weights, corners[chosen])


def _height_on(corners: Array, points: Array) -> Array:
    """Return the height of each triangle's [n, 3, 3] plane at its point [n, 3]."""
    normal = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    rise = -((points - corners[:, 0])[:, :2] * normal[:, :2]).sum(axis=1)
    return corners[:, 0, 2] + rise / np.where(normal[:, 2] == 0, np.inf, normal[:, 2])
