"""Finding the bucket among the points that are not ground.

It swings with the boom, so it is sought in a level frame that turns with the radar. There it
moves little while the beam crosses it, hangs near the xz plane, and lies along x.
"""

from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from mmw_radar_core.arrays import Array, concatenate
from mmw_radar_perception.dragline.settings import Machine
from mmw_radar_perception.geometry.poses import SitePoints

_CROSSING_S = 0.4  # the beam's crossing of the bucket is this long to each side of its middle
_LEAST_POINTS, _MOST_POINTS = 12, 60
_LEAST_WIDTH = 0.2  # rms, in bucket widths; a rope looks only as wide as the beam
_FIT_M = 0.45  # how far echoes lie from a plain box
_INDEPENDENT = 20  # neighbouring echoes share that error, so no more than this many count
_PASSED_WEIGHT = 0.5  # of an echo's: a ray that ends beyond the bucket may have bounced off it
_MOST_SIGMA_M = 1.0
_ROPE_M_S = 6.0  # no hoist or drag is faster; what jumps farther is the brink of a cliff


@dataclass(frozen=True)
class Sighting:
    time_s: float
    position_m: Array  # of the centre, in the site frame
    heading_rad: float
    sigma_m: float
    from_radar_m: Array  # in the level frame that turns with it


