"""A surface as ROS messages: a cloud, a mesh for rviz, and a grid map."""

import array
import math
from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import ColorRGBA, Float32MultiArray, Header, MultiArrayDimension
from visualization_msgs.msg import Marker

from mmw_radar_driver.arrays import Array
from mmw_radar_driver.ros.messages import cloud
from mmw_radar_perception.mesh import Mesh
from mmw_radar_perception.surface import Surface

_MOST_VERTICES = 6000  # rclpy builds each as a Python object
_LOW_TO_HIGH = [(0.15, 0.25, 0.5), (0.25, 0.6, 0.5), (0.85, 0.8, 0.45), (0.6, 0.35, 0.2)]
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


def surface_marker(surface: Surface, design: Surface | None, head: Header) -> Marker:
    """Coloured by height, or red over and blue under a design, and grey where there is none."""
    step = max(math.ceil(math.sqrt(np.isfinite(surface.height_m).sum() / _MOST_VERTICES)), 1)
    mesh = Mesh.of_grid(np.stack([*surface.centres(), surface.height_m], axis=-1)[::step, ::step])
    marker = Marker(header=head, ns="terrain", type=Marker.TRIANGLE_LIST)
    if len(mesh.triangles) == 0:
        marker.action = Marker.DELETE
        return marker
    x, y, z = mesh.vertices.T
    if design is None:
        colours = _shade((z - z.min()) / max(np.ptp(z), 1), _LOW_TO_HIGH)
    else:
        colours = _shade((z - design.sample(x, y)) / _DESIGN_SPAN_M / 2 + 0.5, _UNDER_TO_OVER)
    marker.pose.position = point(mesh.vertices[0])
    marker.scale.x = marker.scale.y = marker.scale.z = marker.color.a = 1.0
    points = [point(vertex) for vertex in mesh.vertices - mesh.vertices[0]]
    shades = [ColorRGBA(r=r, g=g, b=b, a=1.0) for r, g, b in colours.tolist()]
    corners = mesh.triangles.ravel().tolist()
    marker.points, marker.colors = [points[i] for i in corners], [shades[i] for i in corners]
    return marker


def fill_grid_map(message: Any, surface: Surface) -> Any:
    """A grid_map_msgs/GridMap is column-major, with cell (0, 0) at the greatest x and y."""
    west, south, east, north = map(float, surface.bounds)
    info = message.info
    info.resolution, info.length_x, info.length_y = surface.cell_m, east - west, north - south
    info.pose.position.x, info.pose.position.y = (west + east) / 2, (south + north) / 2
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


def point(xyz: Array) -> Point:
    x, y, z = map(float, xyz)
    return Point(x=x, y=y, z=z)


def _shade(share: Array, stops: list[tuple[float, float, float]]) -> Array:
    places = np.linspace(0, 1, len(stops))
    colours = np.column_stack([np.interp(share, places, part) for part in np.transpose(stops)])
    return np.nan_to_num(colours, nan=0.5)
