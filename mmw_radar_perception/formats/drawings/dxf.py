"""Read and write DXF drawings, through ezdxf.

What is read is what CAD would show of the model space, with its blocks (reusable groups of
entities) put in their places.
"""

import codecs
import io
import logging
import mmap
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, require
from mmw_radar_core.safe_files import atomic
from mmw_radar_core.text import read_text
from mmw_radar_perception.formats.coordinates.stated import StatedCoordinates
from mmw_radar_perception.formats.drawings import dxf_entities
from mmw_radar_perception.formats.drawings.drawing import (
    Drawing,
    Label,
    Line,
    Remarks,
    choose_layers,
    listed,
)
from mmw_radar_perception.formats.drawings.dxf_entities import Geometry
from mmw_radar_perception.geometry.features import Features
from mmw_radar_perception.geometry.mesh import Mesh

# By the value of the header variable $INSUNITS. Zero, or a unit of no use on Earth, states nothing.
_UNITS = {1: "in", 2: "ft", 3: "mi", 4: "mm", 5: "cm", 6: "m", 7: "km", 10: "yd", 14: "dm"}
_UNITS |= {21: "us-ft"}
_GEOGRAPHIC_REFERENCE = 3  # GEODATA's code for a reference point in longitude and latitude
_SAME_PLACE = 0.5  # drawing units, between GEODATA's two statements of one point

_WIDEST_SYMBOL = 5.0  # drawing units; that of a survey point is about a metre
_COMMON_SYMBOL = 10  # a level block that is inserted this often is a symbol, however wide
_MOST_INSERTED = 10_000_000  # entities, since nested blocks multiply
MAX_ENTITIES = 3_000_000  # ezdxf holds 1.6 kB for each 3D face
_ENTITY_START = re.compile(rb"\n *0\r?\n[A-Z3]{2}|\0(?:3DFACE|VERTEX|POINT)\0")  # as text or binary
_DEEPEST_NESTING = 32


def read_drawing(path: Path, layers: Sequence[str] = (), has_symbols: bool = True) -> Drawing:
    """Read the chosen layers, or else those that are neither frozen nor switched off.

    Args:
        has_symbols: Whether a small block stands for the point at which it is inserted.
    """
    remarks = Remarks()
    with _quietly():
        document = _open(path, remarks)
        collector = _Collector(document, layers, has_symbols, remarks)
        for entity in document.modelspace():
            collector.add(entity)
        return collector.finish(_stated_coordinates(document))


def write(path: Path, features: Features) -> None:
    """Write 3D faces, 3D polylines and points atomically, as DXF R12, on the layer TERRAIN."""
    with atomic(path) as scratch, require("ezdxf.addons").r12writer(scratch) as drawing:
        if features.mesh is not None:
            for triangle in features.mesh.triangles:
                drawing.add_3dface(features.mesh.vertices[triangle].tolist(), layer="TERRAIN")
        for string in features.strings:
            drawing.add_polyline(string.tolist(), layer="TERRAIN")
        for point in features.points:
            drawing.add_point(point.tolist(), layer="TERRAIN")


