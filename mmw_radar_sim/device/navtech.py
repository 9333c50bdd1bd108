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
from mmw_radar_driver.devices.navtech import colossus
from mmw_radar_driver.devices.navtech.colossus import MessageType
from mmw_radar_driver.devices.source import DeviceError
from mmw_radar_driver.recordings.polar import ENCODER_COUNTS, polar_pictures
from mmw_radar_driver.recordings.recording import Recording
from mmw_radar_driver.sweeps import Levels
from mmw_radar_sim.device.emulator import clients, listen

_SEND_PERIOD_S = 0.005
_KEEP_ALIVE_PERIOD_S = 0.5
_MAX_FIELD = 65535  # the integers of a configuration message are uint16


class NavtechEmulator:
    """Serves recorded turns, a block each, by Colossus, the protocol of Navtech's radars."""

    def __init__(self, config: Config, turns: list[Levels]) -> None:
        self._turns = turns
        self._period_s = float(np.ptp(turns[0].time_s)) / (len(turns[0]) - 1)
        self._configuration = _encode_configuration(turns[0], self._period_s)
        self._listener = listen(config)

    def serve(self, stop: threading.Event) -> None:
        for client, _ in clients(self._listener, stop):
            with suppress(OSError, DeviceError):
                self._serve_client(client, stop)

    def _serve_client(self, client: socket.socket, stop: threading.Event) -> None:
        """Obey one client's commands, and while started, send azimuths at the recorded rate."""
        client.settimeout(3)
        client.sendall(self._configuration)
        rows = (
            row
            for turn in itertools.cycle(self._turns)
            for row in zip(turn.azimuth_rad, turn.counts, strict=True)
        )
        buffer = bytearray()
        counter = 0
        due_s = np.inf  # when the next azimuth is to be sent; never, while stopped
        while not stop.is_set():
            wait_s = _SEND_PERIOD_S if due_s < np.inf else _KEEP_ALIVE_PERIOD_S
            if select.select([client], [], [], wait_s)[0]:
                data = client.recv(4096)
                if not data:
                    return
                buffer += data
                for kind, _ in colossus.take_messages(buffer):
                    if kind == MessageType.REQUEST_CONFIGURATION:
                        client.sendall(self._configuration)
                    elif kind == MessageType.START:
                        due_s = time.time()
                    elif kind == MessageType.STOP:
                        due_s = np.inf
            elif due_s == np.inf:
                client.sendall(colossus.encode_message(MessageType.KEEP_ALIVE))
            while due_s <= time.time() and not stop.is_set():
                azimuth_rad, levels = next(rows)
                encoder = round(-azimuth_rad / (2 * np.pi) * ENCODER_COUNTS) % ENCODER_COUNTS
                client.sendall(colossus.encode_azimuth(counter, encoder, due_s, levels.tobytes()))
                counter, due_s = counter + 1, due_s + self._period_s


def read_turns(path: Path, bin_m: float | None) -> list[Levels]:
    """Read a polar PNG, or a folder of them, as one block for each turn."""
    turns = [turn for turn in Recording(path, bin_m=bin_m).blocks() if isinstance(turn, Levels)]
    if not (turns and polar_pictures(path)):
        raise InputError(f"{path}: it is not a Navtech's recording; give its polar PNG")
    return turns


def _encode_configuration(turn: Levels, period_s: float) -> bytes:
    """Describe a turn in a configuration message. The range gain undoes the bin's rounding."""
    size = min(round(turn.bin_m * 1e4), _MAX_FIELD)
    rates = round(1000 / period_s / len(turn)), round(1 / period_s)
    layout = len(turn), size, turn.counts.shape[1], ENCODER_COUNTS, *rates
    if not 0 < min(layout) <= max(layout) <= _MAX_FIELD:
        raise InputError("no Navtech turns as that picture does; give the radar's own")
    configuration = colossus.Configuration(*layout, turn.bin_m * 1e4 / size, 0)
    return colossus.encode_configuration(configuration)
