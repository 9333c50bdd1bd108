"""A surface as ROS messages: a cloud, a mesh for rviz, and a grid map."""

import array
import math
from typing import Any

import numpy as np
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Float32MultiArray, Header, MultiArrayDimension
from visualization_msgs.msg import Marker

from mmw_radar_core.arrays import Array
from mmw_radar_core.ros.messages import cloud
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.ros.markers import height_colours, mesh_marker, shade

_MOST_VERTICES = 6000  # rclpy builds each as a Python object
_UNDER_TO_OVER = [(0.1, 0.3, 0.8), (0.95, 0.95, 0.95), (0.8, 0.15, 0.1)]
_DESIGN_SPAN_M = 2.0


def surface_cloud(surface: Surface, origin_m: Array, head: Header) -> PointCloud2:
    """Known cells and their layers, as float32 offsets from the origin."""
    columns = surface.known_cells()
    for axis, shift in zip("xyz", origin_m, strict=True):
        columns[axis] = columns[axis] - shift
    table = np.empty(len(columns["x"]), [(name, "<f4") for name in columns])
    for name, values in columns.items():
        table[name] = values
    return cloud(table, head)


def surface_marker(surface: Surface, design: Surface | None) -> Marker:
    """Coloured by height, or red over and blue under a design, and grey where there is none."""
    step = max(math.ceil(math.sqrt(np.isfinite(surface.height_m).sum() / _MOST_VERTICES)), 1)
    mesh = Mesh.of_grid(np.stack([*surface.centres(), surface.height_m], axis=-1)[::step, ::step])
    x, y, z = mesh.vertices.T
    if design is None:
        return mesh_marker("terrain", mesh, height_colours(z))
    over = (z - design.sample(x, y)) / _DESIGN_SPAN_M / 2 + 0.5
    return mesh_marker("terrain", mesh, shade(over, _UNDER_TO_OVER))


def fill_grid_map(message: Any, surface: Surface) -> Any:
    """A grid_map_msgs/GridMap is column-major, with cell (0, 0) at the greatest x and y."""
    west, south, east, north = map(float, surface.bounds)
    info = message.info
    info.resolution = surface.cell_m
    info.length_x = east - west
    info.length_y = north - south
    info.pose.position.x = (west + east) / 2
    info.pose.position.y = (south + north) / 2
    layers = {"elevation": surface.height_m, **surface.layers}
    message.layers, message.basic_layers = list(layers), ["elevation"]
    message.data = [grid_map_layer(values) for values in layers.values()]
    return message


def grid_map_layer(values: Array) -> Float32MultiArray:
    layer = Float32MultiArray(data=array.array("f", values[:, ::-1].astype(np.float32).tobytes()))
    layer.layout.dim = [
        MultiArrayDimension(label="column_index", size=len(values), stride=values.size),
        MultiArrayDimension(label="row_index", size=values.shape[1], stride=values.shape[1]),
    ]
    return layer
