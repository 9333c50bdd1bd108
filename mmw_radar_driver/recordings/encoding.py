"""Decoding the stored codes of an analogue-to-digital converter (ADC) into zero-centred samples.

There are three encodings:

- `signed`: the values are centred already.
- `offset`: offset binary, in which half of full scale stands for zero.
- `twos`: two's complement that was read as unsigned, so that negative values lie at the top.
"""

from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, suggest

ENCODINGS = ("auto", "signed", "offset", "twos")
_COMMON_ADC_BITS = (8, 10, 12, 14, 16, 24, 32)
_DC_BINS = 3  # the lowest bins, into which the window spreads a constant offset
_MIN_MAGNITUDE = 1e-3  # in counts; it keeps the logarithm of an empty bin finite
_FLOOR_DECIMALS = 3  # rounded floors tie if the samples differ by a constant; `offset` then wins


@dataclass(frozen=True)
class Encoding:
    """How one file's codes were stored.

    Attributes:
        kind: `signed`, `offset` or `twos`.
        bits: The width of a code; None for `signed`, which needs no decoding.
    """

    kind: str
    bits: int | None = None

    def decode(self, codes: Array) -> Array:
        """Convert real or complex codes to samples of the same shape, in counts about zero."""
        if self.bits is None:
            return codes
        if codes.dtype.kind == "c":
            return self.decode(codes.real) + 1j * self.decode(codes.imag)
        half_scale = 2.0 ** (self.bits - 1)
        values = codes.astype(np.float64)
        if self.kind == "offset":
            return values - half_scale
        return np.where(values >= half_scale, values - 2 * half_scale, values)


def find_encoding(codes: Array, kind: str) -> Encoding:
    """Work out a file's encoding from its first sweeps.

    The width is the narrowest common one that holds every code. `auto` tries both unsigned
    encodings and keeps the one with the lower spectral floor: the wrong one jumps by full scale at
    each zero crossing, which spreads power over the whole spectrum. It gives `signed` if any code
    is negative or fractional. `signed` codes of an unsigned dtype become `twos` of its width.

    Args:
        codes: The first sweeps as they were stored [sweeps, n], real or complex.
        kind: One of `ENCODINGS`.

    Raises:
        InputError: The kind is not known, or is unsigned while the codes are not.
    """
    if kind not in ENCODINGS:
        raise InputError(f"no encoding '{kind}'; {suggest(kind, ENCODINGS)}")
    if kind == "signed":
        was_read_unsigned = codes.dtype.kind == "u"
        return Encoding("twos", 8 * codes.itemsize) if was_read_unsigned else Encoding("signed")

    real_codes = np.concatenate([codes.real, codes.imag]) if codes.dtype.kind == "c" else codes
    if not _are_unsigned_integers(real_codes):
        if kind != "auto":
            raise InputError(f"'{kind}' needs whole numbers from 0 up; use --encoding signed")
        return Encoding("signed")

    bits = next(width for width in _COMMON_ADC_BITS if real_codes.max() < 2**width)
    if kind != "auto":
        return Encoding(kind, bits)
    candidates = Encoding("offset", bits), Encoding("twos", bits)
    return min(candidates, key=lambda encoding: _spectral_floor(encoding.decode(real_codes)))


def _are_unsigned_integers(codes: Array) -> bool:
    """Tell whether every value is a whole number that the widest ADC could have given."""
    is_in_range = codes.min() >= 0 and codes.max() < 2 ** max(_COMMON_ADC_BITS)
    return bool(is_in_range and (codes == np.round(codes)).all())


def _spectral_floor(samples: Array) -> float:
    """Average the log magnitude of the Hann-windowed spectra of real samples [sweeps, n].

    Echoes fill few bins, so they hardly move the mean of a logarithm.
    """
    magnitude = np.abs(np.fft.rfft(samples * np.hanning(samples.shape[1])))
    mean_log = np.log(magnitude[:, _DC_BINS:] + _MIN_MAGNITUDE).mean()
    return round(float(mean_log), _FLOOR_DECIMALS)
