"""The life of a node's process. It imports little, so that it catches signals from the start."""

import importlib
import os
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from mmw_radar_core.errors import InputError, require

_SIGNALS = signal.SIGINT, signal.SIGTERM
_SIGNAL_POLL_S = 0.2  # the longest that an idle node takes to notice a signal


def run(module: str, class_name: str) -> None:
    """Import and start a node, spin it until SIGINT or SIGTERM, and let it clean up.

    The process exits 0 on a signal at any moment, and 2 if the node refuses its settings.
    """
    _on_signal(lambda *_: os._exit(0))  # nothing is switched on before the node spins
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin
    try:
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
        _on_signal(signal.SIG_IGN)  # launch repeats the signal that the terminal has sent
        executor.shutdown()  # left to the garbage collector, it sometimes prints a traceback
        node.destroy_node()
        rclpy.try_shutdown()


def _on_signal(handler: Callable[..., object] | signal.Handlers) -> None:
    for number in _SIGNALS:
        signal.signal(number, handler)


def _refuse(error: InputError) -> NoReturn:
    """Report why the node cannot start, and exit 2.

    Under `mmw-radar run` the reason goes to a file, so that it is printed once for all the nodes.
    """
    error_file = os.environ.get("MMW_RADAR_ERROR_FILE")
    if error_file:
        Path(error_file).write_text(str(error))
    else:
        print(f"error: {error}", file=sys.stderr)
    sys.exit(2)
