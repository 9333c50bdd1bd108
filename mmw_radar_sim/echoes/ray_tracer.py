"""Ray tracing: the paths by which power comes back, and the range, range rate and power of each.

A direct path goes to the first surface that a ray hits. A bounced path is reflected there, by steel
or water, to a second surface, and returns the same way. Points and vectors are in the site frame,
which is the scene's own fixed one, with z up. The link budget is the radar equation, which gives an
echo's power from its range.
"""

import math
from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_driver.physics.link_budget import FrontEnd, echo_power_dbm
from mmw_radar_sim.echoes.antenna import Antenna, Rays
from mmw_radar_sim.random_streams import Stream, random_stream
from mmw_radar_sim.scenes.bodies import Hits, Material, nearest_hits
from mmw_radar_sim.scenes.random_field import RandomField, soft_limit
from mmw_radar_sim.scenes.scene import Scene, Snapshot
from mmw_radar_sim.settings import Sim
from mmw_radar_sim.vectors import dot

# These four are simply chosen.
_NEAR_FIELD_M = 1.0  # nearer to the antenna than this, echoes stop growing
_PATCH_SIZES_M = 6, 40  # of the smallest and largest patches of bright or dull rock
_RAYS_PER_BOUNCED_RAY = 6
_BOUNCE_OFFSET_M = 0.002  # a bounced ray starts this far off its surface, so as not to hit it again
# Fresnel's power reflectance, indexed by Material: rough, steel, water. Water's is for a
# permittivity of 7.7 - 13.3j, as at 94 GHz and 20 °C. The mean of the two polarisations changes
# little up to 70° of incidence.
_REFLECTANCE = np.array([0.0, 1.0, 0.41])


@dataclass(frozen=True, eq=False)
class EchoPaths:
    """What comes back along each path, in arrays [sweeps, paths].

    Attributes:
        range_m: Half of the way there and back, plus `sim.range_error_m`.
        range_rate_m_s: Positive where the path grows longer.
        power_mw: At the receiver, as a mean over speckle. It is zero for a ray that hit nothing.
    """

    range_m: Array
    range_rate_m_s: Array
    power_mw: Array


@dataclass(frozen=True, eq=False)
class _Paths:
    """Paths before the link budget is applied, in arrays [sweeps, paths].

    Attributes:
        relative_power: As a share of the echo, from the same range, of rock that faces the beam
            and fills it.
        end_m: The point [sweeps, paths, 3] that scatters the ray back, in the site frame.
    """

    range_m: Array
    range_rate_m_s: Array
    relative_power: Array
    end_m: Array


