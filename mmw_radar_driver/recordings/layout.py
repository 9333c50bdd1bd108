"""Cutting a stored array into sweeps, whichever way round it was saved.

An array may hold a sweep in each row, a sweep in each column, or all its sweeps end to end. It may
also have channels, either as its last axis or interleaved. A pair of channels is usually I and Q,
the real (in-phase) and imaginary (quadrature) parts of a complex signal.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, warn
from mmw_radar_driver.recordings.stored_array import StoredArray
from mmw_radar_driver.sweeps import MIN_SAMPLES, NUMBER_KINDS

_BLOCK_VALUES = 1 << 19  # in smaller blocks, Python's own work is a large part of the whole
_MAX_SAMPLES = 1 << 24  # in one sweep; it bounds the memory that a block needs
_IQ_CHANNELS = 2
_MIN_SWEEPS_IN_STREAM = 1.5  # a flat array is one sweep unless it is nearer to the length of two


@dataclass(frozen=True)
class Layout:
    """How to read a stored array as [sweeps, samples, channels].

    Attributes:
        samples: How many samples each channel has in one sweep.
        channel: Which channel to use, from 0. With None, two channels are I and Q.
    """

    stored: StoredArray
    sweeps: int
    samples: int
    channels: int
    channel: int | None

    @property
    def block_sweeps(self) -> int:
        """How many sweeps each block but the last holds.

        It is even, since rows may be rising and falling frequency ramps that are joined in pairs.
        """
        values_per_pair = 2 * self.samples * self.channels
        return 2 * max(_BLOCK_VALUES // values_per_pair, 1)

    def blocks(self) -> Iterator[Array]:
        """Yield the stored values as blocks [sweeps, samples], without a partial last sweep."""
        values_per_sweep = self.samples * self.channels
        for chunk in self.stored.chunks(self.block_sweeps * values_per_sweep):
            count = len(chunk) // values_per_sweep
            if count > 0:
                whole_sweeps = chunk[: count * values_per_sweep]
                yield self._select_channel(whole_sweeps.reshape(count, self.samples, self.channels))

    def _select_channel(self, block: Array) -> Array:
        """Make [sweeps, samples, channels] into [sweeps, samples]: one channel, or I + jQ."""
        if self.channel is not None:
            return block[..., self.channel]
        if self.channels == _IQ_CHANNELS:
            return block[..., 0] + 1j * block[..., 1].astype(np.float64)
        return block[..., 0]


def find_layout(
    stored: StoredArray,
    expected_samples: int | None,
    *,
    iq: bool,
    channel: int | None,
    drop_partial: bool,
) -> Layout:
    """Work out from an array's shape how its sweeps and channels lie.

    Axes of length 1 are ignored. A matrix with a sweep in each column is transposed, the channels
    are split off, and a flat array is cut into sweeps. The last axis that then remains is the
    samples, and all the others count as sweeps.

    Args:
        expected_samples: The length of a sweep, if that is known. With None or 0, a row is a sweep.
        iq: Whether real values alternate between I and Q along the last axis.
        channel: The one channel to use, counted from 0. With None, two channels are I and Q.
        drop_partial: Whether sweeps that lie end to end may finish with part of one.

    Raises:
        InputError: The array cannot be read as sweeps of numbers.
    """
    is_pickled = stored.dtype.kind == "O"  # reading it gives a refusal that says more
    if stored.dtype.kind not in NUMBER_KINDS and not is_pickled:
        raise InputError(f"the samples are of type {stored.dtype}; save them as numbers")

    shape = [length for length in stored.shape if length != 1]
    if _has_sweeps_in_columns(shape, expected_samples):
        warn(f"the array is {shape[0]} × {shape[1]}; each column is taken as a sweep")
        stored = StoredArray.from_array(stored.load().reshape(shape).T)
        shape = shape[::-1]

    shape, channels = _split_off_channels(stored, shape, iq, channel)
    if channel is not None and not 0 <= channel < channels:
        raise InputError(f"there is no channel {channel}; give 0 to {channels - 1}")

    if len(shape) == 1 and expected_samples:
        shape = _cut_stream(shape[0], expected_samples, drop_partial)
    if stored.size == 0 or not shape or not MIN_SAMPLES <= shape[-1] <= _MAX_SAMPLES:
        raise InputError(
            f"the samples have shape {stored.shape}; "
            f"give [sweeps, n], with n from {MIN_SAMPLES} to {_MAX_SAMPLES}"
        )
    return Layout(stored, math.prod(shape[:-1]), shape[-1], channels, channel)


def _has_sweeps_in_columns(shape: list[int], expected_samples: int | None) -> bool:
    """Tell whether a matrix holds a sweep in each column, as MATLAB and spreadsheets often do.

    It does if its columns have a sweep's length, to within one sample, and its rows do not. Two
    columns are not sweeps but channels: I and Q, unless one channel is asked for.
    """
    if len(shape) != 2 or not expected_samples:
        return False
    rows, columns = shape
    column_is_a_sweep = abs(rows - expected_samples) <= 1
    row_is_a_sweep = abs(columns - expected_samples) <= 1
    return column_is_a_sweep and not row_is_a_sweep and columns != _IQ_CHANNELS


def _split_off_channels(
    stored: StoredArray, shape: list[int], iq: bool, channel: int | None
) -> tuple[list[int], int]:
    """Return the shape of one channel, and the number of channels.

    The last of several axes is the channels if its length is 2, or if a channel is asked for and
    it is too short for a sweep. Otherwise `iq` makes real values into pairs along that axis.

    Args:
        shape: That of `stored`, without its axes of length 1.
    """
    if not shape:
        return shape, 1
    *leading, last = shape
    is_channel_axis = last == _IQ_CHANNELS or (channel is not None and last < MIN_SAMPLES)
    if leading and is_channel_axis:
        return leading, last
    if iq and stored.dtype.kind != "c":
        channel_shape = [*leading, last // _IQ_CHANNELS]
        if math.prod(channel_shape) * _IQ_CHANNELS != stored.size:
            raise InputError("an odd number of values cannot be pairs of I and Q; drop --iq")
        return channel_shape, _IQ_CHANNELS
    return shape, 1


def _cut_stream(length: int, sweep_samples: int, drop_partial: bool) -> list[int]:
    """Return the shape [sweeps, samples] of a flat array, or [length] if it is a single sweep."""
    if length < _MIN_SWEEPS_IN_STREAM * sweep_samples:
        return [length]
    sweeps, spare_samples = divmod(length, sweep_samples)
    if spare_samples and not drop_partial:
        raise InputError(
            f"{length} samples are not whole sweeps of {sweep_samples}; give the true length "
            "with --sweep-samples, or if the file is cut, --drop-partial"
        )
    return [sweeps, sweep_samples]
