"""Make named areas of a drawing's lines: join them, close them, and cut out islands."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, require
from mmw_radar_perception.formats.drawings.drawing import Drawing, Line, Remarks, counted

_SAME_END = 0.05  # drawing units: ends this near to each other meet,
_SAME_END_SHARE = 0.002  # but at most this share of the drawing's width, whose unit may be degrees
_LOOSE_END_FACTOR = 10  # on both of those, if nothing closes otherwise
_WIDEST_GAP = 0.1  # of the way round, as between the first and last shots of a walk round a pile
_LARGEST_SLIVER = 0.001  # of a polygon's area: what a loop or an overshoot at a corner may enclose
_SAME_LEVEL = 1.0  # drawing units: an island lies no further above or below its surround
_WIDEST_MARK = 2.5  # drawing units: a smaller circle marks a point, and is no area
_ISLAND_OVERHANG = 1e-6  # of an island's area, which rounding may put outside its surround


@dataclass(frozen=True)
class Area:
    """A name, and a shapely Polygon or MultiPolygon in the file's units."""

    name: str
    shape: Any


@dataclass(frozen=True)
class _Ring:
    first_line: int  # in the file's order
    polygon: Any


def find_areas(drawing: Drawing) -> list[Area]:
    """Find the areas that a drawing's lines enclose, in the file's order.

    An area is named by its line, or else by a text inside it, or else by its layer. What is left
    out is counted in the drawing's remarks.
    """
    remarks = drawing.remarks
    remarks.leave_out("point(s)", sum(map(len, drawing.points.values())))
    remarks.leave_out("triangle(s)", sum(len(mesh.triangles) for mesh in drawing.faces.values()))
    rings = _drop_repeats(_find_rings(drawing.lines, remarks), remarks)
    rings = _drop_marks(rings, drawing.lines, remarks)
    if drawing.has_islands:
        rings = _cut_islands(_drop_contours(rings, drawing.lines, remarks), remarks)
    return [Area(_name(ring, drawing), ring.polygon) for ring in rings]


def mend(polygon: Any, name: str) -> Any:
    """Return a valid polygon, without the slivers where its boundary only just crosses itself.

    It is empty if it has no area.

    Raises:
        InputError: It is twisted, so that what it encloses is in doubt.
    """
    shapely = require("shapely")
    if polygon.is_valid and polygon.area > 0:
        return polygon
    pieces = shapely.get_parts(shapely.get_parts(shapely.make_valid(polygon)))
    mended = shapely.MultiPolygon([piece for piece in pieces if piece.geom_type == "Polygon"])
    if abs(mended.area - polygon.area) > _LARGEST_SLIVER * mended.area > 0:
        reason = shapely.is_valid_reason(polygon)
        raise InputError(f"the polygon '{name}' is not valid ({reason}); redraw it")
    return mended


def _find_rings(lines: list[Line], remarks: Remarks) -> list[_Ring]:
    """Find the closed lines, the loops of lines that meet end to end, and the nearly closed."""
    shapely = require("shapely")
    if not lines:
        return []
    width = np.ptp(np.concatenate([line.vertices[:, :2] for line in lines]), axis=0).max()
    tolerance = min(_SAME_END, _SAME_END_SHARE * width)
    rings = []
    pieces = {}
    for index, xy in enumerate(_snap_ends([line.vertices[:, :2] for line in lines], tolerance)):
        if np.ptp(xy, axis=0).max() <= tolerance:
            remarks.leave_out("line(s) with no length in plan")
        elif (xy[0] != xy[-1]).any():
            pieces[index] = shapely.LineString(xy)
        else:
            rings.append((index, xy))
    rings += _take_loops(pieces)
    nearly_closed = _take_nearly_closed(pieces)
    if nearly_closed:
        widest = max(np.hypot(*(xy[0] - xy[-1])) for _, xy in nearly_closed)
        closed = counted(len(nearly_closed), "line(s)")
        remarks.notes.append(f"closed {closed} across a gap of up to {widest:.3g}")
    if not rings and not nearly_closed:
        rings = _take_loose_loops(pieces, _LOOSE_END_FACTOR * tolerance, remarks)
    remarks.leave_out("open line(s)", len(pieces))

    found = []
    for index, xy in sorted(rings + nearly_closed, key=lambda ring: ring[0]):
        polygon = mend(shapely.Polygon(xy), lines[index].name or lines[index].layer)
        if polygon.area > 0:
            found.append(_Ring(index, polygon))
        else:
            remarks.leave_out("closed line(s) with no area")
    return found


