"""The life of a node's process. It imports little, so that its signal handlers are set early."""

import importlib
import os
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from mmw_radar_core.errors import InputError, require
from mmw_radar_core.startup import loading

_SIGNALS = signal.SIGINT, signal.SIGTERM
_SIGNAL_POLL_S = 0.2  # the longest that an idle node takes to notice a signal


def run(module: str, class_name: str) -> None:
    """Import and start a node, spin it until SIGINT or SIGTERM, and let it clean up.

    What a signal does depends on the stage. While the node is imported and built, the process
    exits at once with status 0, and nothing is cleaned up. While it spins, the running callback
    finishes, the node's `destroy_node` is called, and this function returns. During that clean-up,
    further signals are ignored. Before this function is called, Python's defaults apply.

    If rclpy is missing, or building the node raises InputError, the process exits with status 2.

    Args:
        module: The full name of the module that defines the node.
        class_name: The node's class, whose constructor has no arguments.
    """
    _on_signal(lambda *_: os._exit(0))  # safe: nothing is switched on before the node spins
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # OpenBLAS's idle threads busy-wait
    try:
        with loading():
            rclpy = require("rclpy", "ros")
            rclpy.init(signal_handler_options=rclpy.SignalHandlerOptions.NO)
            node = getattr(importlib.import_module(module), class_name)()
    except InputError as error:
        _refuse(error)

    received: list[int] = []
    _on_signal(lambda number, _: received.append(number))
    executor = require("rclpy.executors", "ros").SingleThreadedExecutor()
    executor.add_node(node)
    try:
        while not received:
            executor.spin_once(timeout_sec=_SIGNAL_POLL_S)
    finally:
        _on_signal(signal.SIG_IGN)  # `ros2 launch` repeats the terminal's signal
        executor.shutdown()  # left to the garbage collector, it sometimes prints a traceback
        node.destroy_node()
        rclpy.try_shutdown()


def _on_signal(handler: Callable[..., object] | signal.Handlers) -> None:
    """Set the handler of both SIGINT and SIGTERM."""
    for number in _SIGNALS:
        signal.signal(number, handler)


def _refuse(error: InputError) -> NoReturn:
    """Report why the node cannot start, and exit 2.

    The reason goes to stderr, or to the file that MMW_RADAR_ERROR_FILE names. `mmw-radar run` sets
    that, so that it can print the reason once for all the nodes.
    """
    error_file = os.environ.get("MMW_RADAR_ERROR_FILE")
    if error_file:
        Path(error_file).write_text(str(error))
    else:
        print(f"error: {error}", file=sys.stderr)
    sys.exit(2)
