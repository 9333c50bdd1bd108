"""The paths by which power comes back: straight from a surface, or by way of steel or water."""

from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_driver.physics.link_budget import FrontEnd, echo_power_dbm
from mmw_radar_sim.antenna import Antenna, Rays
from mmw_radar_sim.bodies import Hits, Material, dot, first_hits
from mmw_radar_sim.landforms import Waves
from mmw_radar_sim.scene import Scene, Snapshot
from mmw_radar_sim.settings import Sim

_NEAREST_M = 1.0  # in the antenna's near field, echoes stop growing
_PATCH_SIZES_M = 6, 40
_RAYS_PER_BOUNCED_RAY = 6
_LIFT_M = 0.002  # a bounced ray starts this far off its mirror, so as not to hit it again
# Fresnel's power reflectance for each Material. Water's is for a permittivity of 7.7 - 13.3j, as
# at 94 GHz and 20 °C. The mean of the two polarisations changes little up to 70° of incidence.
_REFLECTANCE = np.array([0.0, 1.0, 0.41])


@dataclass(frozen=True, eq=False)
class Echoes:
    """One value for each path, in arrays [sweeps, paths]."""

    range_m: Array  # half of the way there and back
    receding_m_s: Array  # the rate at which that grows
    power_mw: Array  # the mean over speckle; zero for a ray that found nothing


@dataclass(frozen=True, eq=False)
class _Paths:
    """Paths before the link budget, in arrays [sweeps, paths]."""

    range_m: Array
    receding_m_s: Array
    share: Array  # of the echo of rock that faces the beam and fills it, at that range
    end_m: Array  # [sweeps, paths, 3], where it is scattered back

    def joined(self, other: "_Paths") -> "_Paths":
        return _Paths(*map(np.hstack, zip(vars(self).values(), vars(other).values(), strict=True)))


class Tracer:
    """Follows the antenna's rays through a scene."""

    def __init__(self, scene: Scene, radar: FrontEnd, sim: Sim) -> None:
        self._scene, self._radar, self._sim = scene, radar, sim
        random = np.random.default_rng([sim.seed, 1])
        self._patches = Waves(random, *_PATCH_SIZES_M)
        self._antenna = Antenna(radar, sim, random)
        self._bounce_random = np.random.default_rng([sim.seed, 10])
        self._roughness_m = np.array([0.0, sim.steel_roughness_m, sim.water_roughness_m])

    def echoes(self, time_s: Array, beam_axes: Array, wavelength_m: float) -> Echoes:
        """The echoes of one sweep at each time. `beam_axes` are in the radar's frame."""
        snapshot = self._scene.snapshot(time_s)
        radar = snapshot.radar
        origins = radar.position_m[:, None]
        rays = self._antenna.rays(beam_axes @ radar.to_site.transpose(0, 2, 1))
        hits = first_hits(snapshot.parts, origins, rays.directions)
        paths = _leg(origins, radar.velocity_m_s[:, None], rays.directions, hits, rays.shares)
        if self._sim.bounces and np.any(hits.material != Material.ROUGH):
            paths = paths.joined(self._bounced(snapshot, rays, hits, paths, wavelength_m))
        return Echoes(paths.range_m, paths.receding_m_s, self._power_mw(paths, wavelength_m))

    def _bounced(
        self, snapshot: Snapshot, rays: Rays, hits: Hits, direct: _Paths, wavelength_m: float
    ) -> _Paths:
        """Paths that go on from steel or water to a second surface, and return the same way.

        A flat mirror shows that surface's image, so the link budget holds at the whole length.
        """
        incidence = dot(rays.directions, hits.normal)  # its cosine, with the normal's sign
        roughness_m = self._roughness_m[hits.material]
        coherent = np.exp(-((4 * np.pi * roughness_m * incidence / wavelength_m) ** 2))  # Ament
        carried = rays.shares * (_REFLECTANCE[hits.material] * coherent) ** 2  # out and back
        count = -(-self._sim.rays // _RAYS_PER_BOUNCED_RAY)
        chosen, shares = _resample(carried, count, self._bounce_random)

        normal, cosine = hits.normal[chosen], incidence[chosen][..., None]
        onward = rays.directions[chosen] - 2 * cosine * normal
        origins = direct.end_m[chosen] - _LIFT_M * np.sign(cosine) * normal
        second_hits = first_hits(snapshot.parts_after_bounce, origins, onward)
        second = _leg(origins, hits.velocity_m_s[chosen], onward, second_hits, shares)
        range_m = direct.range_m[chosen] + second.range_m
        receding_m_s = direct.receding_m_s[chosen] + second.receding_m_s
        return _Paths(range_m, receding_m_s, second.share, second.end_m)

    def _power_mw(self, paths: _Paths, wavelength_m: float) -> Array:
        sim = self._sim
        patch = np.tanh(0.6 * self._patches(*paths.end_m.transpose(2, 0, 1)))  # from -1 to 1
        reflectivity_db = sim.reflectivity_db + sim.patchiness_db / 2 * patch
        loss_db_km = sim.total_attenuation_db_km(wavelength_m)
        range_m = np.maximum(paths.range_m, _NEAREST_M)
        power_dbm = echo_power_dbm(self._radar, wavelength_m, range_m, reflectivity_db, loss_db_km)
        return paths.share * 10 ** (power_dbm / 10)


def _leg(origins: Array, origin_m_s: Array, rays: Array, hits: Hits, shares: Array) -> _Paths:
    """The straight paths from moving origins to these hits."""
    found = np.isfinite(hits.range_m)
    range_m = np.where(found, hits.range_m, 0.0)
    receding_m_s = dot(rays, hits.velocity_m_s - origin_m_s)
    end_m = origins + range_m[..., None] * rays
    return _Paths(range_m, receding_m_s, found * hits.brightness * shares, end_m)


def _resample(
    weights: Array, count: int, random: np.random.Generator
) -> tuple[tuple[Array, Array], Array]:
    """Systematic resampling: `count` rays of each sweep stand for all of its `weights`.

    Returns:
        An index that picks them from any array [sweeps, rays], and their weight [sweeps, 1].
    """
    cumulative = np.cumsum(weights, axis=1)
    each = cumulative[:, -1:] / count
    marks = (np.arange(count) + random.uniform(size=each.shape)) * each
    columns = (cumulative[:, None, :] < marks[..., None]).sum(axis=-1)
    return (np.arange(len(weights))[:, None], columns), each
