"""Join spot heights and strings into a triangulated irregular network (TIN).

Strings are breaklines: no triangle crosses one.
"""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, warn
from mmw_radar_perception.geometry.breaklines import SAME_HEIGHT_M, Breaklines, node_strings
from mmw_radar_perception.geometry.delaunay import (
    HULL,
    delaunay,
    find_edges,
    regions,
    sides,
    twins,
    without_duplicates,
)
from mmw_radar_perception.geometry.features import Features
from mmw_radar_perception.geometry.gaps import MAX_EDGE_RATIO, find_gaps, warn_of_gaps
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.geometry.walls import Walls, find_walls, split_at_walls

# At each of these limits, the work fits in 8 GB.
MAX_POINTS = 50_000_000  # of a cloud that is gridded
MAX_TRIANGLES = 10_000_000  # of a mesh. A TIN has two for each point.
MAX_STRING_VERTICES = 2_000_000  # with the spot heights among them

NO_AREA = "the points span no area; give three or more, not in line"

_MAX_LOOSE_SHARE = 0.02  # of the strings' length may stick out of a boundary, as a ramp's end does


def triangulate(features: Features) -> Mesh:
    """Return the features' own mesh, or else their constrained Delaunay triangulation in plan.

    Gaps in a survey are left out, and so are the bays outside a string that encloses the rest. Two
    strings on one line in plan are a vertical wall. An InputWarning counts the places at which
    heights conflict, and what was left out.

    Args:
        features: In metres.

    Raises:
        InputError: If they span no area, or are too many.
    """
    if features.mesh is not None and len(features.mesh.triangles):
        check_count(len(features.mesh.triangles), MAX_TRIANGLES, "triangles")
        return features.mesh
    check_finite(features)
    if any(len(string) for string in features.strings):
        return _triangulate_strings(features)

    check_count(len(features.points), MAX_TRIANGLES // 2, "points for one TIN")
    mesh = delaunay(without_duplicates(features.points))
    reach_m = _reach_m(mesh)
    return _without_gaps(mesh, find_gaps(mesh, reach_m, features), reach_m)


def check_count(count: int, limit: int, things: str) -> None:
    """Refuse more of something than the limit."""
    if count > limit:
        raise InputError(f"there are {count:,} {things}, over {limit:,}; thin or crop the surface")


def check_finite(features: Features) -> None:
    """Refuse points and strings that hold a NaN or an infinity."""
    if not all(np.isfinite(xyz).all() for xyz in (features.points, *features.strings)):
        raise InputError("a point has a coordinate that is not a finite number; remove it")


def _triangulate_strings(features: Features) -> Mesh:
    count = len(features.points) + sum(len(string) for string in features.strings)
    check_count(count, MAX_STRING_VERTICES, "vertices of strings and spot heights")
    lines = node_strings(features.strings, features.points)
    mesh = delaunay(lines.nodes, lines.edges)
    reach_m = _reach_m(mesh)
    walls = find_walls(lines)
    _warn_of_conflicts(lines, walls)

    twin = twins(mesh.triangles)
    is_fixed = find_edges(np.sort(sides(mesh.triangles)), np.sort(lines.edges)) >= 0
    region = regions(twin, is_fixed)
    is_enclosed = ~np.isin(region, region[np.flatnonzero((twin == HULL) & ~is_fixed) // 3])
    is_bay = _find_bays(mesh, lines, twin, is_fixed, is_enclosed)
    is_gap = ~is_enclosed & ~is_bay & _rests_on_spots(mesh, lines, twin)
    if is_gap.any():
        is_gap &= find_gaps(mesh, reach_m, features)

    is_between_levels = (
        _is_between_level_strings(mesh, lines, walls, twin, region) & ~is_bay & ~is_gap
    )
    mesh = _swap_flat_triangles(mesh, twin, is_fixed, is_between_levels)
    mesh = split_at_walls(mesh, walls)
    return _without_gaps(Mesh(mesh.vertices, mesh.triangles[~is_bay]), is_gap[~is_bay], reach_m)


def _reach_m(mesh: Mesh) -> float:
    """Return the length up to which a triangle is taken as surveyed, wherever it lies."""
    if not len(mesh.triangles):
        raise InputError(NO_AREA)
    return MAX_EDGE_RATIO * float(np.median(mesh.longest_edges()))


def _without_gaps(mesh: Mesh, is_gap: Array, reach_m: float) -> Mesh:
    surveyed = mesh.part(~is_gap)
    if not len(surveyed.triangles):
        raise InputError(NO_AREA)
    stray_count = len(mesh.vertices) - len(surveyed.vertices)
    warn_of_gaps(mesh.part(is_gap), surveyed.plan_areas().sum(), reach_m, stray_count)
    return surveyed


def _warn_of_conflicts(lines: Breaklines, walls: Walls) -> None:
    spread_m = lines.spread_m.copy()
    spread_m[walls.edges] = 0
    count = int(np.count_nonzero(spread_m > SAME_HEIGHT_M))
    if count:
        x, y, _ = lines.nodes[spread_m.argmax()]
        warn(
            f"strings or spot heights meet at different heights in {count:,} "
            f"place{'s' * (count > 1)}, by up to {spread_m.max():.2f} m at ({x:.1f}, {y:.1f}); "
            "the surface passes midway between the strings. If the file holds several surfaces, "
            "choose one with --layer"
        )


def _find_bays(
    mesh: Mesh, lines: Breaklines, twin: Array, is_fixed: Array, is_enclosed: Array
) -> Array:
    """Mark the triangles that only fill out the convex hull of the ground that strings enclose.

    They have no corner outside that ground, and are reached from the hull through their like.
    """
    is_held = np.zeros(len(mesh.vertices), bool)
    is_held[mesh.triangles[is_enclosed]] = True
    length_m = np.linalg.norm(np.diff(mesh.vertices[lines.edges, :2], axis=1)[:, 0], axis=1)
    is_loose = ~is_held[lines.edges].all(axis=1)
    if length_m[is_loose].sum() < _MAX_LOOSE_SHARE * length_m.sum():
        is_held[lines.edges] = True
    is_filler = ~is_enclosed & is_held[mesh.triangles].all(axis=1)

    is_filler_side = np.repeat(is_filler, 3)
    region = regions(twin, ~(is_filler_side & is_filler_side[twin]))
    mouths = np.flatnonzero((twin == HULL) & ~is_fixed & is_filler_side)
    return np.isin(region, region[mouths // 3])


def _rests_on_spots(mesh: Mesh, lines: Breaklines, twin: Array) -> Array:
    """Mark the triangles that join three spot heights, or reach out to one on the hull.

    Only these can be gaps, since strings are drawn as far apart as the ground allows.
    """
    is_spot = np.ones(len(mesh.vertices), bool)
    is_spot[lines.edges] = False
    is_outer_spot = is_spot & np.isin(np.arange(len(is_spot)), mesh.triangles.ravel()[twin == HULL])
    joins_spots = is_spot[mesh.triangles].all(axis=1)
    return np.asarray(joins_spots | is_outer_spot[mesh.triangles].any(axis=1))


def _is_between_level_strings(
    mesh: Mesh, lines: Breaklines, walls: Walls, twin: Array, region: Array
) -> Array:
    """Mark the triangles of the regions that only level strings touch, such as contours.

    A string must not end within one: round its end, a face would be joined to a true floor.
    """
    is_level = np.zeros(len(mesh.vertices), bool)
    is_level[lines.edges] = True
    is_level[lines.edges[np.ptp(lines.edge_heights_m, axis=1) > 0]] = False
    is_level[walls.edges] = False
    is_inner_end = np.bincount(lines.edges.ravel(), minlength=len(mesh.vertices)) == 1
    is_inner_end[mesh.triangles.ravel()[twin == HULL]] = False
    is_level[is_inner_end] = False
    return ~np.isin(region, region[~is_level[mesh.triangles].all(axis=1)])


def _swap_flat_triangles(mesh: Mesh, twin: Array, is_fixed: Array, may_swap: Array) -> Mesh:
    """Remove false terraces, where all three corners of a triangle lie on one bend of a contour.

    The side that a flat triangle shares with a sloping one is swapped for the other diagonal of
    the two, for as long as that can be done.

    Args:
        mesh: The TIN.
        twin: Its `twins`.
        is_fixed: Which of its `sides` lie on a string.
        may_swap: Which triangles may be changed.
    """
    place = mesh.vertices[:, 0] + 1j * mesh.vertices[:, 1]
    height_m = mesh.vertices[:, 2]
    triangles = mesh.triangles.copy()
    is_flat = may_swap & (np.ptp(height_m[triangles], axis=1) == 0)
    # Only the flat triangles and their neighbours can change.
    is_free = np.repeat(is_flat, 3) & ~is_fixed & (twin != HULL) & may_swap[twin // 3]
    edges = sides(triangles)
    free_edges = {(a, b) for a, b in edges[is_free].tolist()}
    owner = {}  # the triangle to the left of each directed edge

    def put(triangle: int, a: int, b: int, c: int) -> None:
        triangles[triangle] = a, b, c
        owner.update({(a, b): triangle, (b, c): triangle, (c, a): triangle})

    def turns_left(a: int, b: int, c: int) -> bool:
        return bool(((place[b] - place[a]).conjugate() * (place[c] - place[a])).imag > 0)

    for triangle in np.union1d(np.flatnonzero(is_free) // 3, twin[is_free] // 3):
        put(triangle, *triangles[triangle].tolist())
    waiting = sorted(free_edges)
    while waiting:
        a, b = waiting.pop()
        if (a, b) not in owner or not is_flat[owner[a, b]] or is_flat[owner[b, a]]:
            continue
        flat, sloping = owner[a, b], owner[b, a]
        tip, apex = (int(triangles[each].sum()) - a - b for each in (flat, sloping))
        if turns_left(tip, a, apex) and turns_left(apex, b, tip):
            del owner[a, b], owner[b, a]
            put(flat, tip, a, apex)
            put(sloping, apex, b, tip)
            is_flat[flat] = False
            waiting += free_edges & {(a, tip), (tip, b), (apex, a), (b, apex)}
    return Mesh(mesh.vertices, triangles)
