"""Reads the perception nodes' rviz markers back into arrays and meshes."""

import numpy as np
from geometry_msgs.msg import Point
from visualization_msgs.msg import Marker

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.mesh import Mesh


def xyz_of(points: list[Point]) -> Array:
    """Convert Point messages to an array [points, 3]."""
    return np.array([(point.x, point.y, point.z) for point in points]).reshape(-1, 3)


def vertices_of(marker: Marker) -> Array:
    """Return a marker's points [points, 3] in its header's frame. Its pose must not rotate them."""
    return xyz_of(marker.points) + xyz_of([marker.pose.position])


def mesh_of(marker: Marker) -> Mesh:
    """Convert a triangle list to a mesh, in which each triangle has three vertices of its own."""
    vertices = vertices_of(marker)
    return Mesh(vertices, np.arange(len(vertices)).reshape(-1, 3))


def colours_of(marker: Marker) -> Array:
    """Return red, green and blue as bytes: [points, 3], or [1, 3] for a marker of one colour."""
    colours = marker.colors if marker.colors else [marker.color]
    rgb = np.array([(colour.r, colour.g, colour.b) for colour in colours])
    return (255 * rgb).astype(np.uint8)