class _Collector:
    """Gathers the entities of the chosen layers into a drawing."""

    def __init__(
        self, document: Any, layers: Sequence[str], has_symbols: bool, remarks: Remarks
    ) -> None:
        self._drawing = Drawing(remarks=remarks)
        self._remarks = remarks
        self._has_symbols = has_symbols
        self._is_by_name = bool(layers)
        self._points: dict[str, list[Array]] = defaultdict(list)
        self._corners: dict[str, list[Array]] = defaultdict(list)
        self._hidden_in_use: dict[str, None] = {}
        self._block_geometry: dict[int, Geometry] = {}  # by the entity's id
        self._block_boxes: dict[str, Array | None] = {}
        self._inserted = 0

        # CAD takes a layer's name in any case, so each gets one spelling here.
        self._spelling = {layer.dxf.name.casefold(): layer.dxf.name for layer in document.layers}
        self._frozen = {layer.dxf.name for layer in document.layers if layer.is_frozen()}
        self._hidden = self._frozen | {each.dxf.name for each in document.layers if each.is_off()}
        self._hidden.add(self._spelling.setdefault("defpoints", "Defpoints"))  # never plotted
        entities = [entity for block in document.blocks for entity in block]
        self._chosen = choose_layers(layers, map(self._layer_of, entities), self._hidden)
        self._insertions = Counter(e.dxf.name for e in entities if e.dxftype() == "INSERT")

    def add(
        self,
        entity: Any,
        matrix: Array | None = None,
        block_layer: str = "0",
        in_chosen_block: bool = False,
        depth: int = 0,
    ) -> None:
        """Add an entity of the model space, or of a block.

        Args:
            matrix: [4, 4] from its block to the world, for row vectors.
            block_layer: The layer on which its block is inserted, which stands in for layer 0.
            in_chosen_block: Whether that layer was chosen, and with it all that the block shows.
        """
        layer = self._layer_of(entity)
        layer = block_layer if layer == "0" else layer
        is_chosen = layer in self._chosen or (in_chosen_block and layer not in self._hidden)
        is_insert = entity.dxftype() == "INSERT"
        if entity.dxf.is_supported("invisible") and entity.dxf.invisible:
            self._remarks.leave_out("invisible object(s)")
        elif is_insert and (is_chosen or layer not in self._frozen):
            # A block's own layers show even if the one that it is inserted on does not.
            for insert in entity.multi_insert() if entity.mcount > 1 else [entity]:
                self._add_block(insert, matrix, layer, is_chosen, depth)
        elif not is_chosen:
            self._leave_out_layer(layer)
        elif matrix is None:
            self._add_geometry(dxf_entities.read_entity(entity), layer, None)
        else:
            self._add_geometry(self._read_in_block(entity), layer, matrix)

    def finish(self, stated: StatedCoordinates) -> Drawing:
        drawing = self._drawing
        drawing.stated = stated
        drawing.points = {layer: np.concatenate(parts) for layer, parts in self._points.items()}
        for layer, parts in self._corners.items():
            corners = np.concatenate(parts)
            drawing.faces[layer] = Mesh(corners, np.arange(len(corners)).reshape(-1, 3))
        if self._hidden_in_use:
            self._remarks.notes.append(f"--layer can choose {listed(self._hidden_in_use)}")
        return drawing

    def _layer_of(self, entity: Any) -> str:
        name = entity.dxf.layer if entity.dxf.is_supported("layer") else "0"
        return str(self._spelling.setdefault(name.casefold(), name))

    def _leave_out_layer(self, layer: str) -> None:
        if self._is_by_name:
            self._remarks.leave_out("object(s) on other layers")
        else:
            self._remarks.leave_out("object(s) on frozen or switched-off layers")
            self._hidden_in_use[layer] = None

    def _add_geometry(self, geometry: Geometry, layer: str, matrix: Array | None) -> None:
        if geometry.kind == "other":
            self._remarks.leave_out(geometry.text)
            return
        xyz = _transform(geometry.vertices, matrix)
        if geometry.kind == "line":
            self._drawing.lines.append(Line(layer, xyz, entity=geometry.text))
        elif geometry.kind == "triangles":
            self._corners[layer].append(xyz)
        elif geometry.kind == "point":
            self._points[layer].append(xyz)
        else:
            self._drawing.labels.append(Label(layer, geometry.text, *xyz[0, :2]))

    def _add_block(
        self, insert: Any, outer: Array | None, layer: str, is_chosen: bool, depth: int
    ) -> None:
        block = insert.block()
        if block is None or block.block.is_xref:
            self._remarks.leave_out("block(s) whose content is not in this file")
            return
        self._inserted += 1 + len(block)
        if depth > _DEEPEST_NESTING or self._inserted > _MOST_INSERTED:
            raise InputError(f"the block '{block.name}' holds itself, or too much; purge it")
        matrix = np.array(list(insert.matrix44().rows()))
        matrix = matrix if outer is None else matrix @ outer

        if self._has_symbols and self._is_symbol(block, matrix):
            if not is_chosen:
                self._leave_out_layer(layer)
                return
            self._points[layer].append(_transform(np.array([block.base_point.xyz]), matrix))
            self._remarks.leave_out("symbol(s) (each taken as the point that it marks)")
        else:
            for entity in block:
                if entity.dxftype() != "ATTDEF":  # the template of an attribute
                    self.add(entity, matrix, layer, is_chosen, depth + 1)
        for attribute in insert.attribs if is_chosen else ():
            self._add_geometry(dxf_entities.read_entity(attribute), layer, outer)

    def _is_symbol(self, block: Any, matrix: Array) -> bool:
        """Tell whether a block only marks its base point, as a surveyor's cross or a tree does."""
        box = self._box_of(block)
        if box is None:
            return len(block.query("ATTDEF")) > 0
        size = box[1] - box[0]
        base = np.array(block.base_point.xyz)
        margin = size[:2].max() / 2
        if ((base < box[0] - margin) | (base > box[1] + margin)).any():
            return False
        width = (size * np.linalg.norm(matrix[:3, :3], axis=1))[:2].max()
        is_common = size[2] == 0 and self._insertions[block.name] >= _COMMON_SYMBOL
        return bool(width <= _WIDEST_SYMBOL or is_common)

    def _box_of(self, block: Any) -> Array | None:
        """Return [2, 3] the corners of the box round a block's geometry, if it has any."""
        if block.name not in self._block_boxes:
            self._block_boxes[block.name] = None  # for a block that holds itself
            parts = [np.empty((0, 3))]
            for entity in block:
                if entity.dxftype() == "INSERT":
                    parts.append(self._inserted_box(entity))
                elif (geometry := self._read_in_block(entity)).kind not in ("text", "other"):
                    parts.append(geometry.vertices)
            xyz = np.concatenate(parts)
            if len(xyz):
                self._block_boxes[block.name] = np.array([xyz.min(axis=0), xyz.max(axis=0)])
        return self._block_boxes[block.name]

    def _inserted_box(self, insert: Any) -> Array:
        """Return [n, 3] the corners of a nested block's box, in its first and last places."""
        box = None if insert.block() is None else self._box_of(insert.block())
        if box is None:
            return np.empty((0, 3))
        corners = np.stack(np.meshgrid(*box.T), axis=-1).reshape(-1, 3)
        corners = _transform(corners, np.array(list(insert.matrix44().rows())))
        dxf = insert.dxf
        reach = (dxf.column_count - 1) * dxf.column_spacing, (dxf.row_count - 1) * dxf.row_spacing
        return np.vstack([corners, corners + np.array([*reach, 0])])

    def _read_in_block(self, entity: Any) -> Geometry:
        if id(entity) not in self._block_geometry:
            self._block_geometry[id(entity)] = dxf_entities.read_entity(entity)
        return self._block_geometry[id(entity)]


