"""Meshes, lines and labels as rviz markers, and the colours to draw them in.

A marker's `name` is its namespace, by which rviz can hide it. `ResultPublisher.show` fills in the
header, which names the frame of its coordinates, and the id.
"""

import numpy as np
from numpy.typing import ArrayLike
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from mmw_radar_core.arrays import Array
from mmw_radar_core.ros.geometry import point
from mmw_radar_perception.geometry.mesh import Mesh

Colour = tuple[float, float, float]  # red, green and blue, each from 0 to 1
GREEN = (0.2, 0.7, 0.3)
AMBER = (1.0, 0.65, 0.0)
RED = (0.9, 0.1, 0.1)
GREY = (0.55, 0.57, 0.6)
_WHITE = (1.0, 1.0, 1.0)
# Blue, green, sand and brown, as on a relief map.
_LOW_TO_HIGH = [(0.15, 0.25, 0.5), (0.25, 0.6, 0.5), (0.85, 0.8, 0.45), (0.6, 0.35, 0.2)]
_MIN_HEIGHT_SPAN_M = 1.0  # so that the noise on flat ground does not use the whole colour scale


def mesh_marker(name: str, mesh: Mesh, colours: ArrayLike, alpha: float = 1.0) -> Marker:
    """Draw a mesh as a triangle list. An empty mesh deletes the marker that was shown before.

    Args:
        colours: One colour [3], or one for each vertex [vertices, 3].
        alpha: The opacity, from 0 to 1.
    """
    marker = Marker(ns=name, type=Marker.TRIANGLE_LIST, color=_rgba(_WHITE, alpha))
    if len(mesh.triangles) == 0:
        marker.action = Marker.DELETE
        return marker
    # rviz draws in float32, which is too coarse for map coordinates, so vertices are offsets.
    origin_m = mesh.vertices[0]
    marker.pose.position = point(origin_m)
    marker.scale.x = marker.scale.y = marker.scale.z = 1.0
    offsets = [point(offset_m) for offset_m in mesh.vertices - origin_m]
    corners = mesh.triangles.ravel().tolist()
    marker.points = [offsets[i] for i in corners]
    if np.ndim(colours) == 1:
        marker.color = _rgba(colours, alpha)
    else:
        vertex_colours = [_rgba(rgb, alpha) for rgb in np.asarray(colours).tolist()]
        marker.colors = [vertex_colours[i] for i in corners]
    return marker


def line_marker(name: str, xyz_m: ArrayLike, colour: Colour, width_m: float) -> Marker:
    """Draw a line through the points `xyz_m` [points, 3], in their order."""
    marker = Marker(ns=name, type=Marker.LINE_STRIP, color=_rgba(colour))
    marker.points = [point(xyz) for xyz in np.asarray(xyz_m)]
    marker.scale.x = width_m
    return marker


def text_marker(text: str, xyz_m: ArrayLike, height_m: float, colour: Colour = _WHITE) -> Marker:
    """Draw a label that faces the viewer at the point `xyz_m`, in letters `height_m` tall."""
    marker = Marker(ns="label", type=Marker.TEXT_VIEW_FACING, text=text, color=_rgba(colour))
    marker.pose.position = point(xyz_m)
    marker.scale.z = height_m
    return marker


def height_colours(z_m: Array) -> Array:
    """Return colours [n, 3] for heights [n], from blue at the lowest to brown at the highest.

    Heights that span less than `_MIN_HEIGHT_SPAN_M` use only the lower part of the scale.
    """
    lowest_m = z_m.min(initial=np.inf)
    highest_m = z_m.max(initial=-np.inf)
    span_m = max(highest_m - lowest_m, _MIN_HEIGHT_SPAN_M)
    return interpolate_colours((z_m - lowest_m) / span_m, _LOW_TO_HIGH)


def interpolate_colours(share: Array, stops: list[Colour]) -> Array:
    """Look values up in a colour scale, by linear interpolation.

    Args:
        share: [values], from 0 to 1. A value beyond those has the colour of the nearer end.
        stops: The scale's colours, evenly spaced from 0 to 1.

    Returns:
        [values, 3], red, green and blue. NaN is grey.
    """
    positions = np.linspace(0, 1, len(stops))
    channels = [np.interp(share, positions, channel) for channel in np.transpose(stops)]
    return np.nan_to_num(np.column_stack(channels), nan=0.5)


def _rgba(rgb: ArrayLike, alpha: float = 1.0) -> ColorRGBA:
    red, green, blue = np.asarray(rgb, float).tolist()
    return ColorRGBA(r=red, g=green, b=blue, a=alpha)
