"""The life of a node's process. It imports little, so that its signal handlers are set early."""

import importlib
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NoReturn

from mmw_radar_core.errors import InputError, require
from mmw_radar_core.presence import (
    LIVE,
    REPLAYED,
    ROLE_VARIABLE,
    SIMULATED,
    Presence,
    announced,
    read_presences,
    wait_for_simulations_to_leave,
)
from mmw_radar_core.startup import loading

# The exit statuses, besides 0 after a signal.
BROKEN = 1  # it should be started again
REFUSED = 2  # it cannot use its settings or its input
GAVE_WAY = 3  # it was part of a simulation or a replay, and a live machine has appeared

_SIGNALS = signal.SIGINT, signal.SIGTERM
_POLL_PERIOD_S = 0.2  # the longest that an idle node takes to notice a signal or a live machine
_BROKEN_CLEAN_UP_S = 20  # a broken node that has not ended by then is ended by SIGALRM


class _Exit(Exception):
    """The node must end, with this status and for this reason."""

    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status


def run(module: str, class_name: str, role: str = LIVE) -> None:
    """Import and start a node, spin it until SIGINT or SIGTERM, and let it clean up.

    What a signal does depends on the stage. While the node is imported and built, the process
    exits at once with status 0, and nothing is cleaned up. While it spins, the running callback
    finishes, the node's `destroy_node` is called, and this function returns. During that clean-up,
    further signals are ignored. Before this function is called, Python's defaults apply.

    An error in a callback or a thread is contained: see `containment`. The process exits by itself
    only as `BROKEN`, `REFUSED` (which covers a missing rclpy) or `GAVE_WAY`.

    Args:
        module: The full name of the module that defines the node.
        class_name: The node's class, whose constructor has no arguments.
        role: What it announces, unless it is started as part of a simulation or a replay. A node
            that is no sign of a live machine, such as the recorder, has "".
    """
    _on_signal(lambda *_: os._exit(0))  # safe: nothing is switched on before the node spins
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # OpenBLAS's idle threads busy-wait
    try:
        _start_and_spin(module, class_name, role)
    except InputError as error:
        _exit(REFUSED, str(error))
    except _Exit as ending:
        _exit(ending.status, str(ending))


def _start_and_spin(module: str, class_name: str, role: str) -> None:
    """Announce the node, import it, wait until it may start, and build, spin and destroy it."""
    early_warnings: list[object] = []  # they wait for the node's logger
    warnings.showwarning = lambda message, *_: early_warnings.append(message)
    name = class_name.removesuffix("Node").lower()
    with ExitStack() as at_exit:
        with loading():
            rclpy = require("rclpy", "ros")
            from mmw_radar_core.ros.containment import ERRORS

            threading.excepthook = ERRORS.record_thread_death
            rclpy.init(signal_handler_options=rclpy.SignalHandlerOptions.NO)
            forerunner = _create_forerunner(rclpy, name)
            own = _presence(forerunner, name, os.environ.get(ROLE_VARIABLE, role))
            at_exit.enter_context(announced(own))  # early, so that simulations leave meanwhile
            at_exit.callback(rclpy.try_shutdown)
            node_class = getattr(importlib.import_module(module), class_name)
            _give_way(own)
            if not _is_simulation(own) and not wait_for_simulations_to_leave(own):
                early_warnings.append("a simulation or replay on these topics hangs; end it")
            node = node_class()
            at_exit.callback(_clean_up, node)
            forerunner.destroy_node()  # no sooner, or DDS would close and reopen its participant

        ERRORS.logger = node.get_logger()
        warnings.showwarning = lambda message, *_: node.get_logger().warning(str(message))
        for message in early_warnings:
            node.get_logger().warning(str(message))
        _spin(node, own)


def _create_forerunner(rclpy: Any, name: str) -> Any:
    """Create a hidden node, which learns the namespace and parameters before the slow imports."""
    hidden_name = f"_{name}_starting"
    return rclpy.create_node(
        hidden_name,
        namespace="radar",  # the default of every node
        cli_args=["--ros-args", "-r", f"__node:={hidden_name}"],  # even if the real one is renamed
        enable_rosout=False,
        start_parameter_services=False,
        automatically_declare_parameters_from_overrides=True,
    )


def _presence(forerunner: Any, name: str, role: str) -> Presence:
    parameters = {key: item.value for key, item in forerunner.get_parameters_by_prefix("").items()}
    domain = forerunner.context.get_domain_id()
    return Presence.of(domain, forerunner.get_namespace(), role, name, parameters)


def _spin(node: Any, own: Presence) -> None:
    """Run a node's callbacks until a signal comes, it is broken, or it must give way."""
    from mmw_radar_core.ros.containment import ERRORS, ContainingExecutor

    received: list[int] = []
    _on_signal(lambda number, _: received.append(number))
    next_check_s = 0.0
    executor = ContainingExecutor(node)
    with executor:  # if merely collected, it may print a traceback
        while not received:
            if time.monotonic() >= next_check_s:
                _give_way(own)
                next_check_s = time.monotonic() + _POLL_PERIOD_S
            executor.spin_once(timeout_sec=_POLL_PERIOD_S)
            if executor.is_node_broken:
                signal.alarm(_BROKEN_CLEAN_UP_S)  # its clean-up may wait for a dead thread
                raise _Exit(BROKEN, f"the {node.get_name()} node cannot recover: {ERRORS.latest}")


def _clean_up(node: Any) -> None:
    from mmw_radar_core.ros.containment import ERRORS

    _on_signal(signal.SIG_IGN)  # `ros2 launch` repeats the terminal's signal
    try:
        node.destroy_node()
    except Exception as error:
        ERRORS.record(error)


def _is_simulation(own: Presence) -> bool:
    return own.role in (SIMULATED, REPLAYED)


def _give_way(own: Presence) -> None:
    """End a simulated or replayed node if its data could reach a live machine."""
    if _is_simulation(own) and any(map(own.disturbs, read_presences())):
        raise _Exit(
            GAVE_WAY,
            "a live machine has appeared on these topics, so this simulation or replay stops; "
            "start it again, and it will move to another ROS domain",
        )


def _on_signal(handler: Callable[..., object] | signal.Handlers) -> None:
    """Set the handler of both SIGINT and SIGTERM."""
    for number in _SIGNALS:
        signal.signal(number, handler)


def _exit(status: int, reason: str) -> NoReturn:
    """Report why the node ends, and exit.

    The reason goes to stderr. One that all nodes may share goes instead to the file that
    MMW_RADAR_ERROR_FILE names, if any. `mmw-radar run` sets that, so that it can print it once.
    """
    error_file = os.environ.get("MMW_RADAR_ERROR_FILE")
    if error_file and status != BROKEN:
        Path(error_file).write_text(reason)
    else:
        print(f"error: {reason}", file=sys.stderr)
    sys.exit(status)
