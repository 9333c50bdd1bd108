"""A machine's nodes as child processes, which never outlive their parent."""

import math
import os
import re
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import IO

import yaml

from mmw_radar_core.config import Config, to_parameters
from mmw_radar_core.errors import InputError, require, suggest
from mmw_radar_driver.devices.feasibility import check_feasible
from mmw_radar_tools.machines import PACKAGES

# prctl(PR_SET_PDEATHSIG, SIGTERM): the kernel stops the node even if we are killed.
_START = (
    "import sys; sys.path[:] = filter(None, sys.path); "
    "import ctypes; ctypes.CDLL(None).prctl(1, 15); import {0}.ros.main as m; m.{1}()"
)
_STOP_S = 20.0


class Nodes:
    def __init__(
        self, config: Config, namespace: str, names: list[str], log: IO[str] | None = None
    ) -> None:
        if not re.fullmatch(r"/?|(/?[A-Za-z_]\w*)(/[A-Za-z_]\w*)*", namespace, re.ASCII):
            raise InputError(f"'{namespace}' is no ROS namespace; use letters, digits, _ and /")
        if unknown := set(names) - set(PACKAGES):
            raise InputError(f"no node '{min(unknown)}'; {suggest(min(unknown), PACKAGES)}")
        if "driver" in names:
            check_feasible(config)
        require("rclpy", "ros")
        self._names = [name for name in PACKAGES if name in names]
        self._config = config
        self._namespace = "/" + namespace.lstrip("/")
        self._log = log
        self._folder = tempfile.TemporaryDirectory(prefix="mmw-radar-")
        self._children: dict[str, subprocess.Popen] = {}

    def __enter__(self) -> "Nodes":
        file = Path(self._folder.name, "parameters.yaml")
        parameters = {"/**": {"ros__parameters": to_parameters(self._config)}}
        file.write_text(yaml.safe_dump(parameters))
        arguments = ["--ros-args", "--params-file", str(file), "-r", f"__ns:={self._namespace}"]
        for name in self._names:
            self._children[name] = subprocess.Popen(
                [sys.executable, "-c", _START.format(PACKAGES[name], name), *arguments],
                stdin=None if name == "driver" else subprocess.DEVNULL,
                stdout=self._log or sys.stderr,
                stderr=self._log,
                env=os.environ | {"MMW_RADAR_ERROR_FILE": str(self._error_file(name))},
                start_new_session=True,  # Ctrl-C reaches us alone, and we stop them in order
            )
        return self

    def __exit__(self, *_: object) -> None:
        for child in self._children.values():
            child.send_signal(signal.SIGINT)
            try:
                child.wait(_STOP_S)
            except subprocess.TimeoutExpired:
                child.kill()
                child.wait()
        self._folder.cleanup()

    @property
    def played(self) -> bool:
        return "player" in self._children and self._children["player"].poll() == 0

    def check(self) -> None:
        """Raise if a node has ended."""
        for name, child in self._children.items():
            if child.poll() is None or (name == "player" and self.played):
                continue
            if self._error_file(name).exists():
                raise InputError(self._error_file(name).read_text())
            where = f"; see {self._log.name}" if self._log else ""
            raise SystemExit(f"error: the {name} node ended with status {child.returncode}{where}")

    def _error_file(self, name: str) -> Path:
        return Path(self._folder.name, f"{name}.error")


def supervise(
    config: Config,
    namespace: str,
    names: list[str],
    stop: threading.Event,
    duration_s: float = math.inf,
    begun: Callable[[], bool] = lambda: True,
) -> None:
    """Run these nodes until stopped, until the player ends, or for a time once they have begun."""
    with Nodes(config, namespace, names) as nodes:
        end_s = math.inf
        while not stop.wait(0.2) and not nodes.played and time.monotonic() < end_s:
            nodes.check()
            end_s = min(end_s, time.monotonic() + duration_s) if begun() else end_s


def free_port() -> int:
    """On loopback, for an emulator or a page."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])
