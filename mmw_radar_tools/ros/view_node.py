"""The view node: a read-only page with a machine's markers, figures, alarms and health."""

import contextlib
import json
import socket
import time
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import String
from visualization_msgs.msg import Marker, MarkerArray

from mmw_radar_driver.cloud_fields import read_cloud
from mmw_radar_driver.errors import InputError, require
from mmw_radar_driver.health import Health
from mmw_radar_driver.points import from_table
from mmw_radar_driver.pose_settings import PoseSettings
from mmw_radar_driver.ros.diagnostics import Diagnostics
from mmw_radar_driver.ros.messages import LATCHED, STEADY, SUBSCRIBE
from mmw_radar_driver.ros.parameters import AUTOMATIC, declare_settings
from mmw_radar_tools.machines import PERCEPTION
from mmw_radar_tools.panel import panel
from mmw_radar_tools.ros.drawn import colours_of, mesh_of, xyz_of
from mmw_radar_tools.settings import View

# If the server dies, nothing can mark the page. So it starts to turn red by itself, and each
# update takes it back to the start.
_DEAD_MAN = """<style>@keyframes quiet{n} {{to {{visibility:visible}}}}</style>
<div style="visibility:hidden;animation:quiet{n} 0s {after_s}s forwards;position:absolute;inset:0;
z-index:9;background:#c62828;color:white;font-size:2em;font-weight:700;padding:1em"
>STALE: no link to the machine</div>"""
_SKY, _STALE_SKY = (24, 26, 30), (110, 12, 12)


