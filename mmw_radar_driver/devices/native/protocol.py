"""The native sensor's wire formats, as docs/protocol.md defines them.

Control requests and replies are lines of text over TCP. Each sweep is one UDP datagram, which is
called a packet once it has been decoded into a row of a NumPy structured array. The driver and the
emulator both use this module. A datagram ends in a checksum, zlib's 32-bit cyclic redundancy check
(CRC-32).
"""

import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_driver.devices.source import DeviceError

VERSION = 1
MAX_LINE_BYTES = 512
WATCHDOG_S = 3.0  # a sensor switches itself off after this long without a request

MAGIC = b"MW"
ENDS_SCAN = 0x01  # the flag on the last sweep of each turn's sector
MIN_SAMPLES = 32
MAX_SAMPLES = 16384
SEQUENCE_MODULUS = 2**32
_FLAGS_OFFSET = 3  # in bytes, after the magic and the version
_CRC_BYTES = 4
# Any message that is followed by its own CRC-32 has this CRC-32. Four zero bytes are one such: the
# empty message and its CRC, which is 0.
_CRC_RESIDUE = zlib.crc32(bytes(_CRC_BYTES))


@dataclass(frozen=True)
class Identity:
    """What a sensor says about itself in its reply to HELLO.

    Attributes:
        spin_counts: The spin encoder's counts in 360°.
        tilt_counts: The tilt encoder's counts in 360°.
    """

    adc_bits: int
    spin_counts: int
    tilt_counts: int
    gain_min_db: float
    gain_max_db: float


class LineValues(dict[str, float]):
    """The `key=value` pairs of a control line. Looking up an absent key raises `DeviceError`."""

    def __missing__(self, key: str) -> float:
        raise DeviceError(f"{key} is missing")


def format_line(word: str, values: Mapping[str, float]) -> bytes:
    """Encode a request or reply as `WORD key=value ...`, with plain decimals and a line feed."""
    pairs = [
        f"{key}={np.format_float_positional(float(value), trim='-')}"
        for key, value in values.items()
    ]
    return " ".join([word, *pairs]).encode() + b"\n"


def parse_line(line: bytes) -> tuple[str, LineValues]:
    """Decode a request or a reply, given with its line feed.

    Returns:
        Its first word, which is "" for a blank line, and its values.

    Raises:
        DeviceError: The line is malformed; or it is an ERR reply, whose reason is the message.
    """
    if not line.endswith(b"\n") or len(line) > MAX_LINE_BYTES:
        raise DeviceError(f"a line is cut, or longer than {MAX_LINE_BYTES} bytes")
    tokens = line.decode("ascii", "replace").split()
    if not tokens:
        return "", LineValues()
    word, *arguments = tokens
    if word == "ERR":
        raise DeviceError(" ".join(arguments))
    return word, LineValues(_parse_pair(pair) for pair in arguments)


def _parse_pair(pair: str) -> tuple[str, float]:
    """Split `key=value`, and refuse a value that is not a finite number."""
    key, _, text = pair.partition("=")
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise DeviceError(f"{pair!a} is not key=number")
    return key, value


@lru_cache(maxsize=8)
def packet_type(samples: int) -> np.dtype:
    """Return the layout of a datagram that holds this many samples, as a structured dtype."""
    return np.dtype(
        [
            ("magic", "S2"),
            ("version", "u1"),
            ("flags", "u1"),
            ("session", "<u4"),
            ("time_ns", "<u8"),  # at mid-sweep, on the sensor's clock
            ("sequence", "<u4"),
            ("spin_count", "<u4"),
            ("tilt_count", "<i4"),
            ("gain_cdb", "<i2"),  # in hundredths of a decibel
            ("count", "<u2"),  # of samples
            ("samples", "<i2", (samples,)),
            ("crc", "<u4"),
        ]
    )


def encode_packets(packets: Array) -> list[bytes]:
    """Encode packets as datagrams, each with its CRC-32.

    Args:
        packets: [n] of `packet_type`, contiguous. Their magic, version and count are filled in, in
            place.
    """
    packets["magic"] = MAGIC
    packets["version"] = VERSION
    packets["count"] = packets["samples"].shape[1]
    byte_rows = packets.view("u1").reshape(-1, packets.itemsize)
    bodies = [row.tobytes() for row in byte_rows[:, :-_CRC_BYTES]]
    return [body + zlib.crc32(body).to_bytes(_CRC_BYTES, "little") for body in bodies]


def decode_packets(datagrams: Sequence[bytes], samples: int) -> Array:
    """Decode the datagrams that have the right length, magic, version and CRC, and skip the rest.

    Args:
        samples: How many samples each sweep must have.

    Returns:
        A read-only array of `packet_type(samples)`, in the order given.
    """
    dtype = packet_type(samples)
    prefix = MAGIC + bytes([VERSION])
    intact = [
        datagram
        for datagram in datagrams
        if len(datagram) == dtype.itemsize
        and datagram.startswith(prefix)
        and zlib.crc32(datagram) == _CRC_RESIDUE
    ]
    return np.frombuffer(b"".join(intact), dtype)


def ends_scan(datagram: bytes) -> bool:
    """Read a datagram's end-of-scan flag, without checking that the datagram is intact."""
    return len(datagram) > _FLAGS_OFFSET and bool(datagram[_FLAGS_OFFSET] & ENDS_SCAN)
