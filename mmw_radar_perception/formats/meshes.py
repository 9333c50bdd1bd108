"""Triangle meshes: PLY, OBJ, STL, OFF and DXF."""

from pathlib import Path

import numpy as np

from mmw_radar_core.errors import InputError, reading, require
from mmw_radar_core.safe_files import atomic
from mmw_radar_perception.formats import dxf
from mmw_radar_perception.geometry.mesh import Mesh

MESHES = (".ply", ".obj", ".stl", ".off", ".dxf")
WRITABLE = (".ply", ".obj", ".dxf")


def read_mesh(path: Path) -> Mesh | None:
    """None for a PLY that holds points alone."""
    # Open3D would read OBJ as float32, which rounds map coordinates to half a metre.
    trimesh = require("trimesh")
    with reading(path, "a mesh"):
        if path.suffix.lower() == ".dxf":
            return dxf.read_faces(path)
        if path.suffix.lower() == ".ply" and not _has_faces(path):
            return None
        loaded = trimesh.load(path, force="mesh", process=False, skip_materials=True)
        if len(loaded.faces) == 0 or not np.isfinite(loaded.vertices).all():
            raise InputError("it has no triangles, or a vertex is NaN; export it again")
        if loaded.faces.max() >= len(loaded.vertices):
            raise InputError("a face names a vertex that is missing; export it again")
        return Mesh(np.array(loaded.vertices), np.array(loaded.faces))


def write_mesh(path: Path, mesh: Mesh) -> None:
    """With every digit that map coordinates need."""
    if len(mesh.triangles) == 0:
        raise InputError(f"{path}: too few known cells lie side by side for a mesh; write a .tif")
    with atomic(path) as scratch:
        if path.suffix.lower() == ".dxf":
            dxf.write_faces(scratch, mesh)
        elif path.suffix.lower() == ".obj":
            with scratch.open("w") as file:
                np.savetxt(file, mesh.vertices, "v %.3f %.3f %.3f")
                np.savetxt(file, mesh.triangles + 1, "f %d %d %d")
        else:
            scratch.write_bytes(_ply(mesh))


def _ply(mesh: Mesh) -> bytes:
    faces = np.empty(len(mesh.triangles), [("corners", "u1"), ("vertices", "<i4", 3)])
    faces["corners"], faces["vertices"] = 3, mesh.triangles
    header = (
        f"ply\nformat binary_little_endian 1.0\nelement vertex {len(mesh.vertices)}\n"
        "property double x\nproperty double y\nproperty double z\n"
        f"element face {len(faces)}\nproperty list uchar int vertex_indices\nend_header\n"
    )
    return header.encode() + mesh.vertices.astype("<f8").tobytes() + faces.tobytes()


def _has_faces(path: Path) -> bool:
    with path.open("rb") as file:
        header = file.read(1 << 16).partition(b"end_header")[0].splitlines()
    return any(line.startswith(b"element face") and int(line.split()[2]) for line in header)
