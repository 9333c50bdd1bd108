"""A Navtech radar on a socket, which plays recorded turns over and over."""

import itertools
import select
import socket
import threading
import time
from contextlib import suppress

import numpy as np

from mmw_radar_driver.config import Config
from mmw_radar_driver.devices import colossus
from mmw_radar_driver.devices.protocol import DeviceError
from mmw_radar_driver.recordings.polar import ENCODER_COUNTS
from mmw_radar_driver.sweeps import Levels
from mmw_radar_sim.emulator import listen


class NavtechEmulator:
    def __init__(self, config: Config, turns: list[Levels]) -> None:
        self._turns, self._listener, first = turns, listen(config), turns[0]
        self._period_s = float(np.ptp(first.time_s)) / (len(first) - 1)
        rates = round(1000 / self._period_s / len(first)), round(1 / self._period_s)
        size = round(first.bin_m * 1e4)
        layout = len(first), size, first.counts.shape[1], ENCODER_COUNTS, *rates
        setup = colossus.SETUP.pack(*layout, first.bin_m * 1e4 / size, 0)
        self._configuration = colossus.message(colossus.CONFIGURATION, setup)

    def serve(self, stop: threading.Event) -> None:
        with self._listener:
            while not stop.is_set():
                if select.select([self._listener], [], [], 0.1)[0]:
                    with self._listener.accept()[0] as client, suppress(OSError, DeviceError):
                        self._converse(client, stop)

    def _converse(self, client: socket.socket, stop: threading.Event) -> None:
        client.settimeout(3)
        client.sendall(self._configuration)
        rows = (
            row
            for turn in itertools.cycle(self._turns)
            for row in zip(turn.azimuth_rad, turn.counts, strict=True)
        )
        buffer, counter, due_s = bytearray(), 0, np.inf
        while not stop.is_set():
            if select.select([client], [], [], 0.005 if due_s < np.inf else 0.5)[0]:
                if not (data := client.recv(4096)):
                    return
                buffer += data
                for kind, _ in colossus.take_messages(buffer):
                    client.sendall(self._configuration * (kind == colossus.ASK))
                    due_s = {colossus.START: time.time(), colossus.STOP: np.inf}.get(kind, due_s)
            elif due_s == np.inf:
                client.sendall(colossus.message(colossus.KEEP_ALIVE))
            while due_s <= time.time() and not stop.is_set():
                azimuth_rad, levels = next(rows)
                encoder = round(-azimuth_rad / (2 * np.pi) * ENCODER_COUNTS) % ENCODER_COUNTS
                client.sendall(colossus.azimuth_message(counter, encoder, due_s, levels.tobytes()))
                counter, due_s = counter + 1, due_s + self._period_s
