"""Colossus, the TCP protocol of Navtech's scanning radars. Both ends use this module.

The layout is from the vendor's SDK and wiki. It has not been tried against a radar.
"""

import math
import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_driver.devices.native.protocol import DeviceError
from mmw_radar_driver.devices.source import Counts
from mmw_radar_driver.sweeps import Levels

SIGNATURE = bytes.fromhex("00 01 03 03 07 07 0F 0F 1F 1F 3F 3F 7F 7F FE FE")
KEEP_ALIVE, CONFIGURATION, ASK, START, STOP, BYTES, WORDS = 1, 10, 20, 21, 22, 30, 31
# Azimuths, bin in 0.1 mm, bins, encoder counts, mHz, messages a second, range gain, range offset.
SETUP = struct.Struct(">6H2f")
_HEADER = struct.Struct(">16sBBI")
_ROW = struct.Struct(">3H")  # where the bins start, counter, azimuth
_TIME = struct.Struct("<2I")
_LEVELS = {BYTES: ("u1", 0.5), WORDS: ("<u2", 96.5 / 141.5 / 256)}
_MOST_PAYLOAD = 1_000_000


def message(kind: int, payload: bytes = b"") -> bytes:
    return _HEADER.pack(SIGNATURE, 1, kind, len(payload)) + payload


def azimuth_message(counter: int, encoder: int, time_s: float, levels: bytes) -> bytes:
    row = _ROW.pack(_ROW.size + _TIME.size, counter % 65536, encoder)
    return message(BYTES, row + _TIME.pack(int(time_s), int(time_s % 1 * 1e9)) + levels)


def take_messages(buffer: bytearray) -> Iterator[tuple[int, bytes]]:
    """The type and payload of each whole message, which is removed from the buffer."""
    while len(buffer) >= _HEADER.size:
        signature, _, kind, length = _HEADER.unpack_from(buffer)
        if signature != SIGNATURE or length >= _MOST_PAYLOAD:
            raise DeviceError("the stream is not Colossus; is this port the radar's?")
        if len(buffer) < _HEADER.size + length:
            return
        payload = bytes(buffer[_HEADER.size : _HEADER.size + length])
        del buffer[: _HEADER.size + length]
        yield kind, payload


def to_azimuth_rad(encoder: Array, counts_a_turn: int) -> Array:
    """The encoder counts clockwise."""
    return np.pi - (2 * np.pi * encoder / counts_a_turn + np.pi) % (2 * np.pi)


class _Setup(NamedTuple):
    counts_a_turn: int
    bin_m: float
    start_m: float
    period_s: float


class _Row(NamedTuple):
    levels: Array
    time_s: float
    encoder: int
    sequence: int
    ends_scan: bool


class Decoder:
    """From bytes to blocks, on the radar's clock."""

    def __init__(self, counts: Counts) -> None:
        self._counts = counts
        self._buffer = bytearray()
        self._setup: _Setup | None = None
        self._sequence: int | None = None
        self._encoder = 0

    def feed(self, data: bytes) -> list[Levels]:
        self._buffer += data
        runs: dict[tuple[int, int, _Setup], list[_Row]] = {}
        for kind, payload in take_messages(self._buffer):
            if kind == CONFIGURATION:
                self._setup = _read_setup(payload)
            elif kind in _LEVELS and self._setup and (row := self._row(kind, payload, self._setup)):
                runs.setdefault((kind, len(row.levels), self._setup), []).append(row)
        return [_block(rows, kind, setup) for (kind, _, setup), rows in runs.items()]

    def _row(self, kind: int, payload: bytes, setup: _Setup) -> _Row | None:
        start, counter, encoder = _ROW.unpack_from(payload.ljust(_ROW.size, b"\0"))
        word, turn = np.dtype(_LEVELS[kind][0]), setup.counts_a_turn
        bins, odd = divmod(len(payload) - start, word.itemsize)
        if start < _ROW.size + _TIME.size or odd or bins < 1 or encoder >= turn:
            self._counts.corrupt += 1
            return None
        sequence = self._count(counter)
        seconds, nanoseconds = _TIME.unpack_from(payload, _ROW.size)
        time_s = seconds + nanoseconds * 1e-9 if seconds else sequence * setup.period_s
        advance = (encoder - self._encoder) % turn
        self._encoder = encoder
        ends_scan = advance < turn / 8 and encoder + advance >= turn
        levels = np.frombuffer(payload, word, bins, start)
        return _Row(levels, time_s, encoder, sequence % 2**32, ends_scan)

    def _count(self, counter: int) -> int:
        """The message's number, without the wraps of its counter."""
        step = 1 if self._sequence is None else (counter - self._sequence) % 65536
        self._sequence = counter if self._sequence is None else self._sequence + step
        self._counts.lost += max(step - 1, 0)
        self._counts.received += 1
        return self._sequence


def _read_setup(payload: bytes) -> _Setup:
    if len(payload) < SETUP.size:
        raise DeviceError("its configuration is cut short")
    _, size, _, counts_a_turn, _, rate, gain, offset_m = SETUP.unpack_from(payload)
    if not (counts_a_turn and rate and 0 < size * gain < 1e6 and math.isfinite(offset_m)):
        raise DeviceError("its configuration is impossible")
    return _Setup(counts_a_turn, size * 1e-4 * gain, offset_m, 1 / rate)


def _block(rows: list[_Row], kind: int, setup: _Setup) -> Levels:
    levels, time_s, encoder, sequence, ends_scan = map(np.array, zip(*rows, strict=True))
    scale = _LEVELS[kind][1], setup.bin_m, setup.start_m
    beam = to_azimuth_rad(encoder, setup.counts_a_turn), np.zeros(len(rows))
    return Levels(levels, *scale, time_s, *beam, sequence.astype(np.uint32), ends_scan)
