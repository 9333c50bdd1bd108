"""Cuts an ADC board's continuous stream into sweeps, and works out the mirror's angle for each.

The stream is a series of frames, each with one sample from every channel. Frames are numbered from
the start of the stream, and that number is the only clock. The channels are:

- the beat signal, real or as I and Q (its in-phase and quadrature parts);
- sync, which has an edge where each sweep starts;
- optionally index, which has a pulse for each turn of the mirror.

A sweep is one frequency ramp, or two for a triangle. The samples at each ramp's ends, where the
oscillator flies back, are trimmed off.
"""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_driver.devices.adc.edges import EdgeDetector
from mmw_radar_driver.devices.adc.frames import FrameReader
from mmw_radar_driver.devices.scanner import mirror_to_beam_angles
from mmw_radar_driver.devices.settings import Adc, Scanner
from mmw_radar_driver.devices.source import SweepCounts
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.sweeps import Sweeps

# Design choices, not tried on hardware.
_MIN_SWING_SHARE = 0.025  # of the ADC's span; a smaller swing on sync or index is noise
_MAX_TURN_FRACTION = 1.05  # when an index pulse is later than this, the mirror's angle is unknown

_FLOAT_SPAN = 2.0  # float samples run from -1 to 1
_EDGE_JITTER_FRAMES = 1  # an edge is found only to the nearest frame
_KEPT_INDEX_PULSES = 3  # two give a turn's period, and one more may come before a sweep ends
_SEQUENCE_MODULUS = 2**32  # `Sweeps.sequence` is a uint32


