"""Things that rays can hit."""

from dataclasses import dataclass, replace

import numpy as np

from mmw_radar_driver.arrays import Array
from mmw_radar_perception.rays import Caster


@dataclass(frozen=True, eq=False)
class Hits:
    """One value for each ray, in arrays [sweeps, rays]."""

    range_m: Array  # infinite for a miss
    brightness: Array  # against rock that faces the ray; by Lambert's law, the incidence's cosine
    receding_m_s: Array  # the surface's own speed along the ray

    @classmethod
    def of(cls, range_m: Array, brightness: float | Array, receding_m_s: float = 0.0) -> "Hits":
        zero = np.zeros(range_m.shape)
        return cls(range_m, zero + brightness, zero + receding_m_s)

    def nearer(self, other: "Hits") -> "Hits":
        ours = self.range_m <= other.range_m
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Hits(*(np.where(ours, *pair) for pair in pairs))

    def moving(self, directions: Array, velocity: Array) -> "Hits":
        """With the surface's velocity in each sweep, in the frame of these directions."""
        return replace(self, receding_m_s=np.einsum("...ri,...i->...r", directions, velocity))

    def brightened(self, factor: float | Array) -> "Hits":
        return replace(self, brightness=self.brightness * factor)


class Body(Caster):
    def cast(self, origins: Array, directions: Array) -> Hits:
        range_m, normals = self.trace(origins, directions)
        cosine = np.abs(np.einsum("...i,...i", normals, directions))
        return Hits.of(range_m, cosine)


def rope(rays: Array, start: Array, end: Array, radius_m: float = 0.06) -> Hits:
    """Rays from the origin that pass within a radius of the line between two points."""
    length = np.linalg.norm(end - start, axis=-1)
    along = (end - start) / length[..., None]
    slant = (rays * along).sum(-1)
    ahead = (rays * start).sum(-1)
    foot = (start * along).sum(-1)
    range_m = (ahead - slant * foot) / np.maximum(1 - slant**2, 1e-9)
    place = range_m * slant - foot
    miss = np.linalg.norm(start + place[..., None] * along - range_m[..., None] * rays, axis=-1)
    hit = (miss < radius_m) & (place > 0) & (place < length) & (range_m > 0)
    return Hits.of(np.where(hit, range_m, np.inf), np.sqrt(np.abs(1 - slant**2)))
