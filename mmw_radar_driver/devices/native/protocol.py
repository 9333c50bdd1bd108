"""The bytes on the wire, as docs/protocol.md defines them. Both ends use this module."""

import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mmw_radar_core.arrays import Array

VERSION = 1
MAGIC = b"MW"
ENDS_SCAN = 0x01
MAX_LINE_BYTES = 512
MAX_SAMPLES = 16384
WATCHDOG_S = 3.0


class DeviceError(Exception):
    """The other end refused a request, or broke the protocol."""


@dataclass(frozen=True)
class Identity:
    """The reply to HELLO."""

    adc_bits: int
    spin_counts: int
    tilt_counts: int
    gain_min_db: float
    gain_max_db: float


class Values(dict[str, float]):
    """The `key=value` pairs of a line. Asking for one that is absent is a DeviceError."""

    def __missing__(self, key: str) -> float:
        raise DeviceError(f"{key} is missing")


def format_line(word: str, values: Mapping[str, float]) -> bytes:
    pairs = [f"{key}={np.format_float_positional(float(v), trim='-')}" for key, v in values.items()]
    return " ".join([word, *pairs]).encode() + b"\n"


def parse_line(line: bytes) -> tuple[str, Values]:
    """A request, or an OK reply. An ERR reply is raised."""
    if not line.endswith(b"\n") or len(line) > MAX_LINE_BYTES:
        raise DeviceError(f"a line is cut, or longer than {MAX_LINE_BYTES} bytes")
    word, *pairs = line.decode("ascii", "replace").split() or [""]
    if word == "ERR":
        raise DeviceError(" ".join(pairs))
    values = Values()
    for pair in pairs:
        key, _, text = pair.partition("=")
        try:
            values[key] = float(text)
        except ValueError:
            values[key] = math.nan
        if not math.isfinite(values[key]):
            raise DeviceError(f"{pair!a} is not key=number")
    return word, values


@lru_cache(maxsize=8)
def packet_type(samples: int) -> np.dtype:
    return np.dtype(
        [
            ("magic", "S2"),
            ("version", "u1"),
            ("flags", "u1"),
            ("session", "<u4"),
            ("time_ns", "<u8"),
            ("sequence", "<u4"),
            ("spin_count", "<u4"),
            ("tilt_count", "<i4"),
            ("gain_cdb", "<i2"),
            ("count", "<u2"),
            ("samples", "<i2", (samples,)),
            ("crc", "<u4"),
        ]
    )


def encode_packets(packets: Array) -> list[bytes]:
    """Datagrams, with the magic, version, count and checksum filled in."""
    packets["magic"], packets["version"] = MAGIC, VERSION
    packets["count"] = packets["samples"].shape[1]
    bodies = [row.tobytes() for row in packets.view("u1").reshape(-1, packets.itemsize)[:, :-4]]
    return [body + zlib.crc32(body).to_bytes(4, "little") for body in bodies]


def decode_packets(datagrams: Sequence[bytes], samples: int) -> Array:
    """The datagrams that are whole sweeps of this length."""
    kind, start = packet_type(samples), MAGIC + bytes([VERSION])
    residue = zlib.crc32(bytes(4))  # the CRC of any message followed by its own CRC
    whole = [
        datagram
        for datagram in datagrams
        if len(datagram) == kind.itemsize
        and datagram.startswith(start)
        and zlib.crc32(datagram) == residue
    ]
    return np.frombuffer(b"".join(whole), kind)


def ends_scan(datagram: bytes) -> bool:
    """A glance at a datagram that has not been checked yet."""
    return len(datagram) > 3 and bool(datagram[3] & ENDS_SCAN)