class SweepCutter:
    """Turns the stream's bytes, in pieces of any length, into blocks of sweeps.

    Attributes:
        frame_bytes: The size of one frame in the stream.
        frame_count: How many frames have been read so far.
    """

    def __init__(self, config: Config, counts: SweepCounts) -> None:
        """`counts` gains each sweep as received or corrupt, and as unpointed if it has no angle."""
        self._adc = config.get(Adc)
        self._chirp = config.get(Chirp)
        self._scanner = config.get(Scanner)
        self._counts = counts
        self._sweep_frames = self._chirp.ramps * self._chirp.samples  # before trimming
        self._reader = FrameReader(self._adc, self._chirp.sample_rate_hz)
        self.frame_bytes = self._reader.frame_bytes
        self.frame_count = 0

        adc_span = _FLOAT_SPAN if self._adc.format == "f32" else 2**self._adc.bits
        self._sync_detector = EdgeDetector(_MIN_SWING_SHARE * adc_span)
        self._index_detector = EdgeDetector(_MIN_SWING_SHARE * adc_span)
        self._signal = np.empty(0, np.float32)  # the latest samples, up to `frame_count`
        self._pending_starts = np.empty(0, int)  # the first frames of sweeps that are not yet cut
        self._index_pulses = np.empty(0, int)  # the frames of the latest pulses
        self._next_sequence = 0

    def feed(self, data: bytes) -> Sweeps | None:
        """Add the stream's next bytes, and return the sweeps that they complete, if any.

        Returns:
            Trimmed sweeps with their beam angles. Times are from the start of the stream.

        Raises:
            DeviceError: The stream's WAV header contradicts the settings, or is too long.
        """
        frames = self._reader.feed(data)
        if len(frames) == 0:
            return None
        self._find_edges(frames)
        self._store_signal(frames)
        self.frame_count += len(frames)
        starts, sequence = self._take_complete_sweeps()
        return self._make_sweeps(starts, sequence)

    def _find_edges(self, frames: Array) -> None:
        """Note the sync and index edges in new frames [frames, channels], by Schmitt triggers."""
        sync = frames[:, self._adc.sync_channel]
        if self._adc.sync_edge == "falling":
            sync = -sync
        starts = self.frame_count + self._sync_detector.find_rising_edges(sync)
        self._pending_starts = np.append(self._pending_starts, starts)
        if self._adc.has_index:
            index = frames[:, self._adc.index_channel]
            pulses = self.frame_count + self._index_detector.find_rising_edges(index)
            self._index_pulses = np.append(self._index_pulses[-_KEPT_INDEX_PULSES:], pulses)

    def _store_signal(self, frames: Array) -> None:
        """Store the new frames' beat signal, after as much of the old as a sweep can still need."""
        signal = frames[:, self._adc.signal_channel]
        if self._adc.has_q:
            signal = signal + 1j * frames[:, self._adc.q_channel]
        self._signal = np.concatenate([self._signal[-self._sweep_frames :], signal])

    def _take_complete_sweeps(self) -> tuple[Array, Array]:
        """Remove the pending sweeps whose frames have all arrived, and return the intact ones.

        A sweep is corrupt if the next one starts inside the part of it that trimming keeps. It
        still uses up a sequence number.

        Returns:
            The first frame's number and the sequence number of each intact sweep, each [sweeps].
        """
        starts = self._pending_starts
        has_ended = starts + self._sweep_frames <= self.frame_count
        frames_to_next_start = np.diff(starts, append=np.inf)
        _, trim_end = self._adc.trim_samples  # dropped from each ramp's start, and from its end
        min_frames = self._sweep_frames - trim_end - _EDGE_JITTER_FRAMES
        is_intact = has_ended & (frames_to_next_start >= min_frames)
        sequence = self._next_sequence + np.flatnonzero(is_intact)

        self._counts.corrupt += int(np.count_nonzero(has_ended & ~is_intact))
        self._counts.received += len(sequence)
        self._pending_starts = starts[~has_ended]
        self._next_sequence += int(has_ended.sum())
        return starts[is_intact], sequence

    def _make_sweeps(self, starts: Array, sequence: Array) -> Sweeps | None:
        """Make a block of the sweeps that start at these frames and have an angle, or None."""
        trim_start, trim_end = map(int, self._adc.trim_samples)
        # Halfway between the first sample that trimming keeps and the end of the last.
        middle_frames = starts + (trim_start + self._sweep_frames - trim_end) / 2
        turn_fraction, ends_scan = self._locate_mirror(middle_frames)
        has_angle = np.isfinite(turn_fraction)
        self._counts.unpointed += int(np.count_nonzero(~has_angle))
        if not has_angle.any():
            return None

        spin_rad = 2 * np.pi * turn_fraction[has_angle]  # no channel gives the tilt, so that is 0
        azimuth_rad, elevation_rad = mirror_to_beam_angles(
            self._scanner, spin_rad, np.zeros_like(spin_rad)
        )
        return Sweeps.of(
            self._extract_samples(starts[has_angle], trim_start, trim_end),
            self._chirp,
            time_s=middle_frames[has_angle] / self._chirp.sample_rate_hz,
            azimuth_rad=azimuth_rad,
            elevation_rad=elevation_rad,
            sequence=sequence[has_angle] % _SEQUENCE_MODULUS,
            ends_scan=ends_scan[has_angle],
            adc_bits=self._adc.bits,
        )

    def _extract_samples(self, starts: Array, trim_start: int, trim_end: int) -> Array:
        """Return [sweeps, n] of the signal from these first frames on, with each ramp trimmed."""
        offsets_by_ramp = np.arange(self._sweep_frames).reshape(self._chirp.ramps, -1)
        kept_offsets = offsets_by_ramp[:, trim_start : self._chirp.samples - trim_end].ravel()
        first_stored_frame = self.frame_count - len(self._signal)
        start_indices = starts - first_stored_frame
        samples = self._signal[start_indices[:, None] + kept_offsets]
        if self._adc.format == "s16" and not self._adc.has_q:
            return samples.astype(np.int16)  # exact, and half the size to publish
        return samples

    def _locate_mirror(self, middle_frames: Array) -> tuple[Array, Array]:
        """Extrapolate the mirror's spin at each sweep from the two index pulses before it.

        Args:
            middle_frames: [sweeps], the frame number of each sweep's middle.

        Returns:
            The fraction of a turn since the last pulse, and whether the sweep is the turn's last,
            each [sweeps]. The fraction is NaN before the second pulse, and when a pulse is overdue.
            With no index channel it is 0.
        """
        if not self._adc.has_index:
            return np.zeros(len(middle_frames)), np.zeros(len(middle_frames), bool)
        pulses_so_far = np.searchsorted(self._index_pulses, middle_frames, "right")
        # Two NaNs stand for pulses that have not come. Pulse k, counted from 1, is then at k + 1.
        padded_pulses = np.append([np.nan, np.nan], self._index_pulses)
        last_pulse = padded_pulses[pulses_so_far + 1]
        pulse_before_last = padded_pulses[pulses_so_far]

        frames_per_turn = last_pulse - pulse_before_last
        turn_fraction = (middle_frames - last_pulse) / frames_per_turn
        next_turn_fraction = turn_fraction + self._sweep_frames / frames_per_turn
        ends_scan = (turn_fraction < 1) & (next_turn_fraction >= 1)
        return np.where(turn_fraction < _MAX_TURN_FRACTION, turn_fraction, np.nan), ends_scan
