"""Ctrl-C and SIGTERM, for the commands that run until they are stopped."""

import signal
import threading


def stop_on_signals() -> threading.Event:
    """Make SIGINT and SIGTERM set an event, instead of raising, and return that event.

    A command calls this first, and only then imports NumPy, numba or ROS, inside its function.
    Those imports take seconds, and a signal during them must still end the command cleanly, with
    status 0 and no traceback.
    """
    stop = threading.Event()

    def on_signal(*_: object) -> None:
        # Setting it from the handler itself could deadlock with a wait in this thread.
        threading.Thread(target=stop.set).start()

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, on_signal)
    return stop
