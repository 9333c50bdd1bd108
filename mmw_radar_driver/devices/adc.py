"""Any ADC board: interleaved samples, cut into sweeps by a ramp-sync channel."""

import struct
import threading
import time
from dataclasses import replace

import numpy as np

from mmw_radar_driver.arrays import Array
from mmw_radar_driver.config import Config
from mmw_radar_driver.devices.byte_stream import ByteStream
from mmw_radar_driver.devices.clock import DeviceClock
from mmw_radar_driver.devices.protocol import DeviceError
from mmw_radar_driver.devices.scanner import pointing
from mmw_radar_driver.devices.settings import Adc, Device, Scanner
from mmw_radar_driver.devices.source import Counts, Host
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.sweeps import Sweeps

_WORDS = {"s16": "<i2", "u16": "<u2", "s32": "<i4", "f32": "<f4"}
_MOST_HEADER = 4096
_SILENCE_S = 3.0


class Edges:
    """Where a two-level signal rises. Its levels are learned, and noise between them ignored."""

    def __init__(self, least_step: float) -> None:
        self._least_step, self._low, self._high, self._state = least_step, np.inf, -np.inf, 1

    def find(self, signal: Array) -> Array:
        self._low, self._high = min(self._low, signal.min()), max(self._high, signal.max())
        if (step := self._high - self._low) < self._least_step:
            return np.empty(0, int)
        side = (signal > self._low + 0.6 * step).astype(int) - (signal < self._low + 0.4 * step)
        decided = np.flatnonzero(side)
        sides = np.append(self._state, side[decided])
        self._state = sides[-1]
        return decided[np.diff(sides) > 0]


