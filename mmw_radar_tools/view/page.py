"""The page's server: a read-only 3D scene beside a panel."""

import contextlib
import socket
from typing import Any

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, require
from mmw_radar_tools.settings import View

# If the server dies, nothing can mark the page. So it starts to turn red by itself, and each
# update takes it back to the start.
_DEAD_MAN = """<style>@keyframes quiet{n} {{to {{visibility:visible}}}}</style>
<div style="visibility:hidden;animation:quiet{n} 0s {after_s}s forwards;position:absolute;inset:0;
z-index:9;background:#c62828;color:white;font-size:2em;font-weight:700;padding:1em"
>STALE: no link to the machine</div>"""
_SKY, _STALE_SKY = (24, 26, 30), (110, 12, 12)


class Page:
    def __init__(self, settings: View, title: str) -> None:
        self._server = _serve(settings)
        self._server.gui.set_panel_label(title)
        self.scene = self._server.scene
        self._html = self._server.gui.add_html("")
        self._dead_s = settings.stale_s + 2
        self._updates = 0
        self._sky = (0, 0, 0)

    def show(self, html: str, stale: bool) -> None:
        """It must be called again within `view.stale_s`."""
        self._updates += 1
        self._html.content = _DEAD_MAN.format(n=self._updates, after_s=self._dead_s) + html
        if self._sky != (sky := _STALE_SKY if stale else _SKY):
            self._sky = sky
            self.scene.set_background_image(np.full((8, 8, 3), sky, np.uint8), format="png")

    def look_from(self, eye_m: Array) -> None:
        """At the origin, for those who are watching and those who come later."""
        watching = [client.camera for client in self._server.get_clients().values()]
        for camera in (self._server.initial_camera, *watching):
            camera.position, camera.look_at = eye_m, (0, 0, 0)

    def close(self) -> None:
        with contextlib.redirect_stdout(None):
            self._server.stop()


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