class BucketTracker:
    def __init__(self, machine: Machine) -> None:
        self._half_m = np.array(machine.bucket_size_m) / 2
        self._lost_s = machine.bucket_lost_s
        self._aside_m = machine.bucket_sway_m + self._half_m[1]
        self._waiting: list[SitePoints] = []
        self._looks: list[SitePoints] = []
        self.sightings: deque[Sighting] = deque()  # for the caller to take
        self.latest: Sighting | None = None

    def is_lost(self, time_s: float) -> bool:
        return self.latest is None or abs(time_s - self.latest.time_s) > self._lost_s

    def add(self, points: SitePoints, not_ground: Array, until_s: float) -> None:
        """A look that is complete up to `until_s`, and which of its points are not ground."""
        outwards, aside, _ = _local(points).T
        under_boom = (points.range_m > 0) & (np.maximum(outwards, np.abs(aside)) < self._aside_m)
        self._looks = [*self._looks[-1:], points]
        self._waiting.append(points[not_ground & under_boom])
        self._search(until_s)

    def flush(self) -> None:
        if self._waiting:
            self._search(np.inf)

    def _search(self, until_s: float) -> None:
        points = concatenate(self._waiting)
        while len(points) >= _LEAST_POINTS and (crossing := self._densest(points)):
            middle_s = float(np.median(crossing.time_s))
            if abs(until_s - middle_s) < _CROSSING_S:
                break  # the beam may still be on it
            rays = concatenate(self._looks)
            sighting = self._fit(crossing, rays[np.abs(rays.time_s - middle_s) < _CROSSING_S])
            if sighting and self._follows(sighting):
                self.sightings.append(sighting)
                self.latest = sighting
            points = points[points.time_s > middle_s + _CROSSING_S]
        self._waiting = [points[np.abs(until_s - points.time_s) < 2 * _CROSSING_S]]

    def _densest(self, points: SitePoints) -> SitePoints | None:
        """The points round the bucket-sized box that stops most of the beam and is no rope."""
        local = _local(points)
        scaled = np.column_stack([local / (self._half_m + 0.5), points.time_s / _CROSSING_S])
        tree, area = KDTree(scaled), points.range_m**2
        seeds = scaled[:: len(points) // 40 + 1]
        wide = [
            members
            for members in tree.query_ball_point(seeds, 1, p=np.inf)
            if len(members) >= _LEAST_POINTS
            and local[members, 1].std() > _LEAST_WIDTH * 2 * self._half_m[1]
        ]
        if not wide:
            return None
        middle = scaled[max(wide, key=lambda members: area[members].sum())].mean(axis=0)
        return points[(np.abs(scaled - middle) < [1.5, 1.5, 1.5, 1]).all(axis=1)]

    def _fit(self, points: SitePoints, rays: SitePoints) -> Sighting | None:
        """The mean of all places for the box, each weighted by how well it explains the crossing.

        The beam draws only a few lines across the bucket, so rays that went past bound it too.
        """
        echoes, ends, half_m = _local(points), _local(rays), self._half_m
        middle, steps = np.median(echoes, axis=0), np.linspace(-1.2, 1.2, 17)
        reach = np.linalg.norm(np.cross(ends, middle), axis=1) / rays.range_m
        passed = ends[(reach < 2 * half_m.max()) & (rays.range_m > points.range_m.max() + 1)]
        offsets = np.stack(np.meshgrid(steps, steps[::2] / 1.5, steps[::2]), axis=-1).reshape(-1, 3)
        centres = middle + offsets * half_m
        every = len(points) // _MOST_POINTS + 1
        cost = _misfits(echoes[::every], centres, half_m)
        cost += _PASSED_WEIGHT * _blockings(passed[::every], centres, half_m)
        weights = np.exp((cost.min() - cost) * min(_INDEPENDENT * every / len(points), 1))
        centre = np.average(centres, axis=0, weights=weights)
        sigma_m = float(np.sqrt(np.average(((centres - centre) ** 2).sum(axis=1), weights=weights)))
        if sigma_m > _MOST_SIGMA_M:
            return None
        radar_m = (points.xyz_m - points.direction * points.range_m[:, None]).mean(axis=0)
        heading = float(np.angle(np.exp(1j * points.heading_rad).mean()))
        position_m = radar_m + Rotation.from_euler("z", heading).apply(centre)
        return Sighting(float(points.time_s.mean()), position_m, heading, sigma_m, centre)

    def _follows(self, seen: Sighting) -> bool:
        if (last := self.latest) is None:
            return True
        reach_m = self._half_m.max() + _ROPE_M_S * abs(seen.time_s - last.time_s)
        return bool(np.linalg.norm(seen.from_radar_m - last.from_radar_m) < reach_m)


def _local(points: SitePoints) -> Array:
    x, y, z = points.direction.T * points.range_m
    level = (x + 1j * y) * np.exp(-1j * points.heading_rad)
    return np.column_stack([level.real, level.imag, z])


def _misfits(echoes: Array, centres: Array, half_m: Array) -> Array:
    """A robust sum of the echoes' distances from the faces of each box that the radar can see."""
    offset = (echoes.T[:, None] - centres.T[..., None]).astype(np.float32)  # [axis, box, echo]
    half = half_m[:, None, None].astype(np.float32)
    beyond = np.maximum(np.abs(offset) - half, 0) ** 2
    facing = np.where(np.abs(centres) > half_m, np.sign(centres), np.nan).T[..., None]
    squared = beyond.sum(axis=0) - beyond + (offset + facing.astype(np.float32) * half) ** 2
    nearest = np.fmin(np.fmin.reduce(squared, axis=0), 1e6)
    return (2 * nearest / (nearest + 4 * _FIT_M**2)).sum(axis=1)


def _blockings(ends: Array, centres: Array, half_m: Array) -> Array:
    """A robust count of the rays that each box would have stopped."""
    direction = ends / np.linalg.norm(ends, axis=1, keepdims=True)
    per_metre = (1 / np.where(direction == 0, 1e-9, direction)).T[:, None].astype(np.float32)
    middle = centres.T[..., None].astype(np.float32) * per_metre  # [axis, box, ray]
    half = half_m[:, None, None].astype(np.float32) * np.abs(per_metre)
    chord_m = (middle + half).min(axis=0) - (middle - half).max(axis=0)
    return 2 * np.clip(chord_m / (2 * _FIT_M), 0, 1).sum(axis=1)
