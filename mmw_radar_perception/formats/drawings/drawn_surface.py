"""Pick the ground out of a drawing, which may also hold annotation, drill holes and symbols.

Lengths here are in the drawing's own unit, and are chosen for metres. Feet only make them stricter.
"""

from collections import Counter
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import require
from mmw_radar_perception.formats.drawings.drawing import Drawing, Line, counted, listed
from mmw_radar_perception.formats.drawings.stacked_layers import check_faces, check_lines
from mmw_radar_perception.geometry.features import Features
from mmw_radar_perception.geometry.mesh import Mesh, join

_ZERO = 1e-6  # a height this small is the 0 of a 2D entity, after rounding
_TALLEST_STEP = 50.0  # from one string to the next: more than any bench
# At height 0, a line is ground only if it spans these shares of the rest of the drawing. Empirical.
_LEAST_FLOOR_SHARE = 0.05
_LEAST_CONTOUR_SHARE = 0.25
_WIDEST_BATTER = 10  # its run over its rise, from the outermost string to a toe at height 0
_FARTHEST_POINT_SPANS = 10  # of the rest of the drawing, from it to a spot height of 0

_NARROWEST_LINE = 0.01  # in plan. A narrower one is vertical.
_LEAST_HOLE_SLOPE = np.tan(np.radians(55))  # blast holes are drilled at 60° or steeper
# By Crofton's formula, length over the perimeter of the convex hull is half the mean number of
# times that a straight cut meets a line. A ring has 1, and a ramp with switchbacks about 2.
_MOST_WINDING = 4.0
_MOST_TANGLED_WINDING = 1.5
_VERTICES_PER_CROSSING = 4  # a line that crosses itself more often than this is tangled
_FEWEST_LISTED_POINTS = 8

_LEAST_FACE_SHARE = 0.1  # of the area of the lines and points. Faces that cover less are a symbol,
_MOST_SYMBOL_TRIANGLES = 100  # unless there are more than this


def choose_ground(drawing: Drawing) -> Features:
    """Take a drawing's faces as the ground, or else its lines and points.

    What is left out is taken from the drawing, and counted in its remarks.

    Raises:
        InputError: There is no ground, or the faces of several layers lie one above another.
    """
    drawing.remarks.leave_out("text(s)", len(drawing.labels))
    _drop_drill_holes(drawing)
    _drop_annotation_at_zero(drawing)
    _drop_symbol_faces(drawing)
    if drawing.faces:
        check_faces(drawing)
        drawing.remarks.leave_out("line(s) beside the faces", len(drawing.lines))
        drawing.remarks.leave_out(
            "point(s) beside the faces", sum(map(len, drawing.points.values()))
        )
        return Features(mesh=join(*drawing.faces.values()))

    if len(drawing.line_and_point_vertices()) == 0:
        raise drawing.remarks.refusal(
            "it holds no faces, lines or points", "export the surface as triangles or strings"
        )
    point_lists = _take_point_lists(drawing)
    check_lines(drawing)
    points = np.concatenate([np.empty((0, 3)), *drawing.points.values(), *point_lists])
    return Features(points, tuple(line.vertices for line in drawing.lines))


def _span(xyz: Array) -> float:
    """Return the diagonal of the box round some points, in plan."""
    return float(np.hypot(*np.ptp(xyz[:, :2], axis=0)))


def _is_zero(xyz: Array) -> Array:
    return np.abs(xyz[..., 2]) < _ZERO


def _drop_drill_holes(drawing: Drawing) -> None:
    """Drop the vertical lines, and the steep ones whose foot, unlike a wall's, meets nothing."""
    feet = {line: tuple(line.vertices[line.vertices[:, 2].argmin()]) for line in drawing.lines}
    steep = [line for line in drawing.lines if _is_steep(line)]
    if not steep:
        return
    met = Counter(place for line in drawing.lines for place in set(map(tuple, line.vertices)))
    met.update(place for xyz in drawing.points.values() for place in map(tuple, xyz))
    holes = {
        line for line in steep if met[feet[line]] < 2 or _span(line.vertices) < _NARROWEST_LINE
    }
    drawing.lines = [line for line in drawing.lines if line not in holes]
    drawing.remarks.leave_out("steep line(s) such as drill holes", len(holes))


def _is_steep(line: Line) -> bool:
    """Tell whether a line falls steeply from one end to the other."""
    run = np.hypot(*np.diff(line.vertices[:, :2], axis=0).T).sum()
    return bool(abs(line.vertices[-1, 2] - line.vertices[0, 2]) >= _LEAST_HOLE_SLOPE * run)


