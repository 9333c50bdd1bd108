"""A Navtech radar on a socket, which plays recorded turns over and over."""

import itertools
import select
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_driver.devices.native.protocol import DeviceError
from mmw_radar_driver.devices.navtech import colossus
from mmw_radar_driver.recordings.polar import ENCODER_COUNTS, polar_pictures
from mmw_radar_driver.recordings.recording import Recording
from mmw_radar_driver.sweeps import Levels
from mmw_radar_sim.emulator import clients, listen


class NavtechEmulator:
    def __init__(self, config: Config, turns: list[Levels]) -> None:
        self._turns = turns
        self._period_s = float(np.ptp(turns[0].time_s)) / (len(turns[0]) - 1)
        self._configuration = _configuration(turns[0], self._period_s)
        self._listener = listen(config)

    def serve(self, stop: threading.Event) -> None:
        for client, _ in clients(self._listener, stop):
            with suppress(OSError, DeviceError):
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
                    if kind == colossus.ASK:
                        client.sendall(self._configuration)
                    due_s = {colossus.START: time.time(), colossus.STOP: np.inf}.get(kind, due_s)
            elif due_s == np.inf:
                client.sendall(colossus.message(colossus.KEEP_ALIVE))
            while due_s <= time.time() and not stop.is_set():
                azimuth_rad, levels = next(rows)
                encoder = round(-azimuth_rad / (2 * np.pi) * ENCODER_COUNTS) % ENCODER_COUNTS
                client.sendall(colossus.azimuth_message(counter, encoder, due_s, levels.tobytes()))
                counter, due_s = counter + 1, due_s + self._period_s


def read_turns(path: Path, bin_m: float | None) -> list[Levels]:
    turns = [turn for turn in Recording(path, bin_m=bin_m).blocks() if isinstance(turn, Levels)]
    if not (turns and polar_pictures(path)):
        raise InputError(f"{path}: it is not a Navtech's recording; give its polar PNG")
    return turns


def _configuration(turn: Levels, period_s: float) -> bytes:
    """The gain makes up what the bin's size, a whole number of 0.1 mm, cannot say."""
    size = min(round(turn.bin_m * 1e4), 65535)
    rates = round(1000 / period_s / len(turn)), round(1 / period_s)
    layout = len(turn), size, turn.counts.shape[1], ENCODER_COUNTS, *rates
    if not 0 < min(layout) <= max(layout) <= 65535:
        raise InputError("no Navtech turns as that picture does; give the radar's own")
    setup = colossus.SETUP.pack(*layout, turn.bin_m * 1e4 / size, 0)
    return colossus.message(colossus.CONFIGURATION, setup)
