"""The simulated receiver, from a scene to ADC codes: echoes, noise, impairments, gain and ADC.

The IF (intermediate frequency) stage carries the beat signal from the mixer to the ADC. It has one
channel, or with `sim.iq` two: in-phase (I) and quadrature (Q). Spurs are the unit's own steady
tones, and leakage is what comes straight from the transmitter.
"""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.physics.link_budget import FrontEnd, noise_power_dbm
from mmw_radar_sim.echoes.impairments import (
    Spurs,
    add_interference,
    apply_distortion,
    apply_iq_imbalance,
)
from mmw_radar_sim.echoes.mixer import Mixer, leakage_signal
from mmw_radar_sim.echoes.ray_tracer import RayTracer
from mmw_radar_sim.echoes.signals import if_bandwidth_hz, sine_amplitude
from mmw_radar_sim.random_streams import Stream, random_stream
from mmw_radar_sim.scenes.scene import Scene
from mmw_radar_sim.settings import Sim

ADC_BITS = 12  # as in the four real radars that docs/physics.md describes
FULL_SCALE_DBM = -25.0  # assumed: the sine that just fills the ADC at a gain of 0 dB


class Receiver:
    """The radar's whole analogue chain and its ADC, in front of one scene.

    Attributes:
        leakage_dbm: The transmitter's leakage. The emulator raises it for a dirty window.
    """

    def __init__(self, scene: Scene, chirp: Chirp, radar: FrontEnd, sim: Sim) -> None:
        """Set up the chain. `chirp` only fixes the spurs; each block of sweeps brings its own."""
        self.leakage_dbm = sim.leakage_dbm
        self._radar = radar
        self._sim = sim
        self._tracer = RayTracer(scene, radar, sim)
        self._mixer = Mixer(radar, sim)
        self._spurs = Spurs(chirp, radar, sim)
        self._noise_random = random_stream(sim.seed, Stream.THERMAL_NOISE)
        self._interference_random = random_stream(sim.seed, Stream.INTERFERENCE)

    def receive(
        self, chirp: Chirp, time_s: Array, beam_axes: Array, spin_rev_s: Array, gain_db: float
    ) -> Array:
        """Simulate a block of sweeps: sum all that reaches the IF amplifier, and digitise it.

        Args:
            chirp: The sweep that is transmitted: one frequency ramp, or a triangle's two.
            time_s: The scene's time at the middle of each sweep [sweeps].
            beam_axes: Unit vectors [sweeps, 3, 3] in the radar's frame: along the beam, left, up.
            spin_rev_s: The mirror's speed [sweeps].
            gain_db: The IF amplifier's gain.

        Returns:
            ADC codes [sweeps, ramps × samples], as int16, or with `sim.iq` as complex64.
        """
        sim = self._sim
        signal = self._spurs.signal(chirp, time_s)  # [channels, sweeps, samples], in √mW
        signal += self._draw_thermal_noise(chirp, signal.shape)
        if sim.transmitter:
            paths = self._tracer.trace(time_s, beam_axes, chirp.wavelength_m)
            signal += self._mixer.mix(chirp, paths, spin_rev_s)
            signal += leakage_signal(chirp, self.leakage_dbm, sim.iq)
        add_interference(signal, chirp, sim, self._interference_random)  # in place
        if sim.iq:
            signal = apply_iq_imbalance(signal, sim)

        # The gain is applied by lowering the amplitude that fills the ADC. That amplitude is a
        # Python float, since NumPy's own would promote the signal to double precision.
        full_scale = float(sine_amplitude(FULL_SCALE_DBM - gain_db))
        codes = _quantise(apply_distortion(signal / full_scale, sim))
        if not sim.iq:
            return codes[0]
        in_phase, quadrature = codes[::-1] if sim.iq_swapped else codes
        return (in_phase + 1j * quadrature).astype(np.complex64)

    def _draw_thermal_noise(self, chirp: Chirp, shape: tuple[int, ...]) -> Array:
        """Draw white Gaussian noise, in √mW, with the receiver's noise power in the IF band."""
        power_dbm = noise_power_dbm(self._radar, if_bandwidth_hz(chirp, self._sim.iq))
        rms = 10 ** (power_dbm / 20)
        return rms * self._noise_random.standard_normal(shape, np.float32)


def _quantise(signal: Array) -> Array:
    """Round a signal, given in shares of full scale, to the ADC's codes, and clip it."""
    full_scale_code = 2 ** (ADC_BITS - 1)
    codes = np.rint(signal * full_scale_code)
    return np.clip(codes, -full_scale_code, full_scale_code - 1).astype(np.int16)