def _snap_ends(plans: list[Array], tolerance: float) -> list[Array]:
    """Copy lines [vertices, 2], with the ends that nearly meet moved to one place."""
    plans = [xy.copy() for xy in plans]
    open_plans = [xy for xy in plans if (xy[0] != xy[-1]).any()]
    if not open_plans:
        return plans
    ends = np.concatenate([xy[[0, -1]] for xy in open_plans])
    pairs = KDTree(ends).query_pairs(tolerance, output_type="ndarray")
    links = coo_matrix((np.ones(len(pairs)), pairs.T), shape=(len(ends), len(ends)))
    _, group = connected_components(links, directed=False)
    _, first = np.unique(group, return_index=True)
    for xy, snapped in zip(open_plans, ends[first[group]].reshape(-1, 2, 2), strict=True):
        xy[[0, -1]] = snapped
    return plans


def _take_loops(pieces: dict[int, Any]) -> list[tuple[int, Array]]:
    """Take from the open lines those that form loops. Two loops may share a line."""
    shapely = require("shapely")
    distinct = dict.fromkeys(shapely.normalize(piece) for piece in pieces.values())
    faces, _, _, twisted = shapely.polygonize_full(list(distinct))
    loops = [face.exterior for face in faces.geoms] + list(twisted.geoms)
    return _take_lines_of(loops, pieces)


def _take_loose_loops(
    pieces: dict[int, Any], tolerance: float, remarks: Remarks
) -> list[tuple[int, Array]]:
    """Take from the open lines those that form loops once ends further apart are joined."""
    shapely = require("shapely")
    plans = _snap_ends([shapely.get_coordinates(piece) for piece in pieces.values()], tolerance)
    pieces.update(zip(list(pieces), map(shapely.LineString, plans), strict=True))
    loops = _take_loops(pieces)
    if loops:
        remarks.notes.append(f"joined lines whose ends are up to {tolerance:.2g} apart")
    return loops


def _take_nearly_closed(pieces: dict[int, Any]) -> list[tuple[int, Array]]:
    """Take from the open lines those that nearly close, alone or joined end to end."""
    shapely = require("shapely")
    alone = _take_lines_of(list(filter(_is_nearly_closed, pieces.values())), pieces)
    chains = shapely.get_parts(shapely.line_merge(shapely.MultiLineString(list(pieces.values()))))
    return alone + _take_lines_of(list(filter(_is_nearly_closed, chains)), pieces)


def _is_nearly_closed(line: Any) -> bool:
    gap = np.hypot(*np.subtract(line.coords[0], line.coords[-1]))
    return bool(gap <= _WIDEST_GAP * line.convex_hull.length)


def _take_lines_of(chains: list[Any], pieces: dict[int, Any]) -> list[tuple[int, Array]]:
    """Remove the lines that chains are made of. Return each chain's first line and its vertices."""
    shapely = require("shapely")
    indices = np.array(list(pieces), int)
    tree = shapely.STRtree(list(pieces.values()))
    taken = []
    for chain in chains:
        # Exact vertices, unlike a geometric test, cannot be upset by a chain that crosses itself.
        vertices = set(chain.coords)
        members = [i for i in tree.query(chain) if vertices.issuperset(tree.geometries[i].coords)]
        taken.append((int(indices[members].min()), shapely.get_coordinates(chain)))
        for index in indices[members]:
            pieces.pop(index, None)
    return taken


