"""Convert a surface to ROS messages: a point cloud, a mesh for rviz, and a grid map.

A surface is a north-up grid of heights in the site frame, which has x east, y north and z up.
An unknown height is NaN. Its layers are further grids of that shape, such as the heights' sigma.
"""

import array
import math
from typing import Any

import numpy as np
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Float32MultiArray, Header, MultiArrayDimension
from visualization_msgs.msg import Marker

from mmw_radar_core.arrays import Array
from mmw_radar_core.ros.messages import cloud_message
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.ros.markers import height_colours, interpolate_colours, mesh_marker

_CLOUD_FIELDS = "x", "y", "z", "sigma_m", "count", "age_s"  # subscribers rely on this layout
_MAX_MESH_VERTICES = 6000  # more are slow, since rclpy builds each as a Python object
_BLUE_WHITE_RED = [(0.1, 0.3, 0.8), (0.95, 0.95, 0.95), (0.8, 0.15, 0.1)]
_FULL_COLOUR_M = 2.0  # ground this far under or over the design is fully blue or red


def surface_cloud(surface: Surface, origin_m: Array, header: Header) -> PointCloud2:
    """Make a float32 cloud with a point for each known cell, and the fields `_CLOUD_FIELDS`.

    Args:
        origin_m: A site position [3], which is subtracted from every point.
        header: Names the frame whose origin that is.
    """
    columns = surface.known_cells()
    for axis, shift_m in zip("xyz", origin_m, strict=True):
        columns[axis] = columns[axis] - shift_m
    table = np.empty(len(columns["x"]), [(name, "<f4") for name in _CLOUD_FIELDS])
    for name in _CLOUD_FIELDS:
        table[name] = columns[name]
    return cloud_message(table, header)


def surface_marker(surface: Surface, design: Surface | None) -> Marker:
    """Make a decimated mesh of the surface, coloured by height or by height over a design.

    One row and column in every few is kept, to leave at most about `_MAX_MESH_VERTICES`. A design
    is the planned surface, and is interpolated bilinearly. The mesh is red over it, blue under it,
    and grey where the design does not reach.
    """
    known_cells = np.isfinite(surface.height_m).sum()
    step = max(math.ceil(math.sqrt(known_cells / _MAX_MESH_VERTICES)), 1)
    vertex_grid_m = np.stack([*surface.centres(), surface.height_m], axis=-1)  # [rows, columns, 3]
    mesh = Mesh.from_grid(vertex_grid_m[::step, ::step])
    x, y, z = mesh.vertices.T
    if design is None:
        return mesh_marker("terrain", mesh, height_colours(z))
    over_design_m = z - design.sample(x, y)
    place_on_scale = over_design_m / _FULL_COLOUR_M / 2 + 0.5  # 0 is blue, and 1 is red
    return mesh_marker("terrain", mesh, interpolate_colours(place_on_scale, _BLUE_WHITE_RED))


def fill_grid_map(message: Any, surface: Surface) -> Any:
    """Fill a grid_map_msgs/GridMap with the surface's heights and layers, and return it.

    The caller makes the message, since its package is optional.
    """
    west, south, east, north = map(float, surface.bounds)
    info = message.info
    info.resolution = surface.cell_m
    info.length_x = east - west
    info.length_y = north - south
    info.pose.position.x = (west + east) / 2
    info.pose.position.y = (south + north) / 2
    layers = {"elevation": surface.height_m, **surface.layers}
    message.layers = list(layers)
    message.basic_layers = ["elevation"]
    message.data = [grid_map_layer(values) for values in layers.values()]
    return message


def grid_map_layer(values: Array) -> Float32MultiArray:
    """Convert a grid [north to south, west to east] to one layer of a grid map.

    A grid map is column-major, with x down its columns and cell (0, 0) at the greatest x and y.
    Those are the same bytes as our rows, each reversed.
    """
    rows, columns = values.shape
    east_to_west = values[:, ::-1].astype(np.float32)
    layer = Float32MultiArray(data=array.array("f", east_to_west.tobytes()))
    layer.layout.dim = [
        MultiArrayDimension(label="column_index", size=rows, stride=rows * columns),
        MultiArrayDimension(label="row_index", size=columns, stride=columns),
    ]
    return layer
