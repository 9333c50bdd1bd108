"""Our markers, back as arrays."""

import numpy as np
from geometry_msgs.msg import Point
from visualization_msgs.msg import Marker

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.mesh import Mesh


def xyz_of(points: list[Point]) -> Array:
    return np.array([(point.x, point.y, point.z) for point in points]).reshape(-1, 3)


def vertices_of(marker: Marker) -> Array:
    return xyz_of(marker.points) + xyz_of([marker.pose.position])


def mesh_of(marker: Marker) -> Mesh:
    corners = vertices_of(marker)
    return Mesh(corners, np.arange(len(corners)).reshape(-1, 3))


def colours_of(marker: Marker) -> Array:
    """As bytes: one for each point, or the marker's own."""
    colours = [(colour.r, colour.g, colour.b) for colour in marker.colors or [marker.color]]
    return (255 * np.array(colours)).astype(np.uint8)
