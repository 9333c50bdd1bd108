"""Navtech's scanning radars, over their Colossus TCP protocol. Both ends use this module.

The layout is from the vendor's SDK and wiki. It has not been tried against a radar.
"""

import math
import struct
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mmw_radar_driver.devices.byte_stream import ByteStream
from mmw_radar_driver.devices.clock import DeviceClock
from mmw_radar_driver.devices.protocol import DeviceError
from mmw_radar_driver.devices.settings import Device
from mmw_radar_driver.devices.source import Host
from mmw_radar_driver.sweeps import MIN_SAMPLES, Levels

SIGNATURE = bytes.fromhex("00 01 03 03 07 07 0F 0F 1F 1F 3F 3F 7F 7F FE FE")
KEEP_ALIVE, CONFIGURATION, ASK, START, STOP, BYTES, WORDS = 1, 10, 20, 21, 22, 30, 31
# Azimuths, bin in 0.1 mm, bins, encoder counts, mHz, messages a second, range gain, range offset.
SETUP = struct.Struct(">6H2f")
_HEADER = struct.Struct(">16sBBI")
_ROW = struct.Struct(">3H")  # where the bins start, counter, azimuth
_TIME = struct.Struct("<2I")
_LEVELS = {BYTES: ("u1", 0.5), WORDS: ("<u2", 96.5 / 141.5 / 256)}
_MOST_PAYLOAD = 1_000_000
_SILENCE_S = 3.0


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


class Decoder:
    """From bytes to blocks, on the radar's clock."""

    def __init__(self) -> None:
        self._buffer, self._setup = bytearray(), (0, 0.0, 0.0)
        self._sequence: int | None = None
        self._encoder = 0
        self.lost = self.corrupt = 0
        self.speed_rev_s = self._period_s = 0.0

    def feed(self, data: bytes) -> list[Levels]:
        self._buffer += data
        runs: dict[tuple, list[tuple]] = {}
        for kind, payload in take_messages(self._buffer):
            if kind == CONFIGURATION:
                self._configure(payload)
            elif kind in _LEVELS and self._setup[0] and (row := self._row(kind, payload)):
                runs.setdefault((kind, len(row[0]), self._setup), []).append(row)
        blocks = []
        for (kind, _, (counts, bin_m, start_m)), rows in runs.items():
            levels, time_s, encoder, sequence, ends = map(np.array, zip(*rows, strict=True))
            angles = np.pi - (2 * np.pi * encoder / counts + np.pi) % (2 * np.pi), 0 * time_s
            columns = time_s, *angles, sequence.astype(np.uint32), ends
            blocks.append(Levels(levels, _LEVELS[kind][1], bin_m, start_m, *columns))
        return blocks

    def _configure(self, payload: bytes) -> None:
        if len(payload) < SETUP.size:
            raise DeviceError("its configuration is cut short")
        _, size, _, counts, speed_mhz, rate, gain, offset_m = SETUP.unpack_from(payload)
        if not (counts and rate and 0 < size * gain < 1e6 and math.isfinite(offset_m)):
            raise DeviceError("its configuration is impossible")
        self._setup, self._period_s = (counts, size * 1e-4 * gain, offset_m), 1 / rate
        self.speed_rev_s = speed_mhz / 1000

    def _row(self, kind: int, payload: bytes) -> tuple | None:
        start, counter, encoder = _ROW.unpack_from(payload.ljust(_ROW.size, b"\0"))
        word = np.dtype(_LEVELS[kind][0])
        bins, odd = divmod(len(payload) - start, word.itemsize)
        if start < _ROW.size + _TIME.size or odd or bins < 1 or encoder >= self._setup[0]:
            self.corrupt += 1
            return None
        step = 1 if self._sequence is None else (counter - self._sequence) % 65536
        self._sequence = counter if self._sequence is None else self._sequence + step
        self.lost += max(step - 1, 0)
        seconds, nanoseconds = _TIME.unpack_from(payload, _ROW.size)
        time_s = seconds + nanoseconds * 1e-9 if seconds else self._sequence * self._period_s
        advance, self._encoder = (encoder - self._encoder) % self._setup[0], encoder
        ends = advance < self._setup[0] / 8 and encoder + advance >= self._setup[0]
        return (
            np.frombuffer(payload, word, bins, start),
            time_s,
            encoder,
            self._sequence % 2**32,
            ends,
        )


class NavtechModule:
    def __init__(self, host: Host) -> None:
        self._host, self._device = host, host.config.get(Device)
        self._decoder, self._clock = Decoder(), DeviceClock()
        self._stream = ByteStream((self._device.host, self._device.port))

    def close(self) -> None:
        with suppress(OSError):
            self._stream.write(message(STOP))
        self._stream.close()

    @property
    def health(self) -> dict[str, float]:
        return self._clock.health

    def run(self, stop: threading.Event) -> None:
        self._stream.write(message(ASK) + message(START))
        decoder, counts, heard_s = self._decoder, self._host.counts, time.monotonic()
        while not stop.wait(0.004):
            blocks = decoder.feed(self._stream.read(1 << 20, 0.1))
            counts.lost, counts.corrupt = (
                counts.lost + decoder.lost,
                counts.corrupt + decoder.corrupt,
            )
            decoder.lost = decoder.corrupt = 0
            for block in blocks:
                if block.counts.shape[1] < MIN_SAMPLES:
                    raise DeviceError(f"it sends fewer than {MIN_SAMPLES} range bins")
                heard_s, counts.received = time.monotonic(), counts.received + len(block)
                if self._device.clock == "estimated":
                    self._clock.observe_often(block.time_s[-1], self._host.now())
                self._host.deliver(replace(block, time_s=self._clock.ours(block.time_s)))
            if time.monotonic() - heard_s > _SILENCE_S:
                raise DeviceError("it sends no azimuths")