def _drop_annotation_at_zero(drawing: Drawing) -> None:
    """Drop what was drawn in 2D, and so lies at height 0, but keep ground that is really there."""
    vertices = drawing.line_and_point_vertices()
    corners = [mesh.vertices for mesh in drawing.faces.values()]
    everything = np.concatenate([vertices, *corners])
    is_zero = _is_zero(everything)
    if not is_zero.any():
        return
    if is_zero.all():
        drawing.remarks.notes.append("all of it lies at height 0, as in a 2D drawing")
        return
    levelled = everything[~is_zero]
    heights = np.unique(levelled[:, 2])
    is_within_reach = np.abs(heights).min() <= np.diff(heights).max(initial=_TALLEST_STEP)
    _drop_faces_at_zero(drawing, levelled)
    if is_within_reach:
        _keep_ground_at_zero(drawing, levelled)
        return

    lines = [line for line in drawing.lines if not _is_zero(line.vertices).all()]
    drawing.remarks.leave_out("line(s) at height 0", len(drawing.lines) - len(lines))
    drawing.lines = [replace(line, vertices=_off_zero(drawing, line.vertices)) for line in lines]
    drawing.points = {layer: _off_zero(drawing, xyz) for layer, xyz in drawing.points.items()}


def _off_zero(drawing: Drawing, xyz: Array) -> Array:
    drawing.remarks.leave_out("point(s) at height 0", np.count_nonzero(_is_zero(xyz)))
    return xyz[~_is_zero(xyz)]


def _drop_faces_at_zero(drawing: Drawing, levelled: Array) -> None:
    """Drop the triangles that lie flat at 0, unless the ground passes or reaches that height."""
    zero_corners = {
        layer: _is_zero(mesh.vertices)[mesh.triangles].sum(axis=1)
        for layer, mesh in drawing.faces.items()
    }
    slopes_to_zero = any(np.isin(count, (1, 2)).any() for count in zero_corners.values())
    if slopes_to_zero or levelled[:, 2].min() < 0 < levelled[:, 2].max():
        return
    for layer, count in zero_corners.items():
        drawing.remarks.leave_out("triangle(s) at height 0", np.count_nonzero(count))
        mesh = drawing.faces.pop(layer)
        if not count.all():
            used, triangles = np.unique(mesh.triangles[count == 0], return_inverse=True)
            drawing.faces[layer] = Mesh(mesh.vertices[used], triangles.reshape(-1, 3))


def _keep_ground_at_zero(drawing: Drawing, levelled: Array) -> None:
    """Keep the lines and points at 0 that fit ground which comes near to that height."""
    flat = [line for line in drawing.lines if _is_zero(line.vertices).all()]
    others = [line for line in drawing.lines if not _is_zero(line.vertices).all()]
    is_ground = _fit_as_contours(flat, others, levelled)
    dropped = {line for line, fits in zip(flat, is_ground, strict=True) if not fits}
    drawing.lines = [line for line in drawing.lines if line not in dropped]
    drawing.remarks.leave_out("line(s) at height 0", len(dropped))
    if is_ground.any() and not drawing.faces and np.ptp(np.sign(levelled[:, 2])) == 0:
        drawing.remarks.notes.append(f"took {counted(is_ground.sum(), 'line(s)')} at 0 as ground")

    # A spot height fits if the slope from the nearest other ground is at most one in one. Among
    # strings that need none, it must also have company.
    has_spots = not all(_is_zero(xyz).all() for xyz in drawing.points.values())
    spot_count = sum(map(len, drawing.points.values()))
    are_expected = has_spots or len(drawing.lines) < 2 or spot_count >= _FEWEST_LISTED_POINTS
    ground = np.concatenate([levelled, *(line.vertices for line in drawing.lines)])
    tree = KDTree(ground[:, :2])
    for layer, xyz in drawing.points.items():
        distance, nearest = tree.query(xyz[:, :2])
        rise = np.abs(ground[nearest, 2])
        is_near = distance <= _FARTHEST_POINT_SPANS * np.maximum(_span(ground), rise)
        fits = ~_is_zero(xyz) | (is_near & (rise <= (distance if are_expected else _ZERO)))
        drawing.remarks.leave_out("point(s) at height 0", np.count_nonzero(~fits))
        drawing.points[layer] = xyz[fits]


