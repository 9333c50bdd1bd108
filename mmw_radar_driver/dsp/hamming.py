"""The Hamming window, and the closed forms of its spectrum that later steps rely on."""

import math

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array

# The window is periodic rather than symmetric, so its discrete Fourier transform has only three
# terms: -_SIDE, _CENTRE and -_SIDE, in neighbouring bins.
_CENTRE, _SIDE = 0.54, 0.23
_ENERGY = _CENTRE**2 + 2 * _SIDE**2  # its mean power, by Parseval's theorem
_FLAT_SIDELOBE_BINS = 6.3  # nearer than this, the bound on sidelobes stays at their peak, -42.5 dB

# Windowing convolves a spectrum with those terms. So the size of the noise's correlation is that of
# their autocorrelation, and the lobe of a tone at a bin's centre is their squares.
CORRELATION = (2 * _CENTRE * _SIDE / _ENERGY, _SIDE**2 / _ENERGY)  # of noise, 1 and 2 bins apart
NOISE_BINS = _ENERGY / _CENTRE**2  # equivalent noise bandwidth
LOBE_VARIANCE = 2 * _SIDE**2 / _ENERGY  # of a point target's power along range, in bins²
PARABOLA_EXPONENT = 0.094  # fitted: the lobe's power raised to this is a parabola, to 0.0003 bin


def window(position: Array) -> Array:
    """Evaluate the window at positions from 0 to 1 along the sweep."""
    return _CENTRE - 2 * _SIDE * np.cos(2 * np.pi * position)


@njit(cache=True)
def weight(position: float) -> float:
    """Return the window's power at a position from 0 to 1, over its mean power."""
    return (_CENTRE - 2 * _SIDE * math.cos(2 * math.pi * position)) ** 2 / _ENERGY


@njit(cache=True)
def response(offset: float) -> float:
    """Return a bin's amplitude for a tone `offset` bins (under 1) from its centre, where it is 1.

    Each of the window's three terms adds a sinc, and sinc(x - 1) + sinc(x + 1) is
    sinc(x) × 2x² / (1 - x²).
    """
    return float(np.sinc(offset)) * (1 + 2 * _SIDE / _CENTRE * offset**2 / (1 - offset**2))


@njit(cache=True)
def sidelobe(distance: int, size: int) -> float:
    """Bound the relative amplitude that a tone leaks `distance` bins away, in an FFT of `size`.

    The sidelobes come from the step at the window's ends, of height `_CENTRE` - 2 `_SIDE`. Their
    envelope is that height over π × distance, and the tone's own peak is `_CENTRE`. The spectrum
    is a circle of `size` bins, and the distance that counts is the chord across it.
    """
    chord = size / math.pi * abs(math.sin(math.pi * distance / size))
    return (_CENTRE - 2 * _SIDE) / (_CENTRE * math.pi * max(chord, _FLAT_SIDELOBE_BINS))
