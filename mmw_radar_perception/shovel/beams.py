"""A pass as beams in the bucket's frame, and what the empty bucket would have sent back."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from mmw_radar_core.arrays import Array, Table, concatenate
from mmw_radar_perception.geometry.poses import SitePoints
from mmw_radar_perception.geometry.rays import Caster

_GRID = np.array([(i + j / 2, j * 3**0.5 / 2) for i in range(-2, 3) for j in range(-2, 3)])
FAN = 1.2 * _GRID[np.hypot(*_GRID.T) < 2.1]  # 19 rays across the beam, in sigmas
WEIGHTS = np.exp(-(FAN**2).sum(axis=1) / 2) / np.exp(-(FAN**2).sum(axis=1) / 2).sum()


@dataclass(frozen=True, eq=False)
class Beams(Table):
    origin_m: Array
    direction: Array
    range_m: Array  # of the strongest echo about the bucket; infinite if the beam went past
    power_db: Array
    time_s: Array

    @classmethod
    def of(cls, points: SitePoints, low_m: Array, high_m: Array) -> "Beams":
        """One for each sweep that crosses this box, unless something in front stopped it."""
        origin_m = points.xyz_m - points.direction * points.range_m[:, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            faces = (np.array([low_m, high_m])[:, None] - origin_m) / points.direction
        near_m = faces.min(axis=0).max(axis=1)
        far_m = faces.max(axis=0).min(axis=1)
        inside = (near_m <= points.range_m) & (points.range_m <= far_m)
        turned = np.abs(np.diff(points.direction, axis=0, prepend=9)).max(axis=1) > 1e-4
        sweep = np.cumsum(turned | (np.diff(points.time_s, prepend=np.nan) != 0))
        order = np.lexsort((points.power_db, points.range_m > far_m, inside, sweep))
        best = order[np.diff(sweep, append=np.inf) > 0]
        range_m = np.where(inside, points.range_m, np.inf)
        beams = cls(origin_m, points.direction, range_m, points.power_db, points.time_s)
        return beams[best[((np.maximum(near_m, 0) < far_m) & (points.range_m >= near_m))[best]]]

    @property
    def echoed(self) -> Array:
        return np.isfinite(self.range_m)

    def at(self, range_m: Array) -> Array:
        return self.origin_m + self.direction * range_m[:, None]

    def at_height(self, z_m: float) -> Array:
        """Where each crosses a level plane."""
        return self.at((z_m - self.origin_m[:, 2]) / np.minimum(self.direction[:, 2], -0.05))

    def moved(self, motion: Array, centre_m: Array) -> "Beams":
        """By a shift and a rotation vector."""
        turn = Rotation.from_rotvec(motion[3:]).as_matrix().T
        origin_m = (self.origin_m - centre_m) @ turn + centre_m + motion[:3]
        return replace(self, origin_m=origin_m, direction=self.direction @ turn)

    def thinned(self, z_m: float, most: int) -> "Beams":
        """Evenly over a plane, so that a bucket that stops does not crowd out the rest."""
        cells = np.floor(self.at_height(z_m)[:, :2] / 0.1) @ [1, 1e4]
        order = np.argsort(cells, kind="stable")
        rank = np.arange(len(self)) - np.searchsorted(cells[order], cells[order])
        shuffle = np.arange(len(self)) * (5**0.5 - 1) / 2 % 1
        return self[np.sort(order[np.argsort(rank + shuffle)[:most]])]

    def with_silences(self) -> "Beams":
        """Where no ground lies behind the bucket, a beam that misses leaves no point. Add those."""
        period_s = np.diff(self.time_s)
        if len(self) < 20 or np.mean(~self.echoed) > 0.05 or not np.median(period_s) > 0:
            return self
        sweep_s = float(np.median(period_s))
        pairs = np.flatnonzero(period_s < 1.5 * sweep_s)
        nearest = pairs.take(np.searchsorted(pairs, np.arange(len(self)) - 1), mode="clip")
        step = self.direction[nearest + 1] - self.direction[nearest]
        parts = [self]
        for sign, gaps_s in ((1, np.append(period_s, np.inf)), (-1, np.append(np.inf, period_s))):
            for count in (1, 2, 3):  # each side fills its half of a gap
                room = gaps_s > (2 * count - sign / 4) * sweep_s
                turned = (self.direction + sign * count * step)[room]
                turned /= np.linalg.norm(turned, axis=1, keepdims=True)
                parts.append(replace(self[room], direction=turned, range_m=np.inf + turned[:, 0]))
        return concatenate(parts)


@dataclass(frozen=True, eq=False)
class Fan:
    """Rays [beams, FAN] across each beam, traced to the steel."""

    range_m: Array
    cosine: Array
    level: Array  # the upward part of the normal
    across: Array  # [beams, 2, 3]: the axes of FAN

    @classmethod
    def trace(cls, beams: Beams, caster: Caster, sigma_rad: float) -> "Fan":
        first = np.cross(beams.direction, [0.6, 0.8, 0])
        first /= np.linalg.norm(first, axis=1, keepdims=True)
        across = np.stack([first, np.cross(beams.direction, first)], axis=1)
        rays = beams.direction[:, None] + sigma_rad * FAN @ across
        range_m, normal = caster.trace(beams.origin_m[:, None], rays)
        cosine = np.abs(normal @ beams.direction[..., None].astype(np.float32))[..., 0]
        return cls(range_m, cosine, np.abs(normal[..., 2]), across)

    def echo(self, counted: Array) -> tuple[Array, Array, Array]:
        """The centre and variance of these rays' echo, and each ray's share in it."""
        power = WEIGHTS * counted * (self.cosine + 0.02)
        share = power / (power.sum(axis=1, keepdims=True) + 1e-12)
        range_m = np.where(counted, self.range_m, 0)
        mean_m = (share * range_m).sum(axis=1)
        return mean_m, (share * (range_m - mean_m[:, None]) ** 2).sum(axis=1), share
