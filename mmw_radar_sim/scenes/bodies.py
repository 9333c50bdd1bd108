"""Targets that rays can hit, and what they are made of.

A target is one thing in a scene, in the form of a function from rays to their `Hits` on it. Rays
are unit vectors [sweeps, rays, 3], from origins that broadcast against them. A body is a target
that is made of a triangle mesh.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.rays import RayCaster
from mmw_radar_sim.vectors import UP, dot


class Material(IntEnum):
    """The kind of a surface. Steel and water are smooth enough to reflect a ray onwards."""

    ROUGH = 0
    STEEL = 1
    WATER = 2


@dataclass(frozen=True, eq=False)
class Hits:
    """Where rays end. Each field broadcasts to [sweeps, rays], or a vector to [sweeps, rays, 3].

    Attributes:
        range_m: Along the ray. It is infinite for a miss.
        backscatter: The power sent back, relative to that from rock that faces the ray. By
            Lambert's law, rock's own is the cosine of the angle of incidence.
        material: Of the surface.
        normal: The surface's unit normal, of either sign, in the rays' frame. It is straight up by
            default, and a rough surface need not give it.
        velocity_m_s: Of the surface.
    """

    range_m: Array
    backscatter: Array | float
    material: Array | Material = Material.ROUGH
    normal: Array = field(default_factory=UP.copy)
    velocity_m_s: Array = field(default_factory=lambda: np.zeros(3))


Target = Callable[[Array, Array], Hits]  # its arguments are the rays' origins and directions


def nearest_hits(targets: Iterable[Target], origins_m: Array, rays: Array) -> Hits:
    """Cast rays at every target, and keep the nearest hit along each ray.

    Args:
        targets: Of two at the same range, the earlier one is kept.
        origins_m: Where the rays start. They broadcast against `rays`.
        rays: Unit vectors [sweeps, rays, 3].

    Returns:
        The hits, with every field at its full size. A miss is rough and has no backscatter.
    """
    shape = rays.shape[:-1]
    range_m = np.full(shape, np.inf)
    backscatter = np.zeros(shape)
    material = np.full(shape, Material.ROUGH.value)
    normal = np.zeros(rays.shape)
    velocity_m_s = np.zeros(rays.shape)
    for target in targets:
        hits = target(origins_m, rays)
        nearer = hits.range_m < range_m
        if nearer.any():
            np.copyto(range_m, hits.range_m, where=nearer)
            np.copyto(backscatter, hits.backscatter, where=nearer)
            np.copyto(material, hits.material, where=nearer)
            np.copyto(normal, hits.normal, where=nearer[..., None])
            np.copyto(velocity_m_s, hits.velocity_m_s, where=nearer[..., None])
    return Hits(range_m, backscatter, material, normal, velocity_m_s)


class Body(RayCaster):
    """A triangle mesh of rock, which scatters by Lambert's law. Its method `cast` is a target."""

    def cast(self, origins_m: Array, rays: Array) -> Hits:
        """Find where rays in the mesh's frame first hit it, with the normals of those triangles."""
        range_m, normal = self.trace(origins_m, rays)  # a miss has infinite range and a zero normal
        incidence_cosine = np.abs(dot(normal, rays))
        return Hits(range_m, incidence_cosine, normal=normal)


def steel(body: Body, backscatter: float = 1.0) -> Target:
    """Make a steel target of this body, which sends back `backscatter` times as much as rock."""

    def cast(origins_m: Array, rays: Array) -> Hits:
        hits = body.cast(origins_m, rays)
        return Hits(hits.range_m, hits.backscatter * backscatter, Material.STEEL, hits.normal)

    return cast
