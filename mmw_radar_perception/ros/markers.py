"""Meshes, lines and labels for rviz."""

import numpy as np
from numpy.typing import ArrayLike
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from mmw_radar_core.arrays import Array
from mmw_radar_core.ros.geometry import point
from mmw_radar_perception.geometry.mesh import Mesh

Colour = tuple[float, float, float]
GREEN, AMBER, RED, GREY = (0.2, 0.7, 0.3), (1.0, 0.65, 0.0), (0.9, 0.1, 0.1), (0.55, 0.57, 0.6)
_LOW_TO_HIGH = [(0.15, 0.25, 0.5), (0.25, 0.6, 0.5), (0.85, 0.8, 0.45), (0.6, 0.35, 0.2)]


def mesh_marker(name: str, mesh: Mesh, colours: ArrayLike, alpha: float = 1.0) -> Marker:
    """One colour, or one for each vertex."""
    marker = Marker(ns=name, type=Marker.TRIANGLE_LIST, color=_colour((1, 1, 1), alpha))
    if len(mesh.triangles) == 0:
        marker.action = Marker.DELETE
        return marker
    marker.pose.position = point(mesh.vertices[0])  # rviz draws in float32
    marker.scale.x = marker.scale.y = marker.scale.z = 1.0
    points = [point(vertex) for vertex in mesh.vertices - mesh.vertices[0]]
    corners = mesh.triangles.ravel().tolist()
    marker.points = [points[i] for i in corners]
    if np.ndim(colours) == 1:
        marker.color = _colour(colours, alpha)
    else:
        shades = [_colour(rgb, alpha) for rgb in np.asarray(colours).tolist()]
        marker.colors = [shades[i] for i in corners]
    return marker


def line_marker(name: str, xyz_m: ArrayLike, colour: Colour, width_m: float) -> Marker:
    marker = Marker(ns=name, type=Marker.LINE_STRIP, color=_colour(colour))
    marker.points = [point(xyz) for xyz in np.asarray(xyz_m)]
    marker.scale.x = width_m
    return marker


def text_marker(text: str, xyz_m: ArrayLike, height_m: float, colour: Colour = (1, 1, 1)) -> Marker:
    marker = Marker(ns="label", type=Marker.TEXT_VIEW_FACING, text=text, color=_colour(colour))
    marker.pose.position, marker.scale.z = point(xyz_m), height_m
    return marker


def height_colours(z_m: Array) -> Array:
    low_m, high_m = z_m.min(initial=np.inf), z_m.max(initial=-np.inf)
    return shade((z_m - low_m) / max(high_m - low_m, 1), _LOW_TO_HIGH)


def shade(share: Array, stops: list[Colour]) -> Array:
    """Grey for NaN."""
    places = np.linspace(0, 1, len(stops))
    colours = np.column_stack([np.interp(share, places, part) for part in np.transpose(stops)])
    return np.nan_to_num(colours, nan=0.5)


def _colour(rgb: ArrayLike, alpha: float = 1.0) -> ColorRGBA:
    r, g, b = np.asarray(rgb, float).tolist()
    return ColorRGBA(r=r, g=g, b=b, a=alpha)
