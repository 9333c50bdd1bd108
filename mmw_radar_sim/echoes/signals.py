"""The form of a simulated beat signal, which the mixer, the impairments and the receiver share.

A signal is a float32 array [channels, sweeps, samples] in √mW, ahead of the gain. A real receiver
has one channel. An IQ receiver has two: in-phase (I) and quadrature (Q). Single precision is far
finer than the ADC, and quicker than double. IF is the intermediate frequency, that of the beat.
"""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_driver.physics.chirp import Chirp


def if_bandwidth_hz(chirp: Chirp, iq: bool) -> float:
    """Return the width of the band that the IF filter passes: from zero to where samples alias."""
    return chirp.sample_rate_hz if iq else chirp.sample_rate_hz / 2


def to_channels(phasors: Array, iq: bool) -> Array:
    """Split a complex signal along a new first axis: its real part, and with `iq` its imaginary."""
    channels = [phasors.real, phasors.imag] if iq else [phasors.real]
    return np.array(channels, np.float32)


def sine_amplitude(power_dbm: float | Array) -> Array:
    """Return the peak amplitude, in √mW, of a sine of this mean power."""
    return np.sqrt(2 * 10 ** (power_dbm / 10))