def _fit_as_contours(flat: list[Line], others: list[Line], levelled: Array) -> Array:
    """Tell which lines at height 0 are a floor, a toe or a contour.

    Joined end to end, such a line is drawn as the `others` are, and is neither small beside the
    `levelled` vertices [n, 3] nor far outside them; or else it meets another line at 0. And it
    passes under or over no other. Among spot heights alone, the mean slope to it from the nearest
    of them is at most one in one.
    """
    if not flat:
        return np.zeros(0, bool)
    shapely = require("shapely")
    pieces = [shapely.LineString(np.round(line.vertices[:, :2], 3)) for line in flat]
    chains = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(pieces)))
    west, south, east, north = shapely.bounds(chains).T
    least_share = np.where(shapely.is_closed(chains), _LEAST_FLOOR_SHARE, _LEAST_CONTOUR_SHARE)
    fits = np.hypot(east - west, north - south) >= least_share * _span(levelled)
    hull = shapely.multipoints(levelled[:, :2]).convex_hull
    fits &= shapely.distance(chains, hull) <= _WIDEST_BATTER * np.abs(levelled[:, 2]).min()
    tree = shapely.STRtree(chains)
    piece, chain = tree.query(pieces, "covered_by")
    if others:
        entities = {line.entity for line in others}
        is_like = np.array([line.entity in entities for line in flat])
        fits &= _is_drawn_alike(chains, np.bincount(chain, is_like[piece], len(chains)) > 0, others)
    elif len(levelled) >= _FEWEST_LISTED_POINTS:
        xy, of_chain = shapely.get_coordinates(chains, return_index=True)
        distance, nearest = KDTree(levelled[:, :2]).query(xy)
        fits &= np.bincount(of_chain, distance - np.abs(levelled[nearest, 2]), len(chains)) >= 0

    for line in others:
        at_zero = shapely.points(np.round(line.vertices[_is_zero(line.vertices), :2], 3))
        fits[tree.query(at_zero, "intersects")[1]] = True
    for line in others:
        if (line.vertices[:, 2] > _ZERO).all() or (line.vertices[:, 2] < -_ZERO).all():
            fits[tree.query(shapely.LineString(line.vertices[:, :2]), "crosses")] = False
    return np.bincount(piece, fits[chain], len(flat)) > 0


def _is_drawn_alike(chains: Array, is_like_entity: Array, others: list[Line]) -> Array:
    """Tell which chains at height 0 are drawn in the manner of the lines that have heights.

    Those are of the same type of entity, and are open only if some of the others are. A lone line
    is no surface, so failing those it takes a ring of any entity, or else any line like itself.
    """
    shapely = require("shapely")
    plans = [np.round(line.vertices[:, :2], 3) for line in others]
    joined = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(plans)))
    is_ring = shapely.is_closed(chains)
    is_alike = is_like_entity & (is_ring | ~shapely.is_closed(joined).all())
    if len(joined) > 1 or is_alike.any():
        return np.asarray(is_alike)
    return np.asarray(is_ring if is_ring.any() else is_like_entity)


def _drop_symbol_faces(drawing: Drawing) -> None:
    """Drop a few faces that cover little of the lines and points, as a north arrow does."""
    vertices = drawing.line_and_point_vertices()
    triangle_count = sum(len(mesh.triangles) for mesh in drawing.faces.values())
    if len(vertices) < 3 or triangle_count == 0:
        return
    mesh = join(*drawing.faces.values())
    if triangle_count > _MOST_SYMBOL_TRIANGLES:
        if _span(mesh.vertices) ** 2 < _LEAST_FACE_SHARE * _span(vertices) ** 2:
            layers = listed(drawing.faces)
            drawing.remarks.notes.append(f"the faces on {layers} cover little of it; see --layer")
        return
    if np.ptp(vertices[:, 2]) == 0 and _span(mesh.vertices) > _LEAST_FACE_SHARE * _span(vertices):
        return  # the lines are a frame or a boundary
    shapely = require("shapely")
    hull = shapely.LineString(vertices[:, :2]).convex_hull
    triangles = shapely.polygons(mesh.vertices[mesh.triangles, :2])
    covered = shapely.area(shapely.intersection(triangles[shapely.is_valid(triangles)], hull)).sum()
    if covered < _LEAST_FACE_SHARE * hull.area:
        kind = f"triangle(s) on {listed(drawing.faces)}, too few to be the surface"
        drawing.remarks.leave_out(kind, triangle_count)
        drawing.faces = {}


def _take_point_lists(drawing: Drawing) -> list[Array]:
    """Take out the lines that only list points, such as a scan that was saved as one string."""
    point_lists = {line: line.vertices for line in drawing.lines if _is_point_list(line)}
    if point_lists:
        drawing.lines = [line for line in drawing.lines if line not in point_lists]
        strings = counted(len(point_lists), "tangled string(s)")
        drawing.remarks.notes.append(f"took {strings} as spot heights")
    return list(point_lists.values())


def _is_point_list(line: Line) -> bool:
    if line.is_closed or len(line.vertices) < _FEWEST_LISTED_POINTS:
        return False
    shapely = require("shapely")
    plan = shapely.LineString(line.vertices[:, :2])
    winding = plan.length / plan.convex_hull.length
    if not _MOST_TANGLED_WINDING < winding <= _MOST_WINDING:
        return bool(winding > _MOST_WINDING)
    crossings = shapely.get_num_geometries(shapely.node(plan)) // 2
    return bool(crossings * _VERTICES_PER_CROSSING > len(line.vertices))
