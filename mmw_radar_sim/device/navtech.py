"""A Navtech radar on a TCP socket, which plays recorded turns over and over.

It speaks Colossus, the protocol of those radars. A turn is one revolution of the beam, as a block
of `Levels`. Each of its rows is an "azimuth": the log power of every range bin in one direction.
"""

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
_SOCKET_TIMEOUT_S = 3
_MAX_READ_BYTES = 4096
_MAX_FIELD = 65535  # the integers of a configuration message are uint16
_BIN_SIZE_UNITS_PER_M = 1e4  # that message states a bin's size in tenths of a millimetre


class _Playback:
    """One client's place in the endless repetition of the turns. At first it is stopped."""

    def __init__(self, turns: list[Levels], period_s: float) -> None:
        """`period_s` is the time from one azimuth to the next."""
        self._rows = (
            row
            for turn in itertools.cycle(turns)
            for row in zip(turn.azimuth_rad, turn.counts, strict=True)
        )
        self._period_s = period_s
        self._counter = 0
        self._due_s = np.inf  # the Unix time of the next azimuth; never, while stopped

    @property
    def is_started(self) -> bool:
        return self._due_s < np.inf

    def start(self) -> None:
        self._due_s = time.time()

    def stop(self) -> None:
        self._due_s = np.inf

    def is_azimuth_due(self) -> bool:
        return self._due_s <= time.time()

    def take_azimuth_message(self) -> bytes:
        """Encode the next azimuth, stamped with the time at which it was due, and move on."""
        azimuth_rad, levels = next(self._rows)
        clockwise_turns = -azimuth_rad / (2 * np.pi)  # `azimuth_rad` runs anticlockwise
        encoder = round(clockwise_turns * ENCODER_COUNTS) % ENCODER_COUNTS
        message = colossus.encode_azimuth(self._counter, encoder, self._due_s, levels.tobytes())
        self._counter += 1
        self._due_s += self._period_s
        return message


class NavtechEmulator:
    """Serves recorded turns to one client at a time, each from the first turn on."""

    def __init__(self, config: Config, turns: list[Levels]) -> None:
        """Listen at `device.host` and `device.port`.

        Args:
            turns: At least one, with 8-bit levels. The first sets the rate and the layout for all.

        Raises:
            InputError: Colossus cannot describe the first turn, or the port cannot be opened.
        """
        self._turns = turns
        first_turn = turns[0]
        step_count = len(first_turn) - 1
        self._period_s = float(np.ptp(first_turn.time_s)) / step_count  # between two azimuths
        self._configuration = _encode_configuration(first_turn, self._period_s)
        self._listener = listen(config)

    def serve(self, stop: threading.Event) -> None:
        """Serve clients until `stop` is set. One that fails or breaks the protocol is dropped."""
        for client, _ in clients(self._listener, stop):
            with suppress(OSError, DeviceError):
                self._serve_client(client, stop)

    def _serve_client(self, client: socket.socket, stop: threading.Event) -> None:
        """Obey one client's commands, and send azimuths while started and keep-alives while not."""
        client.settimeout(_SOCKET_TIMEOUT_S)
        client.sendall(self._configuration)
        playback = _Playback(self._turns, self._period_s)
        buffer = bytearray()
        while not stop.is_set():
            wait_s = _SEND_PERIOD_S if playback.is_started else _KEEP_ALIVE_PERIOD_S
            readable, _, _ = select.select([client], [], [], wait_s)
            if readable:
                data = client.recv(_MAX_READ_BYTES)
                if not data:
                    return
                buffer += data
                self._obey_commands(buffer, client, playback)
            elif not playback.is_started:
                client.sendall(colossus.encode_message(MessageType.KEEP_ALIVE))
            while playback.is_azimuth_due() and not stop.is_set():
                client.sendall(playback.take_azimuth_message())

    def _obey_commands(self, buffer: bytearray, client: socket.socket, playback: _Playback) -> None:
        """Remove the complete messages from the buffer, and carry out those that are known."""
        for message_type, _ in colossus.take_messages(buffer):
            if message_type == MessageType.REQUEST_CONFIGURATION:
                client.sendall(self._configuration)
            elif message_type == MessageType.START:
                playback.start()
            elif message_type == MessageType.STOP:
                playback.stop()


def read_turns(path: Path, bin_m: float | None) -> list[Levels]:
    """Read a Navtech's recording, as one block for each turn.

    Args:
        path: A polar PNG, which holds a turn with a row for each azimuth; or a folder of them.
        bin_m: The size of a range bin, which a picture does not state. With None, a default is
            assumed, with a warning.

    Raises:
        InputError: The path cannot be read, or is another kind of recording.
    """
    turns = [turn for turn in Recording(path, bin_m=bin_m).blocks() if isinstance(turn, Levels)]
    if not (turns and polar_pictures(path)):
        raise InputError(f"{path}: it is not a Navtech's recording; give its polar PNG")
    return turns


def _encode_configuration(turn: Levels, period_s: float) -> bytes:
    """Encode the configuration message for a turn whose azimuths are `period_s` apart.

    Raises:
        InputError: One of the message's integers would be 0, or too large for its field.
    """
    exact_bin_size = turn.bin_m * _BIN_SIZE_UNITS_PER_M
    bin_size = min(round(exact_bin_size), _MAX_FIELD)
    _, bins = turn.counts.shape
    speed_millihertz = round(1000 / period_s / len(turn))
    azimuths_per_s = round(1 / period_s)
    integers = len(turn), bin_size, bins, ENCODER_COUNTS, speed_millihertz, azimuths_per_s
    if min(integers) <= 0 or max(integers) > _MAX_FIELD:
        raise InputError("no Navtech turns as that picture does; give the radar's own")
    # A client multiplies the bin's size by the range gain, and that undoes the rounding.
    range_gain = exact_bin_size / bin_size
    configuration = colossus.Configuration(*integers, range_gain=range_gain, range_offset_m=0)
    return colossus.encode_configuration(configuration)
