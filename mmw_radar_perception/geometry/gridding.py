"""Turn spot heights, strings or triangles into a grid of heights."""

import numpy as np

from mmw_radar_perception.geometry.features import Features
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.geometry.tin import triangulate

# A triangle this many times longer than the median spans ground that was not surveyed. Empirical.
_MAX_EDGE_RATIO = 8


def grid_features(features: Features, cell_m: float | None = None) -> Surface:
    """Grid features, in metres, on their TIN. Ground that was not surveyed is unknown."""
    mesh = triangulate(features)
    if features.mesh is None and not features.strings:
        longest_edge_m = mesh.longest_edges()
        surveyed = longest_edge_m <= _MAX_EDGE_RATIO * np.median(longest_edge_m)
        mesh = Mesh(mesh.vertices, mesh.triangles[surveyed])
    return Surface.from_mesh(mesh, cell_m)
