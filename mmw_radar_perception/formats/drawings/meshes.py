"""Read and write the files that hold a surface as triangles, strings or both.

These are the mesh formats PLY, OBJ, STL and OFF, and the drawings: DXF, LandXML and Surpac. Map
coordinates need float64: float32 rounds a northing of millions of metres by decimetres. That is why
PLY and OBJ are written here, and why meshes are read with trimesh and not with Open3D.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mmw_radar_core.errors import InputError, reading, require
from mmw_radar_core.safe_files import atomic
from mmw_radar_perception.formats.coordinates.choice import choose_conversion
from mmw_radar_perception.formats.coordinates.stated import StatedCoordinates
from mmw_radar_perception.formats.drawings import dxf, landxml, surpac
from mmw_radar_perception.formats.drawings.drawn_surface import choose_ground
from mmw_radar_perception.formats.read_options import AS_STATED, ReadOptions
from mmw_radar_perception.geometry.features import Features
from mmw_radar_perception.geometry.mesh import Mesh, join
from mmw_radar_perception.geometry.tin import triangulate
from mmw_radar_perception.geometry.tin_edges import weld

_DRAWINGS = {
    ".dxf": ("DXF", dxf.read_drawing),
    ".str": ("a Surpac string file", surpac.read_strings),
    ".dtm": ("a Surpac DTM", surpac.read_dtm),
    **dict.fromkeys(landxml.SUFFIXES, ("LandXML", landxml.read_surface)),
}
MESHES = (".ply", ".obj", ".stl", ".off", *_DRAWINGS)
WRITABLE_SOLIDS = (".ply", ".obj", ".dxf", ".dtm")  # these can hold walls and overhangs
WRITABLE = (*WRITABLE_SOLIDS, *landxml.SUFFIXES, ".str")

_MAX_PLY_HEADER_BYTES = 1 << 16


def read_features(
    path: Path, options: ReadOptions = AS_STATED
) -> tuple[Features, StatedCoordinates] | None:
    """Read the ground from a file whose suffix is in `MESHES`, in the file's own units.

    docs/drawings.md says what is ground in a drawing. One warning tells what was left out.

    Returns:
        The features and what the file says of their coordinates, or None for a PLY that has no
        faces and so is a point cloud.

    Raises:
        InputError: The file is damaged, or holds no surface, or several that lie one on another.
    """
    if path.suffix.lower() not in _DRAWINGS:
        mesh = _read_plain_mesh(path)
        return None if mesh is None else (Features(mesh=mesh), StatedCoordinates())
    kind, read_drawing = _DRAWINGS[path.suffix.lower()]
    with reading(path, kind):
        drawing = read_drawing(path, options.layers)
        drawing.check_finite()
        features = choose_ground(drawing)
    drawing.remarks.warn(path)
    return features, drawing.stated


def read_mesh(path: Path) -> Mesh | None:
    """Read a body or the ground as a mesh in metres, without merging or repairing anything.

    Every face that a drawing shows counts, on whichever layer and at whichever height. A drawing
    with no faces gives the triangulation, in plan, of its strings and points.

    Returns:
        The mesh, or None for a PLY that has no faces and so is a point cloud.

    Raises:
        InputError: The file is damaged, or has no triangles.
    """
    suffix = path.suffix.lower()
    if suffix not in _DRAWINGS:
        return _read_plain_mesh(path)
    kind, read_drawing = _DRAWINGS[suffix]
    with reading(path, kind):
        is_dxf = suffix == ".dxf"
        drawing = dxf.read_drawing(path, has_symbols=False) if is_dxf else read_drawing(path, ())
        drawing.check_finite()
        faces = drawing.faces.values()
        mesh = join(*faces) if faces else triangulate(choose_ground(drawing))
        # Unlike ground, a body may really be drawn in millimetres, so its size proves nothing.
        if drawing.stated.plan_unit in ("mm", "cm", "in") and drawing.stated.unit_may_be_default:
            unit = drawing.stated.plan_unit
            raise InputError(
                f"the drawing's unit is {unit}; convert it, or set $INSUNITS to metres"
            )
        vertices_m = choose_conversion(drawing.stated).apply(mesh.vertices)
    drawing.remarks.warn(path)
    return Mesh(vertices_m, mesh.triangles)


def write_features(path: Path, features: Features, crs: str = "", binary: bool = False) -> None:
    """Write features in metres atomically, to a millimetre or better, by the path's suffix.

    Strings and points are triangulated for a format that needs triangles. A Surpac string file
    holds a mesh as its vertices and the edges that define it.

    Args:
        path: Ends in one of `WRITABLE`.
        crs: The coordinate system, which only LandXML can hold.
        binary: Whether a Surpac string file is to be binary.

    Raises:
        InputError: There are no triangles to write, or the file cannot be written.
    """
    if features.mesh is not None and len(features.mesh.triangles) == 0:
        raise InputError(f"{path}: too few known cells lie side by side for a mesh; write a .tif")
    suffix = path.suffix.lower()
    if suffix == ".dxf":
        dxf.write(path, features)
    elif suffix == ".str":
        surpac.write_strings(path, features, binary)
    elif suffix == ".dtm":
        surpac.write_dtm(path, weld(triangulate(features)), features.strings)
    elif suffix in landxml.SUFFIXES:
        landxml.write(path, replace(features, mesh=weld(triangulate(features))), crs)
    else:
        write = _write_obj if suffix == ".obj" else _write_ply
        with atomic(path) as scratch:
            write(scratch, triangulate(features))


def write_mesh(path: Path, mesh: Mesh) -> None:
    """Write a mesh, as `write_features` does."""
    write_features(path, Features(mesh=mesh))


def _read_plain_mesh(path: Path) -> Mesh | None:
    trimesh = require("trimesh")
    with reading(path, "a mesh"):
        if path.suffix.lower() == ".ply" and not _ply_has_faces(path):
            return None
        loaded = trimesh.load(path, force="mesh", process=False, skip_materials=True)
        if len(loaded.faces) == 0 or not np.isfinite(loaded.vertices).all():
            raise InputError("it has no triangles, or a vertex is NaN; export it again")
        if loaded.faces.max() >= len(loaded.vertices):
            raise InputError("a face names a vertex that is missing; export it again")
        return Mesh(np.array(loaded.vertices), np.array(loaded.faces))


def _write_obj(path: Path, mesh: Mesh) -> None:
    with path.open("w") as file:
        np.savetxt(file, mesh.vertices, "v %.3f %.3f %.3f")
        np.savetxt(file, mesh.triangles + 1, "f %d %d %d")  # OBJ counts vertices from 1


def _write_ply(path: Path, mesh: Mesh) -> None:
    faces = np.empty(len(mesh.triangles), [("corner_count", "u1"), ("vertices", "<i4", 3)])
    faces["corner_count"] = 3
    faces["vertices"] = mesh.triangles
    header = (
        "ply\n"
        "format binary_little_endian 1.0\n"
        f"element vertex {len(mesh.vertices)}\n"
        "property double x\n"
        "property double y\n"
        "property double z\n"
        f"element face {len(faces)}\n"
        "property list uchar int vertex_indices\n"
        "end_header\n"
    )
    path.write_bytes(header.encode() + mesh.vertices.astype("<f8").tobytes() + faces.tobytes())


def _ply_has_faces(path: Path) -> bool:
    """Return whether a PLY's header has a line `element face N` with N other than zero."""
    with path.open("rb") as file:
        header, _, _ = file.read(_MAX_PLY_HEADER_BYTES).partition(b"end_header")
    face_lines = [line for line in header.splitlines() if line.startswith(b"element face")]
    return any(int(line.split()[2]) != 0 for line in face_lines)
