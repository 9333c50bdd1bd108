"""An ADC's bytes as frames, which have a sample for each channel."""

import struct

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_driver.devices.native.protocol import DeviceError
from mmw_radar_driver.devices.settings import Adc

_WORDS = {"s16": "<i2", "u16": "<u2", "s32": "<i4", "f32": "<f4"}
_RIFF_BYTES, _MOST_HEADER = 12, 4096
_CHUNK = struct.Struct("<4sIHHIIH")  # its name and size, and what a format chunk then holds


class FrameReader:
    """A WAV header is checked against the settings. Its length is not: a pipe has none."""

    def __init__(self, adc: Adc, rate_hz: float) -> None:
        self._word = np.dtype(_WORDS[adc.format])
        self.frame_bytes = self._word.itemsize * adc.channels
        self._layout = adc.channels, self.frame_bytes, round(rate_hz)
        self._zero = np.float32(2 ** (adc.bits - 1) if self._word.kind == "u" else 0)
        self._bytes = b""
        self._in_header = True

    def feed(self, data: bytes) -> Array:
        """The frames that these bytes complete, centred on zero."""
        self._bytes += data
        if self._in_header and (start := self._header_length()) is not None:
            self._bytes = self._bytes[start:]
            self._in_header = False
        whole = 0 if self._in_header else len(self._bytes) // self.frame_bytes * self.frame_bytes
        words = np.frombuffer(self._bytes[:whole], self._word)
        self._bytes = self._bytes[whole:]
        frames = words.reshape(-1, self._layout[0]).astype(np.float32)
        return np.clip(np.nan_to_num(frames, posinf=0, neginf=0), -(2.0**31), 2.0**31) - self._zero

    def _header_length(self) -> int | None:
        """None until enough has come to tell."""
        data, at = self._bytes, _RIFF_BYTES
        if len(data) >= at and not data.startswith(b"RIFF"):
            return 0
        while at + _CHUNK.size <= len(data):
            name, size, _, channels, rate, _, frame_bytes = _CHUNK.unpack_from(data, at)
            if name == b"data":
                return at + 8
            if name == b"fmt " and (channels, frame_bytes, rate) != self._layout:
                raise DeviceError(
                    f"its WAV has {channels} channels in {frame_bytes} bytes at {rate} Hz; "
                    "set adc.channels, adc.format and chirp.sample_rate_hz to match"
                )
            at += 8 + size + size % 2
            if at > _MOST_HEADER:
                raise DeviceError(f"its WAV header is over {_MOST_HEADER} bytes")
        return None
