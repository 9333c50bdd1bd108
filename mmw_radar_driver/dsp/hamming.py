"""The Hamming window, and the closed forms of its spectrum that later steps rely on."""

import math

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array

_CENTRE, _SIDE = 0.54, 0.23  # its only three DFT terms, being periodic rather than symmetric
_ENERGY = _CENTRE**2 + 2 * _SIDE**2

CORRELATION = (2 * _CENTRE * _SIDE / _ENERGY, _SIDE**2 / _ENERGY)
NOISE_BINS = _ENERGY / _CENTRE**2  # equivalent noise bandwidth
LOBE_VARIANCE = 2 * _SIDE**2 / _ENERGY  # of a point target's power along range, in bins²
PARABOLA_EXPONENT = 0.094  # power raised to this is a parabola, to 0.0003 bin


def window(position: Array) -> Array:
    """The window at positions from 0 to 1 along the sweep."""
    return _CENTRE - 2 * _SIDE * np.cos(2 * np.pi * position)


@njit(cache=True)
def weight(position: float) -> float:
    """The window's power at a position from 0 to 1, over its mean power."""
    return (_CENTRE - 2 * _SIDE * math.cos(2 * math.pi * position)) ** 2 / _ENERGY


@njit(cache=True)
def response(offset: float) -> float:
    """Relative amplitude of a tone that lies `offset` bins (under 1) from a bin's centre."""
    return float(np.sinc(offset)) * (1 + 2 * _SIDE / _CENTRE * offset**2 / (1 - offset**2))


@njit(cache=True)
def sidelobe(distance: int, size: int) -> float:
    """A bound on the relative amplitude that a tone leaks `distance` bins from its peak."""
    chord = size / math.pi * abs(math.sin(math.pi * distance / size))
    return (_CENTRE - 2 * _SIDE) / (_CENTRE * math.pi * max(chord, 6.3))  # flat at -42.5 dB
