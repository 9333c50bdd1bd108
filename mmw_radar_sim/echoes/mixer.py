"""From echo paths to the FMCW beat signal: a tone for each, with speckle and phase noise.

A tone's frequency is the beat of its range plus its Doppler shift, and drifts a little because the
ramp is not quite linear. A signal is an array [channels, sweeps, samples] in √mW, with one channel
or else two: in-phase (I) and quadrature (Q). A sweep is one ramp, or the two of a triangle. The IF
(intermediate frequency) filter passes the band of beats that the ADC can sample without aliasing.
Speckle is the random amplitude and phase of an echo from a rough surface.
"""

from functools import lru_cache

import numpy as np
from scipy import fft

from mmw_radar_core.arrays import Array
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.physics.link_budget import FrontEnd, mirror_doppler_hz
from mmw_radar_sim.echoes.ray_tracer import EchoPaths
from mmw_radar_sim.echoes.signals import if_bandwidth_hz, sine_amplitude, to_channels
from mmw_radar_sim.echoes.tones import sum_chirped_tones
from mmw_radar_sim.random_streams import Stream, random_stream
from mmw_radar_sim.settings import PHASE_NOISE_OFFSET_HZ, Sim

# The sign of the slope of each ramp in a sweep. As a slice's step, -1 plays a ramp backwards.
_RAMP_SIGNS = {"rising": (1,), "falling": (-1,), "triangle": (1, -1)}
_FILTER_EDGE_SHARE = 0.02  # assumed: the IF filter closes over this last share of its band
_LEAKAGE_RANGE_M = 0.3  # assumed: the apparent range of the transmitter's leakage
_LEAKAGE_PHASE_RAD = 1.0  # arbitrary
_FLICKER_EXPONENT = 3  # flicker noise in frequency gives phase noise that falls as 1/f³
_UNIFORM_POWER = 1 / 6  # of a complex number whose parts are uniform from -0.5 to 0.5
# These keep a sweep that has no echo from dividing by zero.
_LEAST_POWER_MW = 1e-300
_LEAST_DELAY_S = 1e-12


@lru_cache(maxsize=4)
def leakage_signal(chirp: Chirp, power_dbm: float, iq: bool) -> Array:
    """Return the tone that leaks straight from the transmitter, which is alike in every sweep.

    Returns:
        A signal [channels, 1, samples]. It is cached, so do not change it.
    """
    beat_hz = _LEAKAGE_RANGE_M / chirp.metres_per_hz
    phase_rad = 2 * np.pi * beat_hz * np.arange(chirp.samples) / chirp.sample_rate_hz
    rising = sine_amplitude(power_dbm) * np.exp(1j * (phase_rad + _LEAKAGE_PHASE_RAD))
    sweep = np.concatenate([rising[::sign] for sign in _RAMP_SIGNS[chirp.ramp]])
    return to_channels(sweep[None], iq)