class RayTracer:
    """Follows the antenna's rays through a scene, with at most one bounce."""

    def __init__(self, scene: Scene, radar: FrontEnd, sim: Sim) -> None:
        self._scene = scene
        self._radar = radar
        self._sim = sim
        random = random_stream(sim.seed, Stream.RAYS)
        self._patches = RandomField(random, *_PATCH_SIZES_M)
        self._antenna = Antenna(radar, sim, random)
        self._bounce_random = random_stream(sim.seed, Stream.BOUNCES)
        # Indexed by Material: rough, steel, water.
        self._roughness_m = np.array([0.0, sim.steel_roughness_m, sim.water_roughness_m])

    def trace(self, time_s: Array, beam_axes: Array, wavelength_m: float) -> EchoPaths:
        """Cast each sweep's rays at the scene, and apply the link budget to what they hit.

        Args:
            time_s: The scene's time in each sweep [sweeps].
            beam_axes: Unit vectors [sweeps, 3, 3] in the radar's frame: along the beam, left, up.
            wavelength_m: Of the carrier.

        Returns:
            A direct path for each ray, and then the bounced paths, if there are any.
        """
        snapshot = self._scene.snapshot(time_s)
        radar = snapshot.radar
        origins_m = radar.position_m[:, None]
        axes_in_site = beam_axes @ radar.to_site.transpose(0, 2, 1)
        rays = self._antenna.sample_rays(axes_in_site)

        hits = nearest_hits(snapshot.targets, origins_m, rays.directions)
        radar_velocity_m_s = radar.velocity_m_s[:, None]
        paths = _straight_paths(origins_m, radar_velocity_m_s, rays.directions, rays.weights, hits)
        if self._sim.bounces and np.any(hits.material != Material.ROUGH):
            bounced = self._trace_bounces(snapshot, rays, hits, paths, wavelength_m)
            paths = _join(paths, bounced)
        measured_m = np.maximum(paths.range_m + self._sim.range_error_m, 0)
        return EchoPaths(measured_m, paths.range_rate_m_s, self._power_mw(paths, wavelength_m))

    def _trace_bounces(
        self, snapshot: Snapshot, rays: Rays, hits: Hits, direct: _Paths, wavelength_m: float
    ) -> _Paths:
        """Reflect a sample of the rays off steel and water, and follow them to a second surface.

        A flat reflector shows that surface's image, so it echoes as if at both legs' summed range.

        Args:
            hits: Where `rays` first end.
            direct: The paths from the radar to those hits.

        Returns:
            The paths from the radar to the second surface, [sweeps, sampled rays].
        """
        # A reflection keeps Fresnel's share of the power, times Ament's factor exp(−(4π σ cos θ /
        # λ)²) for an rms roughness σ. The echo is reflected twice: going out, and coming back.
        incidence_cosine = dot(rays.directions, hits.normal)  # it has the normal's arbitrary sign
        roughness_m = self._roughness_m[hits.material]
        ament_factor = np.exp(-((4 * np.pi * roughness_m * incidence_cosine / wavelength_m) ** 2))
        one_way_share = _REFLECTANCE[hits.material] * ament_factor
        reflected_weights = rays.weights * one_way_share**2

        count = math.ceil(self._sim.rays / _RAYS_PER_BOUNCED_RAY)
        chosen, weights = _resample(reflected_weights, count, self._bounce_random)

        normal = hits.normal[chosen]
        cosine = incidence_cosine[chosen][..., None]
        reflected = rays.directions[chosen] - 2 * cosine * normal
        origins_m = direct.end_m[chosen] - _BOUNCE_OFFSET_M * np.sign(cosine) * normal
        second_hits = nearest_hits(snapshot.targets_after_bounce, origins_m, reflected)
        onward = _straight_paths(
            origins_m, hits.velocity_m_s[chosen], reflected, weights, second_hits
        )
        return _Paths(
            range_m=direct.range_m[chosen] + onward.range_m,
            range_rate_m_s=direct.range_rate_m_s[chosen] + onward.range_rate_m_s,
            relative_power=onward.relative_power,
            end_m=onward.end_m,
        )

    def _power_mw(self, paths: _Paths, wavelength_m: float) -> Array:
        """Compute each path's received power [sweeps, paths], by the radar equation.

        That is for rock that fills the beam. Its reflectivity varies from place to place by a
        smooth random field, which `soft_limit` keeps within half of `sim.patchiness_db` each way.
        """
        sim = self._sim
        x, y, z = paths.end_m.transpose(2, 0, 1)
        patch_db = sim.patchiness_db / 2 * soft_limit(self._patches(x, y, z))
        reflectivity_db = sim.reflectivity_db + patch_db
        loss_db_km = sim.total_attenuation_db_km(wavelength_m)
        range_m = np.maximum(paths.range_m, _NEAR_FIELD_M)
        power_dbm = echo_power_dbm(self._radar, wavelength_m, range_m, reflectivity_db, loss_db_km)
        return paths.relative_power * 10 ** (power_dbm / 10)


def _straight_paths(
    origins_m: Array, origin_velocity_m_s: Array, directions: Array, weights: Array, hits: Hits
) -> _Paths:
    """Build the paths from moving origins to their rays' hits. A miss has zero range and power.

    `directions` are unit vectors [sweeps, rays, 3], against which the origins and their velocities
    broadcast. `weights`, each ray's share of the beam's power, broadcast to [sweeps, rays]. In
    `hits`, a miss has infinite range, and backscatter is relative to rock that faces the ray.
    """
    is_hit = np.isfinite(hits.range_m)
    range_m = np.where(is_hit, hits.range_m, 0.0)
    return _Paths(
        range_m=range_m,
        range_rate_m_s=dot(directions, hits.velocity_m_s - origin_velocity_m_s),
        relative_power=np.where(is_hit, hits.backscatter, 0.0) * weights,
        end_m=origins_m + range_m[..., None] * directions,
    )


def _join(first: _Paths, second: _Paths) -> _Paths:
    """Put two sets of paths of the same sweeps side by side."""
    return _Paths(
        np.hstack([first.range_m, second.range_m]),
        np.hstack([first.range_rate_m_s, second.range_rate_m_s]),
        np.hstack([first.relative_power, second.relative_power]),
        np.hstack([first.end_m, second.end_m]),
    )


def _resample(
    weights: Array, count: int, random: np.random.Generator
) -> tuple[tuple[Array, Array], Array]:
    """Choose `count` rays of equal weight to stand for each sweep's, by systematic resampling.

    The weights [sweeps, rays] are laid end to end, and a ray is chosen once for each of `count`
    evenly spaced thresholds that falls on it. The thresholds start at a random offset.

    Returns:
        An index that picks the chosen rays from any array [sweeps, rays], and the weight
        [sweeps, 1] that each of them carries.
    """
    cumulative = np.cumsum(weights, axis=1)
    equal_weight = cumulative[:, -1:] / count
    thresholds = (np.arange(count) + random.uniform(size=equal_weight.shape)) * equal_weight
    # A search in each row at once: count the rays that come before each threshold.
    rays = (cumulative[:, None, :] < thresholds[..., None]).sum(axis=-1)
    sweeps = np.arange(len(weights))[:, None]
    return (sweeps, rays), equal_weight
