"""Runs a machine's nodes without `ros2 launch`, as child processes that never outlive this one."""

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

# The program of each child, for `python -c`.
_NODE_PROGRAM = "; ".join(
    [
        # `-c` puts the working folder on the path, as "", where a user's file could hide a module.
        "import sys",
        "sys.path[:] = filter(None, sys.path)",
        # prctl(PR_SET_PDEATHSIG, SIGTERM): the kernel stops the node even if its parent is killed.
        "import ctypes",
        "ctypes.CDLL(None).prctl(1, 15)",
        "import {package}.ros.main as executables",
        "executables.{name}()",
    ]
)
_NAMESPACE = re.compile(r"/?|(/?[A-Za-z_]\w*)(/[A-Za-z_]\w*)*", re.ASCII)
_STOP_TIMEOUT_S = 20.0  # a node that has not ended this long after SIGINT is killed
_POLL_PERIOD_S = 0.2


class NodeProcesses:
    """A context manager that starts a process for each node, and stops them in order on exit.

    Args:
        config: The parameters of every node.
        names: The nodes to run, out of the keys of `PACKAGES`.
        log: An open file for the nodes' output, which otherwise goes to standard error.

    Raises:
        InputError: The namespace or a name is invalid, the sensor cannot do what the config
            asks, or ROS is not installed.
    """

    def __init__(
        self, config: Config, namespace: str, names: list[str], log: IO[str] | None = None
    ) -> None:
        if not _NAMESPACE.fullmatch(namespace):
            raise InputError(f"'{namespace}' is no ROS namespace; use letters, digits, _ and /")
        unknown = sorted(set(names) - set(PACKAGES))
        if unknown:
            raise InputError(f"no node '{unknown[0]}'; {suggest(unknown[0], PACKAGES)}")
        if "driver" in names:
            check_feasible(config)
        require("rclpy", "ros")
        self._names = [name for name in PACKAGES if name in names]  # in the order of stopping
        self._config = config
        self._namespace = "/" + namespace.lstrip("/")
        self._log = log
        self._folder = tempfile.TemporaryDirectory(prefix="mmw-radar-")
        self._children: dict[str, subprocess.Popen] = {}

    def __enter__(self) -> "NodeProcesses":
        parameter_file = Path(self._folder.name, "parameters.yaml")
        parameters = {"/**": {"ros__parameters": to_parameters(self._config)}}
        parameter_file.write_text(yaml.safe_dump(parameters))
        for name in self._names:
            self._children[name] = self._start(name, parameter_file)
        return self

    def __exit__(self, *_: object) -> None:
        for child in self._children.values():
            child.send_signal(signal.SIGINT)
            try:
                child.wait(_STOP_TIMEOUT_S)
            except subprocess.TimeoutExpired:
                child.kill()
                child.wait()
        self._folder.cleanup()

    @property
    def player_finished(self) -> bool:
        """Whether there is a player, and it has ended without an error."""
        return "player" in self._children and self._children["player"].poll() == 0

    def check(self) -> None:
        """Raise if any node has ended, other than a player that has finished its bag.

        Raises:
            InputError: The node refused its settings or input. The message is the node's own.
            SystemExit: It ended for any other reason.
        """
        for name, child in self._children.items():
            running = child.poll() is None
            if running or (name == "player" and self.player_finished):
                continue
            if self._error_file(name).exists():
                raise InputError(self._error_file(name).read_text())
            advice = f"; see {self._log.name}" if self._log else ""
            raise SystemExit(f"error: the {name} node ended with status {child.returncode}{advice}")

    def _start(self, name: str, parameter_file: Path) -> subprocess.Popen:
        program = _NODE_PROGRAM.format(package=PACKAGES[name], name=name)
        ros_arguments = ["--params-file", str(parameter_file), "-r", f"__ns:={self._namespace}"]
        return subprocess.Popen(
            [sys.executable, "-c", program, "--ros-args", *ros_arguments],
            stdin=None if name == "driver" else subprocess.DEVNULL,  # samples may be piped to it
            stdout=sys.stderr if self._log is None else self._log,
            stderr=self._log,
            env=os.environ | {"MMW_RADAR_ERROR_FILE": str(self._error_file(name))},
            start_new_session=True,  # so Ctrl-C reaches only the parent, which stops them in order
        )

    def _error_file(self, name: str) -> Path:
        """Return where a node writes its refusal, so that one that all share is printed once."""
        return Path(self._folder.name, f"{name}.error")


def supervise(
    config: Config,
    namespace: str,
    names: list[str],
    stop: threading.Event,
    duration_s: float = math.inf,
    has_begun: Callable[[], bool] = lambda: True,
) -> None:
    """Run nodes until `stop` is set, the player finishes, or the time is up. Raise if one fails.

    Args:
        names: The nodes to run, out of the keys of `PACKAGES`.
        duration_s: How long to run, counted from when `has_begun` first returns true.
        has_begun: Tells whether the nodes have started their work.
    """
    with NodeProcesses(config, namespace, names) as nodes:
        end_s = math.inf  # until the nodes have begun
        while not stop.wait(_POLL_PERIOD_S):
            if nodes.player_finished or time.monotonic() >= end_s:
                break
            nodes.check()
            if has_begun():
                end_s = min(end_s, time.monotonic() + duration_s)


def free_port() -> int:
    """Return a TCP port that is free on loopback at this moment, for an emulator or a page."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])
