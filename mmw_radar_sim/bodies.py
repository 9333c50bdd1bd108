"""Things that rays can hit, and what they are made of.

Rays are arrays [sweeps, rays, 3] of unit vectors, from origins that broadcast against them.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from enum import IntEnum

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.rays import Caster

UP = np.array([0.0, 0.0, 1.0])
# Nearly still water sends a beam back only within a few degrees of the vertical. Both levels are
# against rock that faces the ray.
_GLINT, _GLINT_RAD, _OFF_GLINT = 20.0, np.radians(2.5), 1e-4
_LEVEL_COSINE = np.cos(np.radians(12))  # water runs off ground that is steeper


class Material(IntEnum):
    """Steel and water are smooth enough to send a ray on."""

    ROUGH = 0
    STEEL = 1
    WATER = 2


@dataclass(frozen=True, eq=False)
class Hits:
    """Where rays end. Each field broadcasts to [sweeps, rays], or for a vector to [..., 3]."""

    range_m: Array  # infinite for a miss
    brightness: Array | float  # against rock that faces the ray; by Lambert's law, a cosine
    material: Array | Material = Material.ROUGH
    normal: Array = field(default_factory=UP.copy)  # of either sign; unused on what is rough
    velocity_m_s: Array = field(default_factory=lambda: np.zeros(3))  # of the surface

    def brightened(self, factor: float | Array) -> "Hits":
        return replace(self, brightness=self.brightness * factor)


Part = Callable[[Array, Array], Hits]  # one thing in a scene, which takes origins and rays


def first_hits(parts: Iterable[Part], origins: Array, rays: Array) -> Hits:
    """The nearest hit along each ray, with every field at its full size."""
    shape = rays.shape[:-1]
    range_m, brightness, material = np.full(shape, np.inf), np.zeros(shape), np.zeros(shape, int)
    normal, velocity_m_s = np.zeros(rays.shape), np.zeros(rays.shape)
    for part in parts:
        hits = part(origins, rays)
        nearer = hits.range_m < range_m
        if nearer.any():
            np.copyto(range_m, hits.range_m, where=nearer)
            np.copyto(brightness, hits.brightness, where=nearer)
            np.copyto(material, hits.material, where=nearer)
            np.copyto(normal, hits.normal, where=nearer[..., None])
            np.copyto(velocity_m_s, hits.velocity_m_s, where=nearer[..., None])
    return Hits(range_m, brightness, material, normal, velocity_m_s)


def dot(first: Array, second: Array) -> Array:
    """The scalar product over the last axis."""
    return np.einsum("...i,...i", first, second)


class Body(Caster):
    """A mesh that scatters by Lambert's law."""

    def cast(self, origins: Array, rays: Array) -> Hits:
        range_m, normal = self.trace(origins, rays)
        return Hits(range_m, np.abs(dot(normal, rays)), normal=normal)


def steel(body: Body, brightness: float = 1.0) -> Part:
    """The body made of steel, which sends back `brightness` times as much as rock."""

    def cast(origins: Array, rays: Array) -> Hits:
        hits = body.cast(origins, rays)
        return Hits(hits.range_m, hits.brightness * brightness, Material.STEEL, hits.normal)

    return cast


@dataclass(frozen=True, eq=False)
class Motion:
    """Where a rigid thing is in each sweep, in the site frame."""

    position_m: Array  # [sweeps, 3]
    to_site: Array  # rotation matrices [sweeps, 3, 3]
    velocity_m_s: Array  # [sweeps, 3]

    def carry(self, part: Part) -> Part:
        """A part that is described in this thing's frame, as the site sees it."""

        def cast(origins: Array, rays: Array) -> Hits:
            hits = part((origins - self.position_m[:, None]) @ self.to_site, rays @ self.to_site)
            normal = np.atleast_2d(hits.normal) @ self.to_site.transpose(0, 2, 1)
            velocity_m_s = self.velocity_m_s[:, None]
            return Hits(hits.range_m, hits.brightness, hits.material, normal, velocity_m_s)

        return cast

    def place(self, points_m: Array) -> Array:
        """Points [n, 3] of this thing's frame, in the site frame: [sweeps, n, 3]."""
        return self.position_m[:, None] + points_m @ self.to_site.transpose(0, 2, 1)


def water_brightness(rays: Array) -> Array:
    """What level water sends straight back along these rays."""
    off_vertical_rad = np.arccos(np.minimum(np.abs(rays[..., 2]), 1))
    return _GLINT * np.exp(-((off_vertical_rad / _GLINT_RAD) ** 2)) + _OFF_GLINT


def with_puddle(ground: Part, centre_m: Array, radius_m: float) -> Part:
    """The ground under a film of water, where it is nearly level within a circle in plan."""

    def cast(origins: Array, rays: Array) -> Hits:
        hits = ground(origins, rays)
        found = np.isfinite(hits.range_m)
        from_centre_m = (origins + np.where(found, hits.range_m, 0)[..., None] * rays)[..., :2]
        from_centre_m -= centre_m
        inside = found & (dot(from_centre_m, from_centre_m) < radius_m**2)
        wet = inside & (np.abs(hits.normal[..., 2]) > _LEVEL_COSINE)
        if not wet.any():
            return hits
        brightness = np.where(wet, water_brightness(rays), hits.brightness)
        return Hits(hits.range_m, brightness, np.where(wet, Material.WATER, Material.ROUGH))

    return cast


def rods(
    starts_m: Array, ends_m: Array, radius_m: float, velocity_m_s: Array, brightness: float = 1.0
) -> Part:
    """Ropes, or stones in the air: rough cylinders between points [sweeps, rods, 3].

    They all have one velocity, [sweeps, 3] or [3]. Rays come from one origin in each sweep.
    """

    def cast(origins: Array, rays: Array) -> Hits:
        range_m, sine = _pass_rods(rays, starts_m - origins, ends_m - origins, radius_m)
        return Hits(range_m, brightness * sine, velocity_m_s=velocity_m_s[..., None, :])

    return cast


@njit(cache=True)
def _pass_rods(rays: Array, starts_m: Array, ends_m: Array, radius_m: float) -> tuple[Array, Array]:
    """For rays from the origin: the range at which each passes within `radius_m` of a rod's axis,
    and the sine of the angle between the two."""
    sweeps, count, _ = rays.shape
    range_m, sine = np.full((sweeps, count), np.inf), np.zeros((sweeps, count))
    for row in range(sweeps):
        for rod in range(starts_m.shape[1]):
            start, run = starts_m[row, rod], ends_m[row, rod] - starts_m[row, rod]
            length_m = np.sqrt(_inner(run, run))
            foot_m = _inner(start, run) / length_m
            for k in range(count):
                cosine = _inner(rays[row, k], run) / length_m
                sine_squared = max(1 - cosine**2, 1e-9)
                closest_m = (_inner(rays[row, k], start) - cosine * foot_m) / sine_squared
                along_m = closest_m * cosine - foot_m
                if not (0 < closest_m < range_m[row, k] and 0 < along_m < length_m):
                    continue
                miss_m2 = 0.0
                for axis in range(3):
                    on_rod_m = start[axis] + along_m / length_m * run[axis]
                    miss_m2 += (on_rod_m - closest_m * rays[row, k, axis]) ** 2
                if miss_m2 < radius_m**2:
                    range_m[row, k], sine[row, k] = closest_m, np.sqrt(sine_squared)
    return range_m, sine


@njit(cache=True, inline="always")
def _inner(first: Array, second: Array) -> float:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]