class Mixer:
    """The mixer, which beats echoes against the transmitter's ramp, and the IF filter after it."""

    def __init__(self, radar: FrontEnd, sim: Sim) -> None:
        self._radar = radar
        self._sim = sim
        self._random = random_stream(sim.seed, Stream.MIXER)

    def mix(self, chirp: Chirp, paths: EchoPaths, spin_rev_s: Array) -> Array:
        """Synthesise the beat signal of these paths, as the sum of one tone for each.

        Args:
            chirp: The sweep. The two ramps of a triangle share their speckle.
            paths: Ranges, range rates and mean powers, [sweeps, paths].
            spin_rev_s: The mirror's speed [sweeps], which spreads each echo by its Doppler shift.

        Returns:
            The signal [channels, sweeps, ramps × samples], in √mW.
        """
        amplitude = self._draw_speckled_amplitude(paths.power_mw)
        target_doppler_hz = 2 * paths.range_rate_m_s / chirp.wavelength_m
        doppler_hz = target_doppler_hz + self._draw_mirror_doppler_hz(chirp, paths, spin_rev_s)

        ramps = []
        for index, sign in enumerate(_RAMP_SIGNS[chirp.ramp]):
            # A lone ramp's middle is the sweep's. A triangle's two lie half a ramp before and after
            # it, and in that time the Doppler shift turns each phase.
            from_mid_sweep_s = (index - (chirp.ramps - 1) / 2) * chirp.sweep_time_s
            at_mid_ramp = amplitude
            if from_mid_sweep_s != 0:
                at_mid_ramp = amplitude * np.exp(2j * np.pi * doppler_hz * from_mid_sweep_s)
            # A falling ramp is a rising one with the Doppler shift negated, played backwards.
            rising = self._mix_rising_ramp(chirp, paths.range_m, at_mid_ramp, sign * doppler_hz)
            ramps.append(rising[..., ::sign])
        return np.concatenate(ramps, axis=-1)

    def _draw_speckled_amplitude(self, power_mw: Array) -> Array:
        """Draw complex Gaussian amplitudes in √mW (Rayleigh fading) that have these mean powers."""
        # Each pair of real numbers is read as one complex number.
        speckle = self._random.standard_normal((*power_mw.shape, 2)).view(complex)[..., 0]
        return np.sqrt(power_mw) * speckle  # |speckle|² averages 2: a sine's peak² over its power

    def _draw_mirror_doppler_hz(self, chirp: Chirp, paths: EchoPaths, spin_rev_s: Array) -> Array:
        """Draw each path's Doppler shift [sweeps, paths] from a random place across the mirror.

        One side of the spinning mirror approaches as the other recedes, so the shift is that of the
        rim times the place x, from -1 to 1. A place is weighted by the disc's width there and by
        the beam's taper, which makes a beta(2.5, 2.5) distribution, of density (1 − x²)^1.5.
        Ulrich's method draws from that with two uniform numbers: x = √(1 − √u) cos 2πv.
        """
        radial, angular = self._random.random((2, *paths.range_m.shape), np.float32)
        across_mirror = np.sqrt(1 - np.sqrt(radial)) * np.cos(2 * np.pi * angular)  # from -1 to 1
        rim_hz_per_rev_s = mirror_doppler_hz(self._radar, chirp.wavelength_m, 1.0)
        rim_hz = rim_hz_per_rev_s * spin_rev_s[:, None]
        return across_mirror * rim_hz

    def _mix_rising_ramp(
        self, chirp: Chirp, range_m: Array, amplitude: Array, doppler_hz: Array
    ) -> Array:
        """Synthesise one rising ramp, as a sum of slowly chirping tones behind the IF filter.

        Args:
            range_m: Of each path, [sweeps, paths].
            amplitude: Each path's complex amplitude [sweeps, paths] at the ramp's middle, in √mW.
            doppler_hz: What is added to each path's beat frequency, [sweeps, paths].

        Returns:
            The signal [channels, sweeps, samples of one ramp].
        """
        beat_hz = range_m / chirp.metres_per_hz
        tone_hz = beat_hz + doppler_hz
        delay_s = beat_hz * chirp.sweep_time_s / chirp.bandwidth_hz  # beat = slope × delay

        share_of_band = tone_hz / if_bandwidth_hz(chirp, self._sim.iq)
        filtered = amplitude * np.clip((1 - share_of_band) / _FILTER_EDGE_SHARE, 0, 1)

        # In cycles a sample. Over the ramp, the beat grows by `linearity` times itself.
        frequency = tone_hz / chirp.sample_rate_hz
        chirp_rate = beat_hz / chirp.sample_rate_hz * self._radar.linearity / chirp.samples
        noise_rad_s = self._draw_frequency_noise(chirp, delay_s, np.abs(filtered) ** 2)

        channel_phasors = (1, -1j) if self._sim.iq else (1,)  # Q is the real part of -j × signal
        channels = [
            sum_chirped_tones(filtered * phasor, frequency, chirp_rate, delay_s, noise_rad_s)
            for phasor in channel_phasors
        ]
        return np.stack(channels)

    def _draw_frequency_noise(self, chirp: Chirp, delay_s: Array, power_mw: Array) -> Array:
        """Draw the source's frequency noise, averaged over the delay, by shaping white noise.

        An echo's error of phase is this times its delay τ, so the noise at an offset f from its
        tone is the source's phase noise L(f) times 4 sin²(π f τ). That is range correlation. Each
        sweep uses one delay for the average: Σ power × delay / Σ power, over its paths.

        The noise is drawn in the frequency domain, with the power L(f) times a bin's width in each
        bin but that at 0 Hz, which `[1:]` skips, and is then inverse-transformed. L(f) falls as
        1/f³, through `sim.phase_noise_dbc_hz` at the offset `PHASE_NOISE_OFFSET_HZ`.

        Args:
            chirp: For the length and the sample rate of a ramp.
            delay_s: Each path's round-trip delay [sweeps, paths].
            power_mw: Each path's weight [sweeps, paths].

        Returns:
            The noise [sweeps, samples] of one ramp, in rad/s.
        """
        offset_hz = fft.rfftfreq(chirp.samples, 1 / chirp.sample_rate_hz)[1:]
        reference_rad2_hz = 10 ** (self._sim.phase_noise_dbc_hz / 10)
        phase_rad2_hz = reference_rad2_hz * (PHASE_NOISE_OFFSET_HZ / offset_hz) ** _FLICKER_EXPONENT
        bin_phase_rad2 = phase_rad2_hz * chirp.sample_rate_hz / chirp.samples
        bin_scale_rad = np.sqrt(bin_phase_rad2 / _UNIFORM_POWER).astype(np.float32)

        # From phase to mean frequency over the delay, the response is 2 sin(π f τ) / τ.
        mean_delay_s = (power_mw * delay_s).sum(axis=1) / (power_mw.sum(axis=1) + _LEAST_POWER_MW)
        mean_delay_s = np.maximum(mean_delay_s, _LEAST_DELAY_S).astype(np.float32)[:, None]
        half_angle_rad = mean_delay_s * (np.pi * offset_hz).astype(np.float32)
        response_per_s = np.sin(half_angle_rad) * (2 / mean_delay_s)

        # Uniform numbers are quicker to draw than normal ones, and the transform sums many.
        sweeps, bins = len(power_mw), len(offset_hz) + 1
        white = self._random.random((sweeps, 2 * bins), np.float32) - 0.5
        spectrum = white.view(np.complex64)
        spectrum[:, 0] = 0
        spectrum[:, 1:] *= response_per_s * bin_scale_rad
        return fft.irfft(spectrum, chirp.samples, norm="forward")
