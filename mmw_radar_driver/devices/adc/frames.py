"""Decodes an ADC's byte stream into frames. A frame is one sample from each channel.

The stream may begin with a WAV header: "RIFF", a length and "WAVE", and then chunks, each with a
name and a size. The chunk "fmt " describes the samples, and the chunk "data" holds them.
"""

import struct

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_driver.devices.settings import Adc
from mmw_radar_driver.devices.source import DeviceError

_SAMPLE_TYPES = {"s16": "<i2", "u16": "<u2", "s32": "<i4", "f32": "<f4"}
_MAX_MAGNITUDE = 2.0**31  # the widest integer format's; wild floats would overflow later steps

_RIFF_HEADER_BYTES = 12
_CHUNK_HEADER = struct.Struct("<4sI")  # name, size of the body
# The start of a format chunk's body: encoding, channels, frames a second, bytes a second, and
# bytes a frame.
_FORMAT_FIELDS = struct.Struct("<HHIIH")
_MAX_HEADER_BYTES = 4096  # bounds what is buffered while looking for the data chunk


class FrameReader:
    """Decodes a stream that arrives in pieces of any length.

    Attributes:
        frame_bytes: The size of one frame in the stream.
    """

    def __init__(self, adc: Adc, sample_rate_hz: float) -> None:
        self._sample_type = np.dtype(_SAMPLE_TYPES[adc.format])
        self._channels = adc.channels
        self._sample_rate_hz = round(sample_rate_hz)
        self.frame_bytes = self._sample_type.itemsize * adc.channels
        is_unsigned = self._sample_type.kind == "u"
        # Unsigned samples have their zero in the middle of the ADC's span.
        self._zero_level = np.float32(2 ** (adc.bits - 1) if is_unsigned else 0)
        self._buffer = b""
        self._is_in_header = True

    def feed(self, data: bytes) -> Array:
        """Add the stream's next bytes, and return the frames that they complete.

        Returns:
            [frames, channels] of float32, centred on zero. NaN and infinity become 0.

        Raises:
            DeviceError: The WAV header contradicts the settings, or is too long.
        """
        self._buffer += data
        if self._is_in_header:
            header_bytes = self._measure_header()
            if header_bytes is None:
                return np.empty((0, self._channels), np.float32)
            self._buffer = self._buffer[header_bytes:]
            self._is_in_header = False

        complete_bytes = len(self._buffer) // self.frame_bytes * self.frame_bytes
        samples = np.frombuffer(self._buffer[:complete_bytes], self._sample_type)
        self._buffer = self._buffer[complete_bytes:]
        frames = samples.reshape(-1, self._channels).astype(np.float32)
        frames = np.nan_to_num(frames, posinf=0, neginf=0)
        return np.clip(frames, -_MAX_MAGNITUDE, _MAX_MAGNITUDE) - self._zero_level

    def _measure_header(self) -> int | None:
        """Walk the WAV header's chunks up to the samples, and check the format on the way.

        The length that the header states for the data is ignored, since a pipe's is not known.

        Returns:
            The header's length, which is 0 for a raw stream; or None until enough has arrived.
        """
        if len(self._buffer) < _RIFF_HEADER_BYTES:
            return None
        if not self._buffer.startswith(b"RIFF"):
            return 0
        chunk_start = _RIFF_HEADER_BYTES
        while chunk_start + _CHUNK_HEADER.size + _FORMAT_FIELDS.size <= len(self._buffer):
            name, body_bytes = _CHUNK_HEADER.unpack_from(self._buffer, chunk_start)
            body_start = chunk_start + _CHUNK_HEADER.size
            if name == b"data":
                return body_start
            if name == b"fmt ":
                self._check_format(body_start)
            padding = body_bytes % 2  # chunks start at even offsets
            chunk_start = body_start + body_bytes + padding
            if chunk_start > _MAX_HEADER_BYTES:
                raise DeviceError(f"its WAV header is over {_MAX_HEADER_BYTES} bytes")
        return None

    def _check_format(self, body_start: int) -> None:
        """Refuse a format chunk, at this offset in the buffer, that contradicts the settings."""
        _, channels, rate_hz, _, frame_bytes = _FORMAT_FIELDS.unpack_from(self._buffer, body_start)
        expected = (self._channels, self.frame_bytes, self._sample_rate_hz)
        if (channels, frame_bytes, rate_hz) != expected:
            raise DeviceError(
                f"its WAV has {channels} channels in {frame_bytes} bytes at {rate_hz} Hz; "
                "set adc.channels, adc.format and chirp.sample_rate_hz to match"
            )
