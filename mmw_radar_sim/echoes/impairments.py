"""What a real receiver adds: another radar's bursts, spurs, IQ imbalance and distortion.

A signal is an array [channels, sweeps, samples] in √mW, with one channel or else two: in-phase (I)
and quadrature (Q). The IF (intermediate frequency) band is that of the beat signal, which the ADC
samples. A level in dBc is relative to the tone that causes it. "The highwall radar" is the real
X-band radar on whose recording some of these effects were measured; see docs/physics.md. A ramp, or
chirp, is one linear rise or fall of a radar's frequency.
"""

import math

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.physics.link_budget import FrontEnd, noise_power_dbm
from mmw_radar_sim.echoes.signals import if_bandwidth_hz, sine_amplitude, to_channels
from mmw_radar_sim.settings import Sim

# The shape of a burst stands for that of the IF filter. Both numbers are assumed.
_SHORTEST_BURST_SAMPLES = 2  # the filter rings for this long, however quick the crossing
_BURST_ENVELOPE_ORDER = 8  # of a super-Gaussian
_DEFAULT_SPUR_BAND_SHARE = 0.03  # of half the sample rate, as for the highwall radar's spur
# Fourier coefficients, which turn a harmonic's level into the size of the term that makes it.
_SECOND_HARMONIC_OF_ABS = 4 / (3 * np.pi)  # of cos 2θ in |cos θ|
_THIRD_HARMONIC_OF_X_LOG_X = 1 / 4  # of cos 3θ in cos θ ln|cos θ|
_LOG_FLOOR = 1e-12  # keeps the logarithm of a zero sample finite


def add_interference(signal: Array, chirp: Chirp, sim: Sim, random: np.random.Generator) -> None:
    """Add a burst from another radar to a random share of the sweeps.

    Args:
        signal: [channels, sweeps, samples] in √mW. It is changed in place.
        chirp: Our own chirp, for its sample rate.
        sim: Its `interference_*` settings give the share, and the bursts' lengths and powers.
        random: The source of which sweeps are hit, and of each burst.
    """
    _, sweeps, samples = signal.shape
    has_burst = random.uniform(size=sweeps) < sim.interference_share
    for sweep in np.flatnonzero(has_burst):
        burst = _draw_burst(samples, chirp.sample_rate_hz, sim, random)
        signal[:, sweep] += to_channels(burst, sim.iq)


def _draw_burst(
    samples: int, sample_rate_hz: float, sim: Sim, random: np.random.Generator
) -> Array:
    """Draw the short complex chirp [samples] that another radar's ramp makes as it crosses ours.

    Its frequency runs through the IF band, upwards or downwards. Real samples cannot tell the
    sides of zero apart, so there it falls to zero and rises again.
    """
    length_s = random.uniform(min(sim.interference_s), max(sim.interference_s))
    power_dbm = random.uniform(min(sim.interference_dbm), max(sim.interference_dbm))
    middle_sample = random.uniform(0, samples)
    direction = random.choice([-1, 1])
    middle_phase_cycles = random.uniform()

    length_samples = max(length_s * sample_rate_hz, _SHORTEST_BURST_SAMPLES)
    from_middle = np.arange(samples) - middle_sample
    envelope = np.exp(-((2 * from_middle / length_samples) ** _BURST_ENVELOPE_ORDER))

    # In cycles a sample, the band is from 0 to 1 with IQ, and from -0.5 to 0.5 without.
    middle_frequency = 0.5 if sim.iq else 0.0
    chirp_rate = direction / length_samples  # it crosses the whole band in its length
    phase_cycles = (
        middle_phase_cycles + middle_frequency * from_middle + chirp_rate * from_middle**2 / 2
    )
    return sine_amplitude(power_dbm) * envelope * np.exp(2j * np.pi * phase_cycles)


class Spurs:
    """Spurious tones of the unit's own, whose phase runs on from sweep to sweep."""

    def __init__(self, chirp: Chirp, radar: FrontEnd, sim: Sim) -> None:
        """Fix the spurs' frequencies and powers. A later change of chirp leaves them alone.

        Args:
            chirp: Its band places the default spur, and its length sets the width of a bin.
            radar: For the thermal noise in a bin, which `sim.spur_db` is measured against.
            sim: Holds `spur_hz`, in which 0 stands for the default spur, and `spur_db`.
        """
        self._iq = sim.iq
        default_hz = _DEFAULT_SPUR_BAND_SHARE * if_bandwidth_hz(chirp, iq=False)
        self._frequency_hz = np.array([default_hz if hz == 0 else hz for hz in sim.spur_hz])
        bin_noise_dbm = noise_power_dbm(radar, 1 / chirp.sweep_time_s)  # in one bin's width, in Hz
        self._amplitude = sine_amplitude(bin_noise_dbm + np.array(sim.spur_db))

    def signal(self, chirp: Chirp, time_s: Array) -> Array:
        """Sum the spurs, as [channels, sweeps, samples], in sweeps centred on `time_s` [sweeps]."""
        samples = chirp.ramps * chirp.samples
        from_middle_s = (np.arange(samples) - (samples - 1) / 2) / chirp.sample_rate_hz
        # A tone is its phasor at mid-sweep [sweeps, spurs] times its rotation [spurs, samples].
        at_middle = self._amplitude * np.exp(2j * np.pi * np.outer(time_s, self._frequency_hz))
        rotation = np.exp(2j * np.pi * np.outer(self._frequency_hz, from_middle_s))
        total = at_middle.astype(np.complex64) @ rotation.astype(np.complex64)
        return to_channels(total, self._iq)


def apply_iq_imbalance(signal: Array, sim: Sim) -> Array:
    """Return I and Q [2, sweeps, samples] with Q's errors of gain and phase applied.

    With I = cos θ and Q = sin θ, a phase error φ makes Q into sin(θ + φ) = Q cos φ + I sin φ.
    """
    in_phase, quadrature = signal
    gain = 10 ** (sim.iq_gain_db / 20)
    skew_rad = math.radians(sim.iq_phase_deg)
    skewed = quadrature * math.cos(skew_rad) + in_phase * math.sin(skew_rad)
    return np.stack([in_phase, gain * skewed])


def apply_distortion(signal: Array, sim: Sim) -> Array:
    """Pass a signal x through the memoryless non-linearity x + a |x| − b x ln |x|.

    The highwall radar's harmonics keep their level in dBc as the echo grows, where those of a
    polynomial would rise by 1 and 2 dB for each dB. So this curve has the same shape at any scale:
    unequal gains for the two signs (a) make the even harmonics, and a power law just short of
    linear (b) makes the odd ones.

    Args:
        signal: Of any shape, in shares of the ADC's full scale.
        sim: Its `harmonics_dbc`, the levels of a sine's second and third harmonics, fix a and b.

    Returns:
        The distorted signal, in the same shape and unit.
    """
    second, third = (10 ** (level_dbc / 20) for level_dbc in sim.harmonics_dbc)
    asymmetry = second / _SECOND_HARMONIC_OF_ABS
    compression = third / _THIRD_HARMONIC_OF_X_LOG_X
    magnitude = np.abs(signal)
    return signal * (1 - compression * np.log(magnitude + _LOG_FLOOR)) + asymmetry * magnitude
