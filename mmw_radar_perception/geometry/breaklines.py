"""Node strings into a planar graph: edges that meet only at their ends, with their heights."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, require
from mmw_radar_perception.geometry.delaunay import components

SNAP_M = 0.002  # nearer than this in plan is the same place: files round to the millimetre
SAME_HEIGHT_M = 0.05  # heights that differ by less agree, as well as a pick-up by GNSS can

_MAX_CLOSING_GAP = 0.01  # of its length: a level string whose ends are nearer was meant to close
_MAX_CONTACTS = 10_000_000  # between segments, which bounds the memory that noding takes
_SEGMENTS_AT_ONCE = 2_000


@dataclass(frozen=True, eq=False)
class Breaklines:
    """Strings and spot heights, cut wherever they touch or cross in plan.

    Attributes:
        nodes: [n, 3] midway between the heights that the strings give them. A spot height counts
            only where no string passes.
        spread_m: [n] from the lowest height that anything gives a node to the highest.
        edges: [m, 2] rows of `nodes`, in their string's direction. An edge along which several
            strings run is listed for each.
        edge_heights_m: [m, 2] the string's own heights at the edge's ends.
        edge_string: [m] the number of the string.
    """

    nodes: Array
    spread_m: Array
    edges: Array
    edge_heights_m: Array
    edge_string: Array


def node_strings(strings: tuple[Array, ...], spots: Array) -> Breaklines:
    """Snap and cut strings (each [vertices, 3]) among spot heights [n, 3]."""
    strings = tuple(_closed_if_nearly(string) for string in strings)
    xyz = np.concatenate([*strings, spots])
    vertex_string = np.repeat(np.arange(len(strings)), [len(string) for string in strings])
    starts = np.flatnonzero(np.diff(vertex_string) == 0)  # each segment's first vertex
    starts = starts[(xyz[starts, :2] != xyz[starts + 1, :2]).any(axis=1)]
    start, end = xyz[starts], xyz[starts + 1]

    shapely = require("shapely")
    segments = shapely.linestrings(np.stack([start[:, :2], end[:, :2]], axis=1))
    crossings = _crossings(segments, start[:, :2], end[:, :2])
    node_xy, node_of = _snap(np.concatenate([xyz[:, :2], crossings]))

    # Every node that a segment touches, in order along it, with the segment's height there.
    segment, node = _touching(segments, shapely.points(node_xy), SNAP_M)
    along = (end - start)[segment]
    share = np.sum((node_xy[node] - start[segment, :2]) * along[:, :2], axis=1)
    share /= np.sum(along[:, :2] ** 2, axis=1)
    is_within = (node != node_of[starts[segment]]) & (node != node_of[starts[segment] + 1])
    is_within &= (share > 0) & (share < 1)
    every = np.arange(len(starts))
    segment = np.concatenate([every, segment[is_within], every])
    node = np.concatenate([node_of[starts], node[is_within], node_of[starts + 1]])
    share = np.concatenate([np.zeros(len(starts)), share[is_within], np.ones(len(starts))])
    order = np.lexsort((share, segment))
    segment, node, share = segment[order], node[order], share[order]
    height_m = start[segment, 2] + share * (end[segment, 2] - start[segment, 2])

    first = np.flatnonzero((np.diff(segment) == 0) & (np.diff(node) != 0))
    ends = np.column_stack([first, first + 1])
    vertex_node = node_of[: len(xyz)]
    low_m, high_m = height_range_m(
        len(node_xy), np.concatenate([node, vertex_node]), np.concatenate([height_m, xyz[:, 2]])
    )
    string_low_m, string_high_m = height_range_m(len(node_xy), node, height_m)
    node_z = np.where(np.isnan(string_low_m), low_m + high_m, string_low_m + string_high_m) / 2
    return Breaklines(
        nodes=np.column_stack([node_xy, node_z]),
        spread_m=high_m - low_m,
        edges=node[ends],
        edge_heights_m=height_m[ends],
        edge_string=vertex_string[starts[segment[first]]],
    )


def height_range_m(count: int, owner: Array, height_m: Array) -> tuple[Array, Array]:
    """Return the lowest and highest of the heights that each of `count` things owns, or NaN."""
    low_m, high_m = np.full((2, count), np.nan)
    np.fmin.at(low_m, owner, height_m)
    np.fmax.at(high_m, owner, height_m)
    return low_m, high_m


def _closed_if_nearly(string: Array) -> Array:
    """Close a string that ends close to its start, and at the same height."""
    if len(string) < 4 or abs(string[-1, 2] - string[0, 2]) > SAME_HEIGHT_M:
        return string
    length_m = np.linalg.norm(np.diff(string[:, :2], axis=0), axis=1).sum()
    gap_m = np.linalg.norm(string[-1, :2] - string[0, :2])
    return np.vstack([string, string[0]]) if 0 < gap_m < _MAX_CLOSING_GAP * length_m else string


def _crossings(segments: Array, start: Array, end: Array) -> Array:
    """Return the points [n, 2] at which segments cross, clear of the ends of both."""
    first, second = _touching(segments, segments, 0.0)
    first, second = first[first < second], second[first < second]

    def offsets_m(line: Array, other: Array) -> tuple[Array, Array]:
        """Return how far the other segment's start and end lie to the left of a line."""
        along = end[line] - start[line]
        left = along[:, ::-1] * [-1, 1] / np.linalg.norm(along, axis=1, keepdims=True)
        start_m, end_m = (np.sum((at[other] - start[line]) * left, axis=1) for at in (start, end))
        return start_m, end_m

    before_m, after_m = offsets_m(first, second)
    # An end that lies on the other segment is snapped to it, and makes no new node.
    is_clear = np.abs([before_m, after_m, *offsets_m(second, first)]).min(axis=0) > SNAP_M
    second, before_m, after_m = second[is_clear], before_m[is_clear], after_m[is_clear]
    share = before_m / (before_m - after_m)
    return start[second] + share[:, None] * (end[second] - start[second])


def _touching(segments: Array, shapes: Array, distance_m: float) -> Array:
    """Return the pairs [2, n] of a segment and a shape that come within a distance."""
    tree = require("shapely").STRtree(shapes)
    pairs, count = [np.empty((2, 0), int)], 0
    for start in range(0, len(segments), _SEGMENTS_AT_ONCE):
        found = tree.query(segments[start : start + _SEGMENTS_AT_ONCE], "dwithin", distance_m)
        found[0] += start
        pairs.append(found)
        count += found.shape[1]
        if count > _MAX_CONTACTS:
            raise InputError(
                f"the strings touch or cross over {_MAX_CONTACTS:,} times; choose those of one "
                "surface with --layer"
            )
    return np.concatenate(pairs, axis=1)


def _snap(xy: Array) -> tuple[Array, Array]:
    """Merge points [n, 2] that are at the same place. Return the places, and each point's."""
    distinct, place_of = np.unique(xy[:, 0] + 1j * xy[:, 1], return_inverse=True)
    xy = np.column_stack([distinct.real, distinct.imag])
    group = components(len(xy), *KDTree(xy).query_pairs(SNAP_M, output_type="ndarray").T)
    _, first = np.unique(group, return_index=True)
    return xy[first], group[place_of]