class SweepCutter:
    """From the stream's bytes to sweeps, timed by the count of samples."""

    def __init__(self, config: Config, counts: Counts) -> None:
        self._adc, self._chirp, self._scanner = (
            config.get(Adc),
            config.get(Chirp),
            config.get(Scanner),
        )
        self._word, self._counts = np.dtype(_WORDS[self._adc.format]), counts
        self.frame_bytes = self._word.itemsize * self._adc.channels
        least_step = 0.05 if self._word.kind == "f" else 0.025 * 2**self._adc.bits
        self._sync, self._index = Edges(least_step), Edges(least_step)
        self._bytes, self._in_header = b"", True
        self._signal = np.empty(0, np.float32)  # the latest samples
        self._starts, self._pulses = np.empty(0, int), np.empty(0, int)
        self._sequence = self.frames = 0

    def feed(self, data: bytes) -> Sweeps | None:
        self._bytes += data
        if self._in_header and not self._skip_header():
            return None
        whole = len(self._bytes) // self.frame_bytes * self.frame_bytes
        words, self._bytes = np.frombuffer(self._bytes[:whole], self._word), self._bytes[whole:]
        if not whole:
            return None
        adc = self._adc
        frames = np.nan_to_num(
            words.reshape(-1, adc.channels).astype(np.float32), posinf=0, neginf=0
        )
        frames = np.clip(frames, -(2.0**31), 2.0**31) - (self._word.kind == "u") * np.float32(
            2 ** (adc.bits - 1)
        )
        sync = frames[:, adc.sync_channel] * (1 if adc.sync_edge == "rising" else -1)
        self._starts = np.append(self._starts, self.frames + self._sync.find(sync))
        if adc.index_channel >= 0:
            pulses = self.frames + self._index.find(frames[:, adc.index_channel])
            self._pulses = np.append(self._pulses[-3:], pulses)
        signal = frames[:, adc.signal_channel]
        signal = signal + 1j * frames[:, adc.q_channel] if adc.q_channel >= 0 else signal
        self._signal = np.concatenate([self._signal[-self._chirp.samples :], signal])
        self.frames += len(frames)
        return self._cut()

    def _skip_header(self) -> bool:
        """A WAV header is checked against the settings. Its length is not: a pipe has none."""
        data, at = self._bytes, 12
        if len(data) < at:
            return False
        while data.startswith(b"RIFF"):
            if at > _MOST_HEADER:
                raise DeviceError(f"its WAV header is over {_MOST_HEADER} bytes")
            if len(data) < at + 24:
                return False
            name, size, _, channels, rate, _, frame_bytes = struct.unpack_from(
                "<4sIHHIIH", data, at
            )
            if name == b"data":
                self._bytes = data[at + 8 :]
                break
            layout = channels, frame_bytes, rate
            if name == b"fmt " and layout != (
                self._adc.channels,
                self.frame_bytes,
                round(self._chirp.sample_rate_hz),
            ):
                raise DeviceError(
                    f"its WAV has {channels} channels in {frame_bytes} bytes at {rate} Hz; "
                    "set adc.channels, adc.format and chirp.sample_rate_hz to match"
                )
            at += 8 + size + size % 2
        self._in_header = False
        return True

    def _cut(self) -> Sweeps | None:
        size, (lead, tail) = self._chirp.samples, map(int, self._adc.trim_samples)
        ready = self._starts + size <= self.frames
        unbroken = np.diff(self._starts, append=np.inf) >= size - tail - 1
        starts, numbers = (
            self._starts[ready & unbroken],
            self._sequence + np.flatnonzero(ready & unbroken),
        )
        self._counts.corrupt += int(np.count_nonzero(ready & ~unbroken))
        self._counts.received += len(starts)
        self._starts, self._sequence = self._starts[~ready], self._sequence + int(ready.sum())
        middle = starts + (lead + size - tail) / 2
        turns, ends = self._turns(middle)
        self._counts.unpointed += int(np.isnan(turns).sum())
        if not (kept := np.isfinite(turns)).any():
            return None
        first = starts[kept] - self.frames + len(self._signal)
        samples = self._signal[first[:, None] + np.arange(lead, size - tail)]
        azimuth, elevation = pointing(self._scanner, 2 * np.pi * turns[kept], 0 * turns[kept])
        return Sweeps.of(
            samples.astype(np.int16)
            if self._word == np.int16 and self._adc.q_channel < 0
            else samples,
            self._chirp,
            time_s=middle[kept] / self._chirp.sample_rate_hz,
            azimuth_rad=azimuth,
            elevation_rad=elevation,
            sequence=numbers[kept] % 2**32,
            ends_scan=ends[kept],
            adc_bits=self._adc.bits,
        )

    def _turns(self, middle: Array) -> tuple[Array, Array]:
        """The mirror's place, from the last two index pulses. NaN before them, or if it stalls."""
        if self._adc.index_channel < 0:
            return np.zeros(len(middle)), np.zeros(len(middle), bool)
        pulses = np.append([np.nan, np.nan], self._pulses)
        last = np.searchsorted(self._pulses, middle, "right") + 1
        period = pulses[last] - pulses[last - 1]
        turns = (middle - pulses[last]) / period
        return np.where(turns < 1.05, turns, np.nan), (turns < 1) & (
            turns + self._chirp.samples / period >= 1
        )


class AdcModule:
    def __init__(self, host: Host) -> None:
        self._host, self._clock = host, DeviceClock()
        self._cutter, adc = SweepCutter(host.config, host.counts), host.config.get(Adc)
        self._stream = ByteStream(adc.address or adc.source)

    def close(self) -> None:
        self._stream.close()

    @property
    def health(self) -> dict[str, float]:
        return self._clock.health

    def run(self, stop: threading.Event) -> None:
        cutter, rate_hz = self._cutter, self._host.config.get(Chirp).sample_rate_hz
        block = int(self._host.config.get(Device).block_s * rate_hz + 1) * cutter.frame_bytes
        start_s = heard_s = time.monotonic()
        while not stop.is_set():
            data = self._stream.read(block, 0.1)
            sweeps, stream_s = cutter.feed(data), cutter.frames / rate_hz
            if self._stream.is_file:  # it is played at the pace at which it was recorded
                stop.wait(start_s + stream_s - time.monotonic())
            if data:
                self._clock.observe_often(stream_s, self._host.now())
            if sweeps:
                heard_s = time.monotonic()
                self._host.deliver(replace(sweeps, time_s=self._clock.ours(sweeps.time_s)))
            elif (
                time.monotonic() - heard_s > _SILENCE_S and self._host.config.get(Adc).source != "-"
            ):
                raise DeviceError("no sweeps can be cut; check the sync and index channels")
