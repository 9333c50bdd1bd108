"""Runs a machine's nodes without `ros2 launch`, as child processes that never outlive this one."""

import math
import os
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
from mmw_radar_core.errors import InputError, require
from mmw_radar_core.presence import LIVE
from mmw_radar_driver.devices.feasibility import check_feasible
from mmw_radar_tools.machines import PACKAGES, Deployment
from mmw_radar_tools.respawn import RespawnPolicy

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
_STOP_TIMEOUT_S = 20.0  # a node that has not ended this long after SIGINT is killed
_POLL_PERIOD_S = 0.1


class NodeProcesses:
    """A context manager that starts a process for each node, and stops them in order on exit.

    Args:
        log: An open file for the nodes' output, which otherwise goes to standard error.
        respawn: Have `check` start a node again when it has ended, as `RespawnPolicy` allows.

    Raises:
        InputError: The sensor cannot do what the config asks, or ROS is not installed.
    """

    def __init__(
        self, deployment: Deployment, log: IO[str] | None = None, respawn: bool = False
    ) -> None:
        if "driver" in deployment.names:
            check_feasible(deployment.config)
        require("rclpy", "ros")
        self._deployment = deployment
        self._names = [name for name in PACKAGES if name in deployment.names]  # in stopping order
        self._log = log
        self._folder = tempfile.TemporaryDirectory(prefix="mmw-radar-")
        self._parameter_file = Path(self._folder.name, "parameters.yaml")
        self._children: dict[str, subprocess.Popen] = {}
        self._policies = {name: RespawnPolicy(name) for name in self._names} if respawn else {}
        self._restart_s: dict[str, float] = {}  # when each dead node is due, on the monotonic clock

    def __enter__(self) -> "NodeProcesses":
        for name in self._names:
            self._start(name)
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
        """Start the nodes that are due again. Raise if one has ended for good, but for a player.

        Raises:
            InputError: The node refused its settings or input, or gave way to a live machine. The
                message is the node's own.
            SystemExit: It ended for any other reason.
        """
        for name, child in self._children.items():
            if child.poll() is None or (name == "player" and self.player_finished):
                continue
            if name not in self._restart_s:
                self._schedule_restart(name, child.returncode)
            elif time.monotonic() >= self._restart_s[name]:
                del self._restart_s[name]
                self._start(name)

    def _schedule_restart(self, name: str, status: int) -> None:
        """Say that a node has ended, and note when to start it again. Raise if that is never."""
        error_file = self._error_file(name)
        reason = error_file.read_text() if error_file.exists() else ""
        ending = f"the {name} node ended with status {status}"
        delay_s = self._policies[name].delay_s(status) if self._policies else None
        if delay_s is None and reason:
            raise InputError(reason)
        if delay_s is None:
            advice = f"; see {self._log.name}" if self._log else ""
            raise SystemExit(f"error: {ending}{advice}")
        cause = f" ({reason})" if reason else ""
        print(f"warning: {ending}{cause}; starting it again in {delay_s:g} s", file=sys.stderr)
        self._restart_s[name] = time.monotonic() + delay_s

    def _start(self, name: str) -> None:
        deployment = self._deployment
        self._write_parameters()
        self._error_file(name).unlink(missing_ok=True)
        program = _NODE_PROGRAM.format(package=PACKAGES[name], name=name)
        ros_arguments = ["--params-file", str(self._parameter_file)]
        for usual, used in (("__ns", deployment.namespace), *deployment.remappings):
            ros_arguments += ["-r", f"{usual}:={used}"]
        variables = {**deployment.environment, "MMW_RADAR_ERROR_FILE": str(self._error_file(name))}
        self._children[name] = subprocess.Popen(
            [sys.executable, "-c", program, "--ros-args", *ros_arguments],
            stdin=None if name == "driver" else subprocess.DEVNULL,  # samples may be piped to it
            stdout=sys.stderr if self._log is None else self._log,
            stderr=self._log,
            env=os.environ | variables,
            start_new_session=True,  # so Ctrl-C reaches only the parent, which stops them in order
        )

    def _write_parameters(self) -> None:
        """Write the parameter file if it is not there. After weeks, /tmp may have been cleaned."""
        if not self._parameter_file.exists():
            self._parameter_file.parent.mkdir(mode=0o700, exist_ok=True)
            parameters = {"/**": {"ros__parameters": to_parameters(self._deployment.config)}}
            self._parameter_file.write_text(yaml.safe_dump(parameters))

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
    role: str = LIVE,
) -> None:
    """Keep nodes running until `stop` is set, the player finishes, or the time is up.

    It raises as `NodeProcesses.check` does.

    Args:
        names: The nodes to run, out of the keys of `PACKAGES`.
        duration_s: How long to run, counted from when `has_begun` first returns true.
        has_begun: Tells whether the nodes have started their work.
        role: `SIMULATED` or `REPLAYED` keeps the nodes away from live machines.
    """
    deployment = Deployment(config, namespace, names)
    if role != LIVE:
        deployment = isolated(deployment, role)
    with NodeProcesses(deployment, respawn=True) as nodes:
        end_s = math.inf  # until the nodes have begun
        while not stop.wait(_POLL_PERIOD_S):
            if nodes.player_finished or time.monotonic() >= end_s:
                break
            nodes.check()
            if has_begun():
                end_s = min(end_s, time.monotonic() + duration_s)


def isolated(deployment: Deployment, role: str) -> Deployment:
    """Place a simulation or a replay away from live machines, and say so if it has moved."""
    require("rclpy", "ros")
    from mmw_radar_tools.ros.isolation import isolate

    deployment, notice = isolate(deployment, role)
    if notice:
        print(notice, file=sys.stderr)
    return deployment


def free_port() -> int:
    """Return a TCP port that is free on loopback at this moment, for an emulator or a page."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])
