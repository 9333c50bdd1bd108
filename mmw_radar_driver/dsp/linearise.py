"""Removing a chirp's non-linearity, by resampling each sweep at even steps of frequency.

The samples are spread on to a finer, even grid with a Kaiser-Bessel kernel, whose spectrum is
divided out after the FFT (a type-1 non-uniform FFT). Unlike interpolation, that stays exact
and keeps the noise flat right up to the Nyquist range.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.fft
from numpy.polynomial import Legendre
from scipy import sparse, special

from mmw_radar_core.arrays import Array
from mmw_radar_driver.dsp import hamming

_TAPS, _BETA = 6, 13.9  # aliases under -95 dB on a grid twice as fine (Beatty et al. 2005)


def ramp(chirp_error: tuple[float, ...]) -> Legendre:
    """The share of the bandwidth swept, against the share of the sweep's time."""
    return Legendre([1.0, *chirp_error], domain=[0, 1]).integ(lbnd=0)


@dataclass(frozen=True)
class Resampler:
    spread: sparse.csr_matrix  # [grid, samples], with the window folded in
    correction: Array

    def transform(self, samples: Array) -> Array:
        even = (self.spread @ samples.T).T
        spectrum = scipy.fft.fft(even) if np.iscomplexobj(even) else scipy.fft.rfft(even)
        return np.ascontiguousarray(spectrum[:, : len(self.correction)] * self.correction)


@lru_cache(maxsize=8)
def resampler(chirp_error: tuple[float, ...], size: int, real: bool) -> Resampler:
    bins = size // 2 if real else size
    grid = scipy.fft.next_fast_len(4 * bins)
    swept, time = ramp(chirp_error), np.arange(size) / size
    weight = hamming.window(swept(time)) * swept.deriv()(time)
    weight *= (2 if real else 1) / weight.sum()

    position = grid * swept(time)[:, None]
    cells = np.floor(position) + np.arange(1 - _TAPS // 2, 1 + _TAPS // 2)
    kernel = special.i0(_BETA * np.sqrt(1 - (2 * (cells - position) / _TAPS) ** 2))
    index = cells.astype(int).ravel() % grid, np.repeat(np.arange(size), _TAPS)
    spread = sparse.csr_matrix(((kernel * weight[:, None]).ravel(), index), (grid, size))

    root = np.sqrt(_BETA**2 - (np.pi * _TAPS * np.arange(bins) / grid) ** 2)
    correction = root / (_TAPS * np.sinh(root))
    return Resampler(spread.astype(np.float32), correction.astype(np.float32))
