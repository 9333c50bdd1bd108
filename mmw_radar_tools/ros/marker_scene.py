"""Our rviz markers, drawn on the operator's page."""

import numpy as np
from visualization_msgs.msg import Marker

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import require
from mmw_radar_tools.ros.marker_arrays import colours_of, mesh_of, vertices_of, xyz_of
from mmw_radar_tools.view.page import Page

_FROM_ABOVE, _FROM_THE_SIDE = np.array([0.35, -0.45, 0.6]), np.array([0.3, -0.8, 0.25])
_GROWTH = 1.25  # of the scene, at which the camera steps back


class MarkerScene:
    """The page draws in float32, so all is placed from the middle of what is shown."""

    def __init__(self, page: Page, tall: bool) -> None:
        self._page = page
        self._scene = page.scene
        self._eye = _FROM_THE_SIDE if tall else _FROM_ABOVE
        self._origin_m = np.zeros(3)
        self._size_m = 0.0

    def show(self, markers: list[Marker]) -> None:
        if shapes := [vertices_of(marker) for marker in markers if marker.points]:
            self._frame(np.vstack(shapes))
        for marker in markers if self._size_m else ():
            self._draw(f"/{marker.ns}{marker.id}", marker)

    def show_echoes(self, xyz_m: Array) -> None:
        if self._size_m:
            white = (255, 255, 255)
            self._scene.add_point_cloud("/echoes", xyz_m - self._origin_m, white, point_size=0.3)

    def _frame(self, xyz_m: Array) -> None:
        """The operator's own view is left alone, until the scene outgrows it or walks out of it."""
        low_m, high_m = xyz_m.min(axis=0), xyz_m.max(axis=0)
        middle_m = (low_m + high_m) / 2
        size_m = float(np.linalg.norm(high_m - low_m))
        walked = np.linalg.norm(middle_m - self._origin_m) > self._size_m / 2
        if walked or size_m > _GROWTH * self._size_m:
            self._origin_m, self._size_m = middle_m, size_m
            self._page.look_from(size_m * self._eye)

    def _draw(self, name: str, marker: Marker) -> None:
        scene, colour = self._scene, tuple(colours_of(marker)[0].tolist())
        place_m = xyz_of([marker.pose.position])[0] - self._origin_m
        if marker.action == Marker.DELETE:
            scene.add_frame(name, show_axes=False)
        elif marker.type == Marker.TRIANGLE_LIST:
            self._draw_mesh(name, marker)
        elif marker.type == Marker.LINE_STRIP:
            line = xyz_of(marker.points) - self._origin_m
            segments = np.stack([line[:-1], line[1:]], axis=1)
            scene.add_line_segments(name, segments, colour, thickness=marker.scale.x)
        elif marker.type == Marker.CUBE:
            size = marker.scale.x, marker.scale.y, marker.scale.z
            turn = [getattr(marker.pose.orientation, axis) for axis in "wxyz"]
            scene.add_box(name, colour, size, wxyz=turn, position=place_m)
        else:
            scene.add_label(name, marker.text, position=place_m)

    def _draw_mesh(self, name: str, marker: Marker) -> None:
        mesh, colours = mesh_of(marker), colours_of(marker)
        vertices, faces = mesh.vertices - self._origin_m, mesh.triangles
        if len(colours) == 1:
            look = {"opacity": marker.color.a, "flat_shading": True, "side": "double"}
            colour = tuple(colours[0].tolist())
            self._scene.add_mesh_simple(name, vertices, faces, color=colour, **look)
        else:
            both_sides = np.vstack([faces, faces[:, ::-1]])
            shaded = {"vertex_colors": colours, "process": False}
            painted = require("trimesh").Trimesh(vertices, both_sides, **shaded)
            self._scene.add_mesh_trimesh(name, painted)