class ViewNode(Node):
    def __init__(self) -> None:
        super().__init__("view", **AUTOMATIC)
        config = declare_settings(self, View)
        self._settings, self._profile, self._name = (
            config.get(View),
            config.profile,
            PERCEPTION[config.profile],
        )
        self._server = _serve(self._settings)
        self._server.gui.set_panel_label(f"{config.profile} radar, {self.get_namespace()}")
        self._html, self._updates = self._server.gui.add_html(""), 0
        self._report: dict[str, Any] = {}
        self._health: dict[str, tuple[float, int, str]] = {}
        self._origin_m: np.ndarray | None = None  # the page draws in float32
        self._sky, self._mount = (0, 0, 0), config.get(PoseSettings).mount
        self.create_subscription(MarkerArray, f"{self._name}/markers", self._on_markers, LATCHED)
        self.create_subscription(String, f"{self._name}/report", self._on_report, LATCHED)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_status, SUBSCRIBE)
        if config.profile == "guard":
            self.create_subscription(PointCloud2, "points", self._on_points, SUBSCRIBE)
        self.create_timer(0.5, self._update, clock=STEADY)
        address = f"http://{self._settings.host}:{self._settings.port}"
        Diagnostics(self, address, lambda: Health(state=f"serving {address}"))

    def destroy_node(self) -> None:
        with contextlib.redirect_stdout(None):
            self._server.stop()
        super().destroy_node()

    def _on_report(self, message: String) -> None:
        self._report = json.loads(message.data)

    def _on_status(self, message: DiagnosticArray) -> None:
        for status in message.status:
            namespace, _, name = status.name.rpartition("/")
            if namespace == self.get_namespace().rstrip("/") and ":" not in name and name != "view":
                self._health[name] = time.monotonic(), ord(status.level), status.message

    def _update(self) -> None:
        oldest_s = time.monotonic() - self._settings.stale_s
        health = {
            name: (level, message) if heard_s > oldest_s else (2, "is silent")
            for name, (heard_s, level, message) in self._health.items()
        }
        level, message = health.get(self._name, (2, "is not running"))
        stale = f"{self._name} {message}" if level else ""
        self._updates += 1
        dead_man = _DEAD_MAN.format(n=self._updates, after_s=self._settings.stale_s + 2)
        self._html.content = dead_man + panel(self._profile, self._report, health, stale)
        if self._sky != (sky := _STALE_SKY if stale else _SKY):
            self._sky = sky
            self._server.scene.set_background_image(np.full((8, 8, 3), sky, np.uint8), format="png")

    def _on_points(self, message: PointCloud2) -> None:
        if self._origin_m is not None:
            xyz_m = self._mount[1].apply(from_table(read_cloud(message), 0).xyz_m) + self._mount[0]
            self._server.scene.add_point_cloud(
                "/echoes", xyz_m - self._origin_m, (255, 255, 255), point_size=0.3
            )

    def _on_markers(self, message: MarkerArray) -> None:
        shapes = [marker for marker in message.markers if marker.points]
        if self._origin_m is None and shapes:
            self._frame(
                np.vstack(
                    [
                        mesh_of(m).vertices if m.type == Marker.TRIANGLE_LIST else xyz_of(m.points)
                        for m in shapes
                    ]
                )
            )
        for marker in message.markers if self._origin_m is not None else ():
            name = f"/{marker.ns}{marker.id}"
            if marker.action == Marker.DELETE:
                self._server.scene.add_frame(name, show_axes=False)
            else:
                self._draw(name, marker)

    def _frame(self, xyz_m: np.ndarray) -> None:
        self._origin_m = (xyz_m.min(axis=0) + xyz_m.max(axis=0)) / 2
        size_m, tall = np.linalg.norm(np.ptp(xyz_m, axis=0)), self._profile in ("stope", "orepass")
        eye_m = size_m * np.array([0.3, -0.8, 0.25] if tall else [0.35, -0.45, 0.6])
        self._server.initial_camera.position, self._server.initial_camera.look_at = eye_m, (0, 0, 0)
        for client in self._server.get_clients().values():
            client.camera.position, client.camera.look_at = eye_m, (0, 0, 0)

    def _draw(self, name: str, marker: Marker) -> None:
        scene, colours = self._server.scene, colours_of(marker)
        place_m = xyz_of([marker.pose.position])[0] - self._origin_m
        turn = [getattr(marker.pose.orientation, axis) for axis in "wxyz"]
        if marker.type == Marker.TRIANGLE_LIST:
            mesh = mesh_of(marker)
            vertices, faces = mesh.vertices - self._origin_m, mesh.triangles
            if len(colours) == 1:
                look = {"opacity": marker.color.a, "flat_shading": True, "side": "double"}
                scene.add_mesh_simple(
                    name, vertices, faces, color=tuple(colours[0].tolist()), **look
                )
            else:
                both = np.vstack([faces, faces[:, ::-1]])
                scene.add_mesh_trimesh(
                    name,
                    require("trimesh").Trimesh(
                        vertices, both, vertex_colors=colours, process=False
                    ),
                )
        elif marker.type == Marker.LINE_STRIP:
            line = xyz_of(marker.points) - self._origin_m
            scene.add_line_segments(
                name, np.stack([line[:-1], line[1:]], 1), colours[0], thickness=marker.scale.x
            )
        elif marker.type == Marker.CUBE:
            size = marker.scale.x, marker.scale.y, marker.scale.z
            scene.add_box(name, tuple(colours[0].tolist()), size, wxyz=turn, position=place_m)
        else:
            scene.add_label(name, marker.text, position=place_m)


def _serve(settings: View) -> Any:
    try:  # viser would move to another port without a word
        socket.create_server((settings.host, settings.port)).close()
    except OSError as error:
        raise InputError(
            f"cannot listen on {settings.host}:{settings.port}; change view.port"
        ) from error
    # Hiding the share button is not enough: any client can ask for a public tunnel.
    private = type(
        "PrivateServer",
        (require("viser").ViserServer,),
        {"request_share_url": lambda *_, **__: None},
    )
    with contextlib.redirect_stdout(None):  # its banner
        server = private(settings.host, settings.port, verbose=False)
    theme = {"dark_mode": True, "show_logo": False, "show_share_button": False}
    server.gui.configure_theme(control_layout="fixed", control_width="large", **theme)
    return server
