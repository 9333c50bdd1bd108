"""Reading triangle meshes: PLY, OBJ, STL and OFF."""

from pathlib import Path

import numpy as np

from mmw_radar_driver.errors import InputError, reading, require
from mmw_radar_perception.mesh import Mesh

MESHES = (".ply", ".obj", ".stl", ".off")


def read_mesh(path: Path) -> Mesh | None:
    """None for a PLY that holds points alone."""
    # Open3D would read OBJ as float32, which rounds map coordinates to half a metre.
    trimesh = require("trimesh")
    with reading(path, "a mesh"):
        if path.suffix.lower() == ".ply" and not _has_faces(path):
            return None
        loaded = trimesh.load(path, force="mesh", process=False, skip_materials=True)
        if len(loaded.faces) == 0 or not np.isfinite(loaded.vertices).all():
            raise InputError("it has no triangles, or a vertex is NaN; export it again")
        if loaded.faces.max() >= len(loaded.vertices):
            raise InputError("a face names a vertex that is missing; export it again")
        return Mesh(np.array(loaded.vertices), np.array(loaded.faces))


def _has_faces(path: Path) -> bool:
    with path.open("rb") as file:
        header = file.read(1 << 16).partition(b"end_header")[0].splitlines()
    return any(line.startswith(b"element face") and int(line.split()[2]) for line in header)