def _transform(xyz: Array, matrix: Array | None) -> Array:
    return xyz if matrix is None else xyz @ matrix[:3, :3] + matrix[3, :3]


@contextmanager
def _quietly() -> Iterator[None]:
    """Silence ezdxf's log, which has a line for every repeated handle in many programs' files."""
    logger = logging.getLogger("ezdxf")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def _check_size(path: Path) -> None:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        count = sum(1 for _ in _ENTITY_START.finditer(data))
    if count > MAX_ENTITIES:
        raise InputError(
            f"it has {count:,} entities and vertices, and the limit is {MAX_ENTITIES:,}; export "
            "it as LandXML, or as a grid"
        )


def _open(path: Path, remarks: Remarks) -> Any:
    """Open a drawing, repairing its structure if need be, but never guessing at a coordinate."""
    ezdxf = require("ezdxf")
    _check_size(path)
    try:
        return ezdxf.readfile(path)
    except Exception:  # a damaged file can raise almost anything
        data = path.read_bytes()
    data = read_text(path).encode() if 0 in data[:4] else data.removeprefix(codecs.BOM_UTF8)
    data = b"".join(line.rstrip() + b"\n" for line in data.strip().splitlines())
    if b"\nENDSEC\n" not in data.partition(b"\nENTITIES\n")[2]:
        raise InputError("it is not DXF, or its entities are cut short; copy or export it again")
    document, auditor = require("ezdxf.recover").read(io.BytesIO(data))
    bad_number = require("ezdxf.audit").AuditError.INVALID_FLOATING_POINT_VALUE
    for fault in [*auditor.errors, *auditor.fixes]:
        if fault.code == bad_number:
            near = "".join(re.findall(r" near line \d+", fault.message))
            raise InputError(f"a number{near} is damaged; export it again, with decimal points")
    remarks.leave_out("damaged object(s)", sum("eleted" in fix.message for fix in auditor.fixes))
    remarks.notes.append("it is damaged, and was repaired as it was read")
    return document


def _stated_coordinates(document: Any) -> StatedCoordinates:
    unit = _UNITS.get(document.units, "") if document.dxfversion > "AC1009" else ""
    return StatedCoordinates(_read_crs(document), unit, unit, unit_may_be_default=True)


def _read_crs(document: Any) -> str:
    """Return the system that GEODATA names, if the drawing's coordinates are that system's own.

    GEODATA may instead pin a local drawing to a map, which says nothing of the surveys beside it.
    """
    geodata = document.modelspace().get_geodata()
    if geodata is None or "<!DOCTYPE" in geodata.coordinate_system_definition:
        return ""
    pyproj = require("pyproj")
    try:
        crs = pyproj.CRS.from_epsg(geodata.get_crs()[0])
    except (require("ezdxf").InvalidGeoDataException, pyproj.exceptions.CRSError):
        return ""
    on_map = geodata.dxf.reference_point.xyz[:2]
    if geodata.dxf.coordinate_type == _GEOGRAPHIC_REFERENCE:
        projection = pyproj.Transformer.from_crs(crs.geodetic_crs, crs, always_xy=True)
        on_map = projection.transform(*on_map)
    apart = np.hypot(*np.subtract(on_map, geodata.dxf.design_point.xyz[:2]))
    return str(crs.to_string()) if apart <= _SAME_PLACE else ""
