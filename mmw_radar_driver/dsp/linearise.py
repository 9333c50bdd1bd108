"""Removing a chirp's non-linearity, by resampling each sweep at even steps of frequency.

The samples are spread on to a finer, even grid with a Kaiser-Bessel kernel, whose spectrum is
divided out after the fast Fourier transform (a type-1 non-uniform FFT). Unlike interpolation, that
stays accurate and keeps the noise flat right up to the Nyquist range.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.fft
from numpy.polynomial import Legendre
from scipy import sparse, special

from mmw_radar_core.arrays import Array
from mmw_radar_driver.dsp import hamming

# The kernel's width in grid points, and its shape parameter. They keep aliases under -95 dB on a
# grid twice as fine (Beatty et al. 2005).
_TAPS, _BETA = 6, 13.9
_GRID_POINTS_PER_BIN = 4  # twice the two that the highest bin needs


def swept_fraction(chirp_error: tuple[float, ...]) -> Legendre:
    """Return the share of the bandwidth swept, as a polynomial in the share of the ramp's time.

    That is the integral of the relative slope, 1 + error. It runs from 0 to 1, since each term of
    the error has a mean of zero.

    Args:
        chirp_error: The relative error of the ramp's slope, as Legendre coefficients from order 1.
    """
    return Legendre([1.0, *chirp_error], domain=[0, 1]).integ(lbnd=0)


@dataclass(frozen=True)
class Resampler:
    """The windowed non-uniform FFT for one chirp error and one length of sweep.

    Attributes:
        spread: Spreads the samples on to the even grid [grid, samples], with the window folded in.
        correction: The inverse of the kernel's spectrum [bins].
    """

    spread: sparse.csr_matrix
    correction: Array

    def transform(self, samples: Array) -> Array:
        """Transform ramps [ramps, n] to the complex spectra [ramps, bins] of a linear chirp."""
        even = (self.spread @ samples.T).T
        spectrum = scipy.fft.fft(even) if np.iscomplexobj(even) else scipy.fft.rfft(even)
        return np.ascontiguousarray(spectrum[:, : len(self.correction)] * self.correction)


@lru_cache(maxsize=8)
def build_resampler(chirp_error: tuple[float, ...], size: int, is_real: bool) -> Resampler:
    """Build the transform for ramps of `size` samples, scaled to keep a tone's amplitude.

    Args:
        chirp_error: As for `swept_fraction`.
        is_real: Whether the samples are real. They then give `size` / 2 bins, and the scale is
            doubled, since half of a tone's amplitude lies at negative frequency.
    """
    bins = size // 2 if is_real else size
    grid = scipy.fft.next_fast_len(_GRID_POINTS_PER_BIN * bins)
    swept = swept_fraction(chirp_error)
    time = np.arange(size) / size
    # Each sample is weighted by the window at its frequency, and by the band that it covers.
    weight = hamming.window(swept(time)) * swept.deriv()(time)
    weight *= (2 if is_real else 1) / weight.sum()

    # Each sample is spread over the nearest grid points, half at or below it and half above.
    position = grid * swept(time)[:, None]  # in grid points [samples, 1]
    tap_offsets = np.arange(1 - _TAPS // 2, 1 + _TAPS // 2)  # -2 to 3, from the point below
    cells = np.floor(position) + tap_offsets  # [samples, taps]
    across_kernel = 2 * (cells - position) / _TAPS  # from -1 to 1
    kernel = special.i0(_BETA * np.sqrt(1 - across_kernel**2))
    grid_index = cells.astype(int).ravel() % grid
    sample_index = np.repeat(np.arange(size), _TAPS)
    values = (kernel * weight[:, None]).ravel()
    spread = sparse.csr_matrix((values, (grid_index, sample_index)), (grid, size))

    # The Kaiser-Bessel kernel's spectrum is taps × sinh(root) / root.
    root = np.sqrt(_BETA**2 - (np.pi * _TAPS * np.arange(bins) / grid) ** 2)
    correction = root / (_TAPS * np.sinh(root))
    return Resampler(spread.astype(np.float32), correction.astype(np.float32))
