"""What a real receiver adds: another radar's bursts, spurs, IQ imbalance and distortion.

Signals are arrays [channels, sweeps, samples], as in `mixer`.
"""

import math

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.physics.link_budget import FrontEnd, noise_power_dbm
from mmw_radar_sim.mixer import channels, if_band_hz
from mmw_radar_sim.settings import Sim

_SHORTEST_BURST_SAMPLES = 2  # the IF filter rings for this long, however quick the crossing
_BURST_EDGE = 8  # the order of the super-Gaussian that stands for the filter's shape
_USUAL_SPUR_SHARE = 0.03  # of the band: where the highwall radar shows a steady line
# Fourier coefficients: that of cos 2θ in |cos θ|, and that of cos 3θ in cos θ ln|cos θ|.
_SECOND_OF_RECTIFIED, _THIRD_OF_POWER_LAW = 4 / (3 * np.pi), 1 / 4


def add_interference(signal: Array, chirp: Chirp, sim: Sim, random: np.random.Generator) -> None:
    """Add a burst to some sweeps: the chirp that another radar's ramp makes as it crosses ours.

    Its frequency runs through the IF band, upwards or downwards. Real samples cannot tell the
    sides of zero apart, so there it falls to zero and rises again.
    """
    _, sweeps, samples = signal.shape
    for row in np.flatnonzero(random.uniform(size=sweeps) < sim.interference_share):
        length_s = random.uniform(min(sim.interference_s), max(sim.interference_s))
        length = max(length_s * chirp.sample_rate_hz, _SHORTEST_BURST_SAMPLES)
        power_dbm = random.uniform(min(sim.interference_dbm), max(sim.interference_dbm))
        from_middle = np.arange(samples) - random.uniform(0, samples)

        envelope = np.exp(-((2 * from_middle / length) ** _BURST_EDGE))
        middle_frequency = 0.5 if sim.iq else 0.0  # in cycles a sample; the band is 1 wide
        drift = random.choice([-1, 1]) / length
        turns = random.uniform() + middle_frequency * from_middle + drift * from_middle**2 / 2
        burst = _peak(power_dbm) * envelope * np.exp(2j * np.pi * turns)
        signal[:, row] += channels(burst, sim.iq)


class Spurs:
    """Steady tones of the unit's own, which run on from sweep to sweep.

    `chirp` fixes their frequencies and powers once. A later change of chirp leaves them alone.
    """

    def __init__(self, chirp: Chirp, radar: FrontEnd, sim: Sim) -> None:
        self._iq = sim.iq
        usual_hz = _USUAL_SPUR_SHARE * if_band_hz(chirp, iq=False)
        self._frequency_hz = np.array([given_hz or usual_hz for given_hz in sim.spur_hz])
        bin_noise_dbm = noise_power_dbm(radar, 1 / chirp.sweep_time_s)
        self._amplitude = _peak(bin_noise_dbm + np.array(sim.spur_db))

    def signal(self, chirp: Chirp, time_s: Array) -> Array:
        """Their signal in the sweeps whose middles are at these times."""
        samples = chirp.ramps * chirp.samples
        from_middle_s = (np.arange(samples) - (samples - 1) / 2) / chirp.sample_rate_hz
        at_middle = self._amplitude * np.exp(2j * np.pi * np.outer(time_s, self._frequency_hz))
        within_sweep = np.exp(2j * np.pi * np.outer(self._frequency_hz, from_middle_s))
        return channels(
            at_middle.astype(np.complex64) @ within_sweep.astype(np.complex64), self._iq
        )


def unbalanced(signal: Array, sim: Sim) -> Array:
    """I and Q, where Q has too much gain and is not quite at right angles to I."""
    in_phase, quadrature = signal
    gain, skew_rad = 10 ** (sim.iq_gain_db / 20), math.radians(sim.iq_phase_deg)
    skewed = quadrature * math.cos(skew_rad) + in_phase * math.sin(skew_rad)
    return np.stack([in_phase, gain * skewed])


def distorted(signal: Array, sim: Sim) -> Array:
    """A signal, in shares of the ADC's full scale, after a memoryless non-linearity.

    The highwall radar's harmonics keep their level in dBc as the echo grows, where those of a
    polynomial would rise by 1 and 2 dB for each dB. So this curve has the same shape at any scale:
    unequal gains for the two signs make the even harmonics, and a power law just short of linear
    makes the odd ones.
    """
    second, third = (10 ** (level_dbc / 20) for level_dbc in sim.harmonics_dbc)
    asymmetry, compression = second / _SECOND_OF_RECTIFIED, third / _THIRD_OF_POWER_LAW
    size = np.abs(signal)
    return signal * (1 - compression * np.log(size + 1e-12)) + asymmetry * size


def _peak(power_dbm: float | Array) -> Array:
    """The amplitude, in √mW, of a sine of this power."""
    return np.sqrt(2 * 10 ** (power_dbm / 10))
