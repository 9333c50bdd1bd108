"""Cutting a stored array into sweeps, whichever way round it was saved."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, warn
from mmw_radar_driver.recordings.stored import Stored
from mmw_radar_driver.sweeps import MIN_SAMPLES

_BLOCK_SAMPLES = 1 << 19  # in smaller blocks, Python's own work is a large part of the whole
_MOST_SAMPLES = 1 << 24


@dataclass(frozen=True)
class Layout:
    stored: Stored
    sweeps: int
    samples: int
    channels: int
    channel: int | None  # which one to take; None makes two channels I and Q

    @property
    def block_sweeps(self) -> int:
        """How many sweeps each block but the last holds. It is even, to keep ramps in pairs."""
        return 2 * max(_BLOCK_SAMPLES // (2 * self.samples * self.channels), 1)

    def blocks(self) -> Iterator[Array]:
        per_sweep = self.samples * self.channels
        for chunk in self.stored.chunks(self.block_sweeps * per_sweep):
            if count := len(chunk) // per_sweep:
                block = chunk[: count * per_sweep].reshape(count, self.samples, self.channels)
                if self.channel is None and self.channels == 2:
                    yield block[..., 0] + 1j * block[..., 1].astype(np.float64)
                else:
                    yield block[..., self.channel or 0]


def find_layout(
    stored: Stored, expected: int | None, *, iq: bool, channel: int | None, drop_partial: bool
) -> Layout:
    """`expected` is the length of a sweep, where that is known."""
    if stored.dtype.kind not in "iufcO":
        raise InputError(f"the samples are of type {stored.dtype}; save them as numbers")
    shape = [length for length in stored.shape if length != 1]
    if len(shape) == 2 and _in_columns(shape, expected):
        warn(f"the array is {shape[0]} × {shape[1]}; each column is taken as a sweep")
        stored, shape = Stored.of(stored.load().reshape(shape).T), shape[::-1]
    shape, channels = _without_channels(stored, shape, iq, channel)
    if len(shape) == 1 and expected and shape[0] >= 1.5 * expected:
        if shape[0] % expected and not drop_partial:
            raise InputError(
                f"{shape[0]} samples are not whole sweeps of {expected}; give the true length "
                "with --sweep-samples, or if the file is cut, --drop-partial"
            )
        shape = [shape[0] // expected, expected]
    if stored.size == 0 or not shape or not MIN_SAMPLES <= shape[-1] <= _MOST_SAMPLES:
        raise InputError(
            f"the samples have shape {stored.shape}; "
            f"give [sweeps, n], with n from {MIN_SAMPLES} to {_MOST_SAMPLES}"
        )
    return Layout(stored, math.prod(shape[:-1]), shape[-1], channels, channel)


def _without_channels(
    stored: Stored, shape: list[int], iq: bool, channel: int | None
) -> tuple[list[int], int]:
    """The shape of one channel, and how many there are."""
    channels = 1
    if len(shape) > 1 and (shape[-1] == 2 or (channel is not None and shape[-1] < MIN_SAMPLES)):
        channels = shape.pop()
    elif iq and shape and stored.dtype.kind != "c":
        channels, shape[-1] = 2, shape[-1] // 2
        if math.prod(shape) * 2 != stored.size:
            raise InputError("an odd number of values cannot be pairs of I and Q; drop --iq")
    if channel is not None and not 0 <= channel < channels:
        raise InputError(f"there is no channel {channel}; give 0 to {channels - 1}")
    return shape, channels


def _in_columns(shape: list[int], expected: int | None) -> bool:
    """MATLAB and spreadsheets often hold a sweep in each column."""
    rows, columns = shape
    if not expected or abs(rows - expected) > 1 or abs(columns - expected) <= 1:
        return False
    return columns != 2  # two columns are I and Q
