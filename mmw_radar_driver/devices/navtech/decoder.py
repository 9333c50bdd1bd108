"""Decodes a Navtech radar's byte stream into blocks of log power against range (`Levels`).

In its protocol, Colossus, the radar sends one message for each azimuth (a direction of its beam),
which becomes one row of a block. The decoder keeps what spans messages: the radar's configuration,
the count of messages, and the last encoder reading.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_driver.devices.navtech import colossus
from mmw_radar_driver.devices.navtech.colossus import BinFormat, Configuration, MessageType
from mmw_radar_driver.devices.source import DeviceError, SweepCounts
from mmw_radar_driver.sweeps import Levels

_MAX_BIN_SIZE = 1e6  # 100 m, in the protocol's units of 0.1 mm; no radar's bins are so long
# A design choice: a larger step of the encoder is a gap, and does not predict the next step.
_MAX_STEP_TURNS = 1 / 8
_SEQUENCE_MODULUS = 2**32  # `Levels.sequence` is a uint32


class _Row(NamedTuple):
    """One azimuth, with its place in the stream."""

    levels: Array  # [bins] of log power, in the counts of its `BinFormat`
    time_s: float
    encoder: int  # the beam's direction, in encoder counts clockwise
    sequence: int
    ends_scan: bool  # whether it is the last of a turn


class _Layout(NamedTuple):
    """What all the rows of one block must have in common."""

    bin_format: BinFormat
    bins: int
    configuration: Configuration


class Decoder:
    """Decodes a stream that arrives in pieces of any length."""

    def __init__(self, counts: SweepCounts) -> None:
        """Each azimuth is added to `counts`, as received, lost or corrupt."""
        self._counts = counts
        self._buffer = bytearray()
        self._configuration: Configuration | None = None
        self._last_sequence: int | None = None
        self._last_encoder = 0

    def feed(self, data: bytes) -> list[Levels]:
        """Add the stream's next bytes, and return the azimuths that they complete.

        Azimuths that come before the first configuration message are skipped.

        Returns:
            A block for each layout among them, so usually one or none, on the radar's clock.

        Raises:
            DeviceError: The stream is not Colossus, or the configuration is impossible.
        """
        self._buffer += data
        rows_by_layout: dict[_Layout, list[_Row]] = defaultdict(list)
        for message_type, payload in colossus.take_messages(self._buffer):
            if message_type == MessageType.CONFIGURATION:
                self._configuration = _read_configuration(payload)
            elif message_type in colossus.BIN_FORMATS and self._configuration is not None:
                bin_format = colossus.BIN_FORMATS[message_type]
                row = self._read_row(payload, bin_format, self._configuration)
                if row is not None:
                    layout = _Layout(bin_format, len(row.levels), self._configuration)
                    rows_by_layout[layout].append(row)
        return [_make_block(rows, layout) for layout, rows in rows_by_layout.items()]

    def _read_row(
        self, payload: bytes, bin_format: BinFormat, configuration: Configuration
    ) -> _Row | None:
        """Decode and count an azimuth message. Return None if it is corrupt."""
        azimuth = colossus.decode_azimuth(payload, bin_format)
        if azimuth is None or azimuth.encoder >= configuration.encoder_counts:
            self._counts.corrupt += 1
            return None
        self._counts.received += 1
        sequence = self._unwrap_counter(azimuth.counter)
        time_s = azimuth.time_s
        if time_s is None:  # the radar's clock is not set, so time is counted in azimuths
            period_s = 1 / configuration.azimuths_per_s
            time_s = sequence * period_s
        ends_scan = self._predict_end_of_turn(azimuth.encoder, configuration.encoder_counts)
        return _Row(
            azimuth.levels, time_s, azimuth.encoder, sequence % _SEQUENCE_MODULUS, ends_scan
        )

    def _unwrap_counter(self, counter: int) -> int:
        """Extend a 16-bit message counter to a sequence number, and count skipped ones as lost."""
        if self._last_sequence is None:
            self._last_sequence = counter
            return counter
        step = (counter - self._last_sequence) % colossus.COUNTER_MODULUS
        self._counts.lost += max(step - 1, 0)
        self._last_sequence += step
        return self._last_sequence

    def _predict_end_of_turn(self, encoder: int, counts_per_turn: int) -> bool:
        """Store a reading, and tell whether one more such step, unless a gap, starts a new turn."""
        step = (encoder - self._last_encoder) % counts_per_turn
        self._last_encoder = encoder
        return step < _MAX_STEP_TURNS * counts_per_turn and encoder + step >= counts_per_turn


def _read_configuration(payload: bytes) -> Configuration:
    """Decode a configuration message, and refuse one that gives no usable angle, time or range."""
    configuration = colossus.decode_configuration(payload)
    is_possible = (
        configuration.encoder_counts > 0
        and configuration.azimuths_per_s > 0
        and 0 < configuration.bin_size * configuration.range_gain < _MAX_BIN_SIZE
        and math.isfinite(configuration.range_offset_m)
    )
    if not is_possible:
        raise DeviceError("its configuration is impossible")
    return configuration


def _make_block(rows: list[_Row], layout: _Layout) -> Levels:
    """Stack rows into a block, whose beams are horizontal and whose azimuths are anticlockwise."""
    encoder = np.array([row.encoder for row in rows])
    return Levels(
        counts=np.array([row.levels for row in rows]),
        db_per_count=layout.bin_format.db_per_count,
        bin_m=layout.configuration.bin_m,
        start_m=layout.configuration.range_offset_m,
        time_s=np.array([row.time_s for row in rows]),
        azimuth_rad=colossus.to_azimuth_rad(encoder, layout.configuration.encoder_counts),
        elevation_rad=np.zeros(len(rows)),
        sequence=np.array([row.sequence for row in rows], np.uint32),
        ends_scan=np.array([row.ends_scan for row in rows]),
    )
