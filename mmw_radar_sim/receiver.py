"""From a scene to ADC codes: rays across the beam, their tones, noise, gain and quantisation."""

import numpy as np
from numba import njit
from scipy.spatial.transform import Rotation

from mmw_radar_driver.arrays import Array
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.physics.link_budget import (
    FrontEnd,
    echo_power_dbm,
    mirror_doppler_hz,
    noise_power_dbm,
)
from mmw_radar_driver.points import beam_directions
from mmw_radar_sim.landforms import Waves
from mmw_radar_sim.scene import Scene
from mmw_radar_sim.settings import Sim

ADC_BITS = 12
FULL_SCALE_DBM = -25.0  # the sine that just fills the ADC at a gain of 0 dB
_LEAKAGE_RANGE_M = 0.3
_NEAREST_M = 1.0  # in the antenna's near field, echoes stop growing
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


class Receiver:
    def __init__(self, scene: Scene, radar: FrontEnd, sim: Sim) -> None:
        self._scene, self._radar, self._sim = scene, radar, sim
        self.leakage_dbm = sim.leakage_dbm
        self._random = np.random.default_rng([sim.seed, 1])
        self._patches = Waves(self._random, 6, 40)

    def listen(
        self,
        chirp: Chirp,
        time_s: Array,
        azimuth: Array,
        elevation: Array,
        spin_rev_s: Array,
        gain_db: float,
    ) -> Array:
        """One sweep of int16 for each time and beam direction."""
        range_m, receding_m_s, power_mw = self._returns(chirp, time_s, azimuth, elevation)
        # A point on the mirror is weighted by the disc's width there and by the beam's taper.
        on_mirror = 2 * self._random.beta(2.5, 2.5, range_m.shape) - 1
        rim_hz = mirror_doppler_hz(self._radar, chirp.wavelength_m, 1.0) * spin_rev_s[:, None]
        doppler_hz = 2 * receding_m_s / chirp.wavelength_m + on_mirror * rim_hz
        beat_hz = range_m / chirp.metres_per_hz
        passed = np.clip(50 * (1 - (beat_hz + doppler_hz) / (chirp.sample_rate_hz / 2)), 0, 1)
        speckle = self._random.standard_normal((*range_m.shape, 2)).view(complex)[..., 0]
        signal = _tones(
            np.sqrt(power_mw) * passed * speckle,  # |speckle|² averages 2, as a sine's peak² does
            (beat_hz + doppler_hz) / chirp.sample_rate_hz,
            beat_hz / chirp.sample_rate_hz * self._radar.linearity / chirp.samples,
            chirp.samples,
        )
        signal += self._leakage(chirp) + self._noise(chirp, signal.shape)
        rail = 2 ** (ADC_BITS - 1)
        counts = signal * rail / np.sqrt(2 * 10 ** ((FULL_SCALE_DBM - gain_db) / 10))
        return np.clip(np.rint(counts), -rail, rail - 1).astype(np.int16)

    def _returns(
        self, chirp: Chirp, time_s: Array, azimuth: Array, elevation: Array
    ) -> tuple[Array, Array, Array]:
        """Range, range rate and mean power for each ray."""
        poses, sim = self._scene.poses(time_s), self._sim
        origins = poses.position_m[:, None]
        velocity = (self._scene.poses(time_s + 1e-3).position_m[:, None] - origins) / 1e-3
        to_site = Rotation.from_quat(poses.quaternion).as_matrix().transpose(0, 2, 1)
        rays = self._rays(azimuth, elevation) @ to_site
        hits = self._scene.cast(time_s, origins, rays)
        found = np.isfinite(hits.range_m)
        range_m = np.where(found, hits.range_m, 1.0)
        x, y, z = np.moveaxis(origins + range_m[..., None] * rays, -1, 0)
        patch = np.tanh(0.6 * self._patches(x, y, z))
        reflectivity_db = sim.reflectivity_db + sim.patchiness_db / 2 * patch
        loss = sim.total_attenuation_db_km(chirp.wavelength_m)
        power_dbm = echo_power_dbm(
            self._radar, chirp.wavelength_m, np.maximum(range_m, _NEAREST_M), reflectivity_db, loss
        )
        share = found * hits.brightness / sim.rays
        receding_m_s = hits.receding_m_s - (rays * velocity).sum(axis=-1)
        return range_m, receding_m_s, share * 10 ** (power_dbm / 10)

    def _rays(self, azimuth: Array, elevation: Array) -> Array:
        """A sunflower of rays, as dense as the two-way Gaussian beam is strong."""
        count, sweeps = self._sim.rays, len(azimuth)
        inside = (np.arange(count) + self._random.uniform(size=(sweeps, 1))) / count
        off_axis = self._radar.beam_sigma_rad * np.sqrt(-2 * np.log1p(-inside))
        around = _GOLDEN_ANGLE * np.arange(count) + self._random.uniform(0, 2 * np.pi, (sweeps, 1))
        local = np.stack(
            [np.ones_like(around), off_axis * np.cos(around), off_axis * np.sin(around)], -1
        )
        ahead = beam_directions(azimuth, elevation)
        up = beam_directions(azimuth, elevation + np.pi / 2)
        rays = local @ np.stack([ahead, np.cross(up, ahead), self._radar.fan_ratio * up], axis=1)
        return rays / np.linalg.norm(rays, axis=-1, keepdims=True)

    def _leakage(self, chirp: Chirp) -> Array:
        beat_hz = _LEAKAGE_RANGE_M / chirp.metres_per_hz
        turns = beat_hz * np.arange(chirp.samples) / chirp.sample_rate_hz
        return np.sqrt(2 * 10 ** (self.leakage_dbm / 10)) * np.cos(2 * np.pi * turns + 1)

    def _noise(self, chirp: Chirp, shape: tuple[int, ...]) -> Array:
        power_mw = 10 ** (noise_power_dbm(self._radar, chirp.sample_rate_hz / 2) / 10)
        return np.sqrt(power_mw) * self._random.standard_normal(shape, np.float32)


@njit(cache=True, fastmath=True)
def _tones(amplitude: Array, frequency: Array, drift: Array, samples: int) -> Array:
    """Sums of chirped tones. `frequency` is in cycles a sample at mid-sweep, rising by `drift`."""
    sweeps, rays = amplitude.shape
    out = np.empty((sweeps, samples))
    re, im, step_re, step_im, bend_re, bend_im = np.empty((6, rays))
    for row in range(sweeps):
        for k in range(rays):
            step = 2 * np.pi * (frequency[row, k] - drift[row, k] * (samples - 1) / 2)
            bend = 2 * np.pi * drift[row, k]
            re[k], im[k] = amplitude[row, k].real, amplitude[row, k].imag
            step_re[k], step_im[k] = np.cos(step), np.sin(step)
            bend_re[k], bend_im[k] = np.cos(bend), np.sin(bend)
        for i in range(samples):
            total = 0.0
            for k in range(rays):  # rotating each phasor is far cheaper than a cosine
                a, b, c, d = re[k], im[k], step_re[k], step_im[k]
                total += a
                re[k], im[k] = a * c - b * d, a * d + b * c
                step_re[k] = c * bend_re[k] - d * bend_im[k]
                step_im[k] = c * bend_im[k] + d * bend_re[k]
            out[row, i] = total
    return out
