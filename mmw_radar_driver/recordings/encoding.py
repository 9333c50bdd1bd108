"""How an ADC's codes were stored: signed, offset-binary, or two's complement read as unsigned."""

from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, suggest

ENCODINGS = ("auto", "signed", "offset", "twos")
_WIDTHS = (8, 10, 12, 14, 16, 24, 32)


@dataclass(frozen=True)
class Encoding:
    kind: str
    bits: int | None = None

    def decode(self, codes: Array) -> Array:
        """Samples centred on zero."""
        if self.bits is None:
            return codes
        if codes.dtype.kind == "c":
            return self.decode(codes.real) + 1j * self.decode(codes.imag)
        half, values = 2.0 ** (self.bits - 1), codes.astype(np.float64)
        if self.kind == "offset":
            return values - half
        return np.where(values >= half, values - 2 * half, values)


def find_encoding(codes: Array, kind: str) -> Encoding:
    """The encoding of a file whose first sweeps are `codes`."""
    if kind not in ENCODINGS:
        raise InputError(f"no encoding '{kind}'; {suggest(kind, ENCODINGS)}")
    parts = np.concatenate([codes.real, codes.imag]) if codes.dtype.kind == "c" else codes
    if kind == "signed":
        return Encoding("twos", 8 * codes.itemsize) if codes.dtype.kind == "u" else Encoding(kind)
    if not (parts.min() >= 0 and parts.max() < 2**32 and (parts == np.round(parts)).all()):
        if kind != "auto":
            raise InputError(f"'{kind}' needs whole numbers from 0 up; use --encoding signed")
        return Encoding("signed")
    bits = next(bits for bits in _WIDTHS if parts.max() < 2**bits)
    kinds = ("offset", "twos") if kind == "auto" else (kind,)
    return min((Encoding(k, bits) for k in kinds), key=lambda e: _floor(e.decode(parts)))


def _floor(samples: Array) -> float:
    """The mean log spectrum. The wrong encoding jumps at each zero crossing, which raises it."""
    spectrum = np.abs(np.fft.rfft(samples * np.hanning(samples.shape[1])))
    return round(float(np.log(spectrum[:, 3:] + 1e-3).mean()), 3)
