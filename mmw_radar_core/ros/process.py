"""The life of a node's process. It imports little, so that it catches signals from the start."""

import importlib
import os
import signal
import sys
from pathlib import Path

from mmw_radar_core.errors import InputError, require

_SIGNALS = signal.SIGINT, signal.SIGTERM


def run(module: str, name: str) -> None:
    """Spin a node until SIGINT or SIGTERM, then let it clean up and exit 0."""
    for number in _SIGNALS:  # nothing is switched on before the node spins
        signal.signal(number, lambda *_: os._exit(0))
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin
    try:
        rclpy = require("rclpy", "ros")
        rclpy.init(signal_handler_options=rclpy.SignalHandlerOptions.NO)
        node = getattr(importlib.import_module(module), name)()
    except InputError as error:
        if report := os.environ.get("MMW_RADAR_ERROR_FILE"):  # `mmw-radar run` says it once
            Path(report).write_text(str(error))
        else:
            print(f"error: {error}", file=sys.stderr)
        sys.exit(2)

    signals: list[int] = []
    for number in _SIGNALS:
        signal.signal(number, lambda number, _: signals.append(number))
    executor = require("rclpy.executors", "ros").SingleThreadedExecutor()
    executor.add_node(node)
    try:
        while not signals:
            executor.spin_once(timeout_sec=0.2)
    finally:
        for number in _SIGNALS:  # launch repeats the signal that the terminal has sent
            signal.signal(number, signal.SIG_IGN)
        executor.shutdown()  # left to the garbage collector, it sometimes prints a traceback
        node.destroy_node()
        rclpy.try_shutdown()