def _drop_repeats(rings: list[_Ring], remarks: Remarks) -> list[_Ring]:
    """Drop each ring that is drawn again over an earlier one."""
    inner, outer = _find_nested(rings)
    pairs = set(zip(inner.tolist(), outer.tolist(), strict=True))
    repeats = {max(pair) for pair in pairs if pair[::-1] in pairs}
    remarks.leave_out("repeated outline(s)", len(repeats))
    return [ring for index, ring in enumerate(rings) if index not in repeats]


def _drop_marks(rings: list[_Ring], lines: list[Line], remarks: Remarks) -> list[_Ring]:
    """Drop the small circles that mark drill collars and pegs, unless there is nothing else."""
    areas = [
        ring
        for ring in rings
        if lines[ring.first_line].entity != "CIRCLE" or ring.polygon.length > np.pi * _WIDEST_MARK
    ] or rings
    remarks.leave_out("small circle(s), such as drill collars", len(rings) - len(areas))
    return areas


def _drop_contours(rings: list[_Ring], lines: list[Line], remarks: Remarks) -> list[_Ring]:
    """Drop each ring that lies above or below one round it, as a pile's crest does its toe."""
    heights = [lines[ring.first_line].vertices[:, 2] for ring in rings]
    low, high = np.reshape([(each.min(), each.max()) for each in heights], (-1, 2)).T
    has_height = (low != 0) | (high != 0)
    inner, outer = _find_nested(rings)
    apart = np.maximum(low[inner] - high[outer], low[outer] - high[inner])
    contours = set(inner[has_height[inner] & has_height[outer] & (apart > _SAME_LEVEL)])
    remarks.leave_out("inner ring(s) at another height", len(contours))
    return [ring for index, ring in enumerate(rings) if index not in contours]


def _cut_islands(rings: list[_Ring], remarks: Remarks) -> list[_Ring]:
    """Make a hole of each ring that lies within an odd number of others (the even-odd rule)."""
    shapely = require("shapely")
    inner, outer = _find_nested(rings)
    depth = np.bincount(inner, minlength=len(rings))
    is_island = depth % 2 == 1
    if is_island.any():
        islands = counted(is_island.sum(), "island(s)")
        remarks.notes.append(f"cut {islands} out; if that is wrong, give --layer")
    cut = []
    for index in np.flatnonzero(~is_island):
        holes = [rings[i].polygon for i in inner[outer == index] if is_island[i]]
        polygon = rings[index].polygon
        polygon = polygon.difference(shapely.union_all(holes)) if holes else polygon
        if polygon.area > _LARGEST_SLIVER * rings[index].polygon.area:
            cut.append(_Ring(rings[index].first_line, polygon))
        else:  # the inner rings fill it, so they are its blocks, and no islands
            cut += [rings[i] for i in inner[outer == index] if depth[i] == depth[index] + 1]
    return sorted(cut, key=lambda ring: ring.first_line)


def _find_nested(rings: list[_Ring]) -> tuple[Array, Array]:
    """Return the indices of each pair of rings of which the first lies within the second."""
    shapely = require("shapely")
    polygons = np.array([ring.polygon for ring in rings], object)
    inner, outer = shapely.STRtree(polygons).query(polygons, "intersects")
    inner, outer = inner[inner != outer], outer[inner != outer]
    overhang = shapely.area(shapely.difference(polygons[inner], polygons[outer]))
    is_within = overhang <= _ISLAND_OVERHANG * shapely.area(polygons[inner])
    return inner[is_within], outer[is_within]


def _name(ring: _Ring, drawing: Drawing) -> str:
    """Name a ring. Of several texts in it, words come before numbers, and its own layer's first."""
    line = drawing.lines[ring.first_line]
    if line.name or not drawing.labels:
        return line.name or line.layer
    places = np.array([(label.x, label.y) for label in drawing.labels])
    is_inside = require("shapely").contains_xy(ring.polygon, *places.T)
    labels = [drawing.labels[i] for i in np.flatnonzero(is_inside) if drawing.labels[i].text]
    labels.sort(
        key=lambda label: (not any(map(str.isalpha, label.text)), label.layer != line.layer)
    )
    return labels[0].text if labels else line.layer
