"""From a scene to ADC codes: echoes, all that a receiver adds to them, gain and quantisation."""

import math

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.physics.link_budget import FrontEnd, noise_power_dbm
from mmw_radar_sim.impairments import Spurs, add_interference, distorted, unbalanced
from mmw_radar_sim.mixer import Mixer, if_band_hz, leakage
from mmw_radar_sim.paths import Tracer
from mmw_radar_sim.scene import Scene
from mmw_radar_sim.settings import Sim

ADC_BITS = 12
FULL_SCALE_DBM = -25.0  # the sine that just fills the ADC at a gain of 0 dB


class Receiver:
    def __init__(self, scene: Scene, chirp: Chirp, radar: FrontEnd, sim: Sim) -> None:
        self._radar, self._sim = radar, sim
        self.leakage_dbm = sim.leakage_dbm
        self._tracer = Tracer(scene, radar, sim)
        self._mixer = Mixer(radar, sim)
        self._spurs = Spurs(chirp, radar, sim)
        self._noise_random = np.random.default_rng([sim.seed, 12])
        self._interference_random = np.random.default_rng([sim.seed, 13])

    def listen(
        self, chirp: Chirp, time_s: Array, beam_axes: Array, spin_rev_s: Array, gain_db: float
    ) -> Array:
        """One sweep for each time and each of `antenna.beam_axes`.

        Returns:
            ADC codes [sweeps, ramps × samples], as int16, or with `sim.iq` as complex64.
        """
        sim = self._sim
        signal = self._spurs.signal(chirp, time_s)
        signal += self._thermal_noise(chirp, signal.shape)
        if sim.transmitter:
            echoes = self._tracer.echoes(time_s, beam_axes, chirp.wavelength_m)
            signal += self._mixer.beat(chirp, echoes, spin_rev_s)
            signal += leakage(chirp, self.leakage_dbm, sim.iq)
        add_interference(signal, chirp, sim, self._interference_random)
        if sim.iq:
            signal = unbalanced(signal, sim)
        full_scale = math.sqrt(2 * 10 ** ((FULL_SCALE_DBM - gain_db) / 10))
        codes = _quantised(distorted(signal / full_scale, sim))
        if not sim.iq:
            return codes[0]
        in_phase, quadrature = codes[::-1] if sim.iq_swapped else codes
        return (in_phase + 1j * quadrature).astype(np.complex64)

    def _thermal_noise(self, chirp: Chirp, shape: tuple[int, ...]) -> Array:
        power_dbm = noise_power_dbm(self._radar, if_band_hz(chirp, self._sim.iq))
        return 10 ** (power_dbm / 20) * self._noise_random.standard_normal(shape, np.float32)


def _quantised(signal: Array) -> Array:
    """The ADC's codes for shares of its full scale. It clips."""
    rail = 2 ** (ADC_BITS - 1)
    return np.clip(np.rint(signal * rail), -rail, rail - 1).astype(np.int16)
