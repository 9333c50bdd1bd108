"""Small DXF drawings, and the volumes of what is read from them."""

import warnings

import ezdxf
import numpy as np

from mmw_radar_perception.formats.drawings.meshes import read_features
from mmw_radar_perception.formats.read_options import ReadOptions
from mmw_radar_perception.geometry.tin import triangulate

CENTRE = np.array([500_050.0, 7_000_050.0, 0.0])
PIT_M3 = 10 / 3 * (60**2 + 40**2 + 60 * 40)  # the frustum that `add_pit` draws


def at(x, y, z=0.0):
    """A place, from the middle of the site."""
    return tuple(CENTRE + np.array([x, y, z]))


def square(half, z=0.0, x=0.0, y=0.0):
    return [at(x + i * half, y + j * half, z) for i, j in [(-1, -1), (1, -1), (1, 1), (-1, 1)]]


def new():
    """A drawing in metres, and its model space."""
    document = ezdxf.new()
    return document, document.modelspace()


def add_ring(space, corners, layer="0"):
    return space.add_polyline3d(corners, close=True, dxfattribs={"layer": layer})


def add_pit(space, crest=200.0, layer="0"):
    add_ring(space, square(30, crest), layer)
    add_ring(space, square(20, crest - 10), layer)


def save(document, folder):
    document.saveas(folder / "a.dxf")
    return folder / "a.dxf"


def said(read, path, *layers, **options):
    """Return what a reader gives, and its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        result = read(path, ReadOptions(layers=layers, **options))
    return result, "\n".join(str(warning.message) for warning in caught)


def ground(path, *layers):
    """Return a file's features, and its warnings."""
    (features, _), warned = said(read_features, path, *layers)
    return features, warned


def prisms(features):
    """Return the plan area and the mean height of each triangle."""
    mesh = triangulate(features)
    corners = mesh.vertices[mesh.triangles]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    return np.abs(normals[:, 2]) / 2, corners[..., 2].mean(axis=1)


def area_m2(features):
    return prisms(features)[0].sum()


def volume_below(features, level_m):
    areas_m2, heights_m = prisms(features)
    return areas_m2 @ (level_m - heights_m)
