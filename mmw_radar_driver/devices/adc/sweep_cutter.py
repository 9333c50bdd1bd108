"""An ADC's interleaved samples, cut into sweeps by a ramp-sync channel."""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_driver.devices.adc.frames import FrameReader
from mmw_radar_driver.devices.scanner import pointing
from mmw_radar_driver.devices.settings import Adc, Scanner
from mmw_radar_driver.devices.source import Counts
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.sweeps import Sweeps


class Edges:
    """Where a two-level signal rises. Its levels are learned, and noise between them ignored."""

    def __init__(self, least_step: float) -> None:
        self._least_step = least_step
        self._low = np.inf
        self._high = -np.inf
        self._state = 1

    def find(self, signal: Array) -> Array:
        self._low = min(self._low, signal.min())
        self._high = max(self._high, signal.max())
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
        self._adc = adc = config.get(Adc)
        self._chirp = config.get(Chirp)
        self._size = self._chirp.ramps * self._chirp.samples  # of a sweep, before trimming
        self._scanner = config.get(Scanner)
        self._counts = counts
        self.reader = FrameReader(adc, self._chirp.sample_rate_hz)
        least_step = 0.05 if adc.format == "f32" else 0.025 * 2**adc.bits
        self._sync = Edges(least_step)
        self._index = Edges(least_step)
        self._signal = np.empty(0, np.float32)  # the latest samples
        self._starts = np.empty(0, int)
        self._pulses = np.empty(0, int)
        self._sequence = self.frames = 0

    def feed(self, data: bytes) -> Sweeps | None:
        if not len(frames := self.reader.feed(data)):
            return None
        self._keep(frames)
        return self._cut(*self._take_whole_ramps())

    def _keep(self, frames: Array) -> None:
        adc = self._adc
        sync = frames[:, adc.sync_channel] * (1 if adc.sync_edge == "rising" else -1)
        self._starts = np.append(self._starts, self.frames + self._sync.find(sync))
        if adc.index_channel >= 0:
            pulses = self.frames + self._index.find(frames[:, adc.index_channel])
            self._pulses = np.append(self._pulses[-3:], pulses)
        signal = frames[:, adc.signal_channel]
        if adc.q_channel >= 0:
            signal = signal + 1j * frames[:, adc.q_channel]
        self._signal = np.concatenate([self._signal[-self._size :], signal])
        self.frames += len(frames)

    def _take_whole_ramps(self) -> tuple[Array, Array]:
        """The first frame and the number of each ramp that has ended, unless it was cut short."""
        size, starts = self._size, self._starts
        ended = starts + size <= self.frames
        whole = ended & (np.diff(starts, append=np.inf) >= size - self._adc.trim_samples[1] - 1)
        numbers = self._sequence + np.flatnonzero(whole)
        self._counts.corrupt += int(np.count_nonzero(ended & ~whole))
        self._counts.received += len(numbers)
        self._starts = starts[~ended]
        self._sequence += int(ended.sum())
        return starts[whole], numbers

    def _cut(self, starts: Array, numbers: Array) -> Sweeps | None:
        lead, tail = map(int, self._adc.trim_samples)
        by_ramp = np.arange(self._size).reshape(self._chirp.ramps, -1)
        used = by_ramp[:, lead : self._chirp.samples - tail].ravel()
        middle = starts + (lead + self._size - tail) / 2
        turns, ends = self._turns(middle)
        self._counts.unpointed += int(np.isnan(turns).sum())
        if not (kept := np.isfinite(turns)).any():
            return None
        first = starts[kept] - self.frames + len(self._signal)
        samples = self._signal[first[:, None] + used]
        if self._adc.format == "s16" and self._adc.q_channel < 0:
            samples = samples.astype(np.int16)
        azimuth, elevation = pointing(self._scanner, 2 * np.pi * turns[kept], 0 * turns[kept])
        return Sweeps.of(
            samples,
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
        ends = (turns < 1) & (turns + self._size / period >= 1)
        return np.where(turns < 1.05, turns, np.nan), ends
