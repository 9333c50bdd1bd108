"""The wire formats of Colossus, the TCP protocol of Navtech's scanning radars.

Each message is a header and a payload. The radar sends its configuration, and once started, one
"azimuth" message for each direction of its beam, with the log power of every range bin.

The layouts and scales are from the vendor's SDK and wiki, and have not been tried against a radar.
The driver and the emulator both use this module.
"""

import struct
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_driver.devices.source import DeviceError

SIGNATURE = bytes.fromhex("00 01 03 03 07 07 0F 0F 1F 1F 3F 3F 7F 7F FE FE")
COUNTER_MODULUS = 2**16  # an azimuth message's counter wraps here
BIN_SIZE_UNIT_M = 1e-4
_VERSION = 1
_MAX_PAYLOAD_BYTES = 1_000_000
_HEADER = struct.Struct(">16sBBI")  # signature, version, message type, length of the payload
_CONFIGURATION = struct.Struct(">6H2f")  # the fields of `Configuration`
# An azimuth's payload begins with these two, in different byte orders.
_AZIMUTH_FIELDS = struct.Struct(">3H")  # offset of the bins, message counter, encoder count
_AZIMUTH_TIME = struct.Struct("<2I")  # Unix seconds, nanoseconds
_AZIMUTH_HEADER_BYTES = _AZIMUTH_FIELDS.size + _AZIMUTH_TIME.size


class MessageType(IntEnum):
    """The types of message that we use. Others exist, and are skipped."""

    KEEP_ALIVE = 1
    CONFIGURATION = 10
    REQUEST_CONFIGURATION = 20
    START = 21
    STOP = 22
    AZIMUTH_8_BIT = 30
    AZIMUTH_16_BIT = 31


class BinFormat(NamedTuple):
    """How an azimuth message stores the log power of a range bin."""

    dtype: np.dtype
    db_per_count: float


BIN_FORMATS: dict[int, BinFormat] = {
    MessageType.AZIMUTH_8_BIT: BinFormat(np.dtype("u1"), 0.5),
    # The vendor's scale: 141.5 in the high byte is 96.5 dB.
    MessageType.AZIMUTH_16_BIT: BinFormat(np.dtype("<u2"), 96.5 / 141.5 / 256),
}


class Configuration(NamedTuple):
    """The fields that begin a configuration message, in their order on the wire."""

    azimuths_per_turn: int
    bin_size: int  # in units of `BIN_SIZE_UNIT_M`
    bins: int
    encoder_counts: int  # in one turn
    speed_millihertz: int
    azimuths_per_s: int
    range_gain: float  # a factor on the bin size
    range_offset_m: float

    @property
    def bin_m(self) -> float:
        return self.bin_size * BIN_SIZE_UNIT_M * self.range_gain


class Azimuth(NamedTuple):
    """The content of an azimuth message."""

    counter: int
    encoder: int  # the beam's direction, in encoder counts clockwise
    time_s: float | None  # Unix time, or None if the radar's clock is not set
    levels: Array  # [bins] of log power, in the counts of its `BinFormat`


def encode_message(message_type: int, payload: bytes = b"") -> bytes:
    """Put a header before a payload. Commands have no payload."""
    return _HEADER.pack(SIGNATURE, _VERSION, message_type, len(payload)) + payload


def encode_configuration(configuration: Configuration) -> bytes:
    """Encode a whole configuration message."""
    return encode_message(MessageType.CONFIGURATION, _CONFIGURATION.pack(*configuration))


def encode_azimuth(counter: int, encoder: int, time_s: float, levels: bytes) -> bytes:
    """Encode an 8-bit azimuth message, from the fields of `Azimuth` with a byte for each bin."""
    fields = _AZIMUTH_FIELDS.pack(_AZIMUTH_HEADER_BYTES, counter % COUNTER_MODULUS, encoder)
    stamp = _AZIMUTH_TIME.pack(int(time_s), int(time_s % 1 * 1e9))
    return encode_message(MessageType.AZIMUTH_8_BIT, fields + stamp + levels)


def take_messages(buffer: bytearray) -> Iterator[tuple[int, bytes]]:
    """Remove each complete message from the front of a buffer, and yield its type and payload.

    Raises:
        DeviceError: A header lacks the signature, or states an impossibly long payload.
    """
    while len(buffer) >= _HEADER.size:
        signature, _, message_type, payload_bytes = _HEADER.unpack_from(buffer)
        if signature != SIGNATURE or payload_bytes >= _MAX_PAYLOAD_BYTES:
            raise DeviceError("the stream is not Colossus; is this port the radar's?")
        end = _HEADER.size + payload_bytes
        if len(buffer) < end:
            return
        payload = bytes(buffer[_HEADER.size : end])
        del buffer[:end]
        yield message_type, payload


def decode_configuration(payload: bytes) -> Configuration:
    """Decode a configuration message's payload, or raise `DeviceError` if it is too short."""
    if len(payload) < _CONFIGURATION.size:
        raise DeviceError("its configuration is cut short")
    return Configuration(*_CONFIGURATION.unpack_from(payload))


def decode_azimuth(payload: bytes, bin_format: BinFormat) -> Azimuth | None:
    """Decode an azimuth message's payload, or return None if it is malformed."""
    if len(payload) < _AZIMUTH_HEADER_BYTES:
        return None
    bins_offset, counter, encoder = _AZIMUTH_FIELDS.unpack_from(payload)
    bins, spare_bytes = divmod(len(payload) - bins_offset, bin_format.dtype.itemsize)
    if bins_offset < _AZIMUTH_HEADER_BYTES or bins < 1 or spare_bytes:
        return None
    seconds, nanoseconds = _AZIMUTH_TIME.unpack_from(payload, _AZIMUTH_FIELDS.size)
    time_s = None if seconds == 0 else seconds + nanoseconds * 1e-9
    levels = np.frombuffer(payload, bin_format.dtype, bins, bins_offset)
    return Azimuth(counter, encoder, time_s, levels)


def to_azimuth_rad(encoder: Array, counts_per_turn: int) -> Array:
    """Convert encoder counts [n], which run clockwise, to anticlockwise azimuths from -π to π."""
    clockwise_rad = 2 * np.pi * encoder / counts_per_turn
    # This is -clockwise_rad, wrapped so that half a turn is +π.
    return np.pi - (clockwise_rad + np.pi) % (2 * np.pi)
