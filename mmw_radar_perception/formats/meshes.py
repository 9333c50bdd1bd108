"""Read triangle meshes from PLY, OBJ, STL, OFF and DXF, and write them as PLY, OBJ and DXF.

Map coordinates need float64: float32 rounds a northing of millions of metres by decimetres. That is
why PLY and OBJ are written here, and why meshes are read with trimesh and not with Open3D.
"""

from pathlib import Path

import numpy as np

from mmw_radar_core.errors import InputError, reading, require
from mmw_radar_core.safe_files import atomic
from mmw_radar_perception.formats import dxf
from mmw_radar_perception.formats.read_options import AS_STATED, ReadOptions
from mmw_radar_perception.formats.stated import StatedCoordinates
from mmw_radar_perception.geometry.features import Features
from mmw_radar_perception.geometry.mesh import Mesh

MESHES = (".ply", ".obj", ".stl", ".off", ".dxf")
WRITABLE = (".ply", ".obj", ".dxf")

_MAX_PLY_HEADER_BYTES = 1 << 16


def read_features(
    path: Path, options: ReadOptions = AS_STATED
) -> tuple[Features, StatedCoordinates] | None:
    """Read the triangles, strings and points of a file whose suffix is in `MESHES`."""
    mesh = read_mesh(path)
    return None if mesh is None else (Features(mesh=mesh), StatedCoordinates())


def write_features(path: Path, features: Features, crs: str = "") -> None:
    """Write features, in metres, to a file whose suffix is in `WRITABLE`."""
    if features.mesh is None:
        raise InputError(f"{path}: that format holds only triangles")
    write_mesh(path, features.mesh)


def read_mesh(path: Path) -> Mesh | None:
    """Read a mesh in the file's own coordinates, without merging or repairing anything.

    A DXF that has no faces gives the Delaunay triangulation, in plan, of its points and lines.

    Returns:
        The mesh, or None for a PLY that has no faces and so is a point cloud.

    Raises:
        InputError: The file is damaged, or has no triangles.
    """
    trimesh = require("trimesh")
    suffix = path.suffix.lower()
    with reading(path, "a mesh"):
        if suffix == ".dxf":
            return dxf.read_surface_mesh(path)
        if suffix == ".ply" and not _ply_has_faces(path):
            return None
        loaded = trimesh.load(path, force="mesh", process=False, skip_materials=True)
        if len(loaded.faces) == 0 or not np.isfinite(loaded.vertices).all():
            raise InputError("it has no triangles, or a vertex is NaN; export it again")
        if loaded.faces.max() >= len(loaded.vertices):
            raise InputError("a face names a vertex that is missing; export it again")
        return Mesh(np.array(loaded.vertices), np.array(loaded.faces))


def write_mesh(path: Path, mesh: Mesh) -> None:
    """Write a mesh atomically, to a millimetre or better, in the format of the path's suffix.

    Raises:
        InputError: The mesh has no triangles, or the file cannot be written.
    """
    if len(mesh.triangles) == 0:
        raise InputError(f"{path}: too few known cells lie side by side for a mesh; write a .tif")
    suffix = path.suffix.lower()
    with atomic(path) as scratch:
        if suffix == ".dxf":
            dxf.write_faces(scratch, mesh)
        elif suffix == ".obj":
            _write_obj(scratch, mesh)
        else:
            _write_ply(scratch, mesh)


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
