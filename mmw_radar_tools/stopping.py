"""Ctrl-C and SIGTERM, for the commands that run until they are stopped."""

import signal
import threading


def stop_on_signals() -> threading.Event:
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        # Setting it from the handler itself could deadlock with a wait in this thread.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    return stop
