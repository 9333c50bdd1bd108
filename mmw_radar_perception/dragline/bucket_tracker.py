"""Track a dragline's bucket among the points that the height map rejects as not ground.

The scanning beam passes over the bucket every few seconds. Each such *crossing* leaves a cluster of
echoes. The tracker finds the cluster, fits a box to it (see `box_fit`), and accepts the result as a
*sighting* if it is precise enough and the bucket could have moved there since the last one.

The bucket swings with the boom, so the work is done in the *boom frame*. Its origin is the radar,
x points outwards along the boom in plan, y to the left and z up. There the bucket moves little
during a crossing, hangs near the xz plane, and has its length along x. The *site frame* is fixed to
the ground, with x east, y north and z up.
"""

from collections import deque
from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from mmw_radar_core.arrays import Array, concatenate
from mmw_radar_perception.dragline.box_fit import fit_box
from mmw_radar_perception.dragline.settings import Machine
from mmw_radar_perception.evidence import Continuity
from mmw_radar_perception.geometry.poses import SitePoints
from mmw_radar_perception.sensors.mounts import MAIN

# The constants of this file are empirical, chosen on simulated swings or assumed.

_HALF_CROSSING_S = 0.4  # a crossing lasts this long before and after its middle
_MIN_CLUSTER_POINTS = 12
_MAX_SEEDS = 40  # how many of the points are tried as the middle of a cluster
_WINDOW_MARGIN_M = 0.5  # the search window reaches this far beyond the bucket on each side
_CLUSTER_SCALE = (1.5, 1.5, 1.5, 1)  # a cluster's size over the window's, in x, y, z and time
# The least standard deviation of a cluster's y, in bucket widths. A rope is as thin as the beam.
_MIN_SPREAD_WIDTHS = 0.2
_PASSING_MARGIN_M = 1  # a ray has passed the bucket if it ends this far beyond the last echo
_MAX_SIGMA_M = 1.0  # a fit whose centre has a greater rms uncertainty is rejected
# The bucket's ropes are assumed to move it no faster. What jumps farther is the brink of a cliff.
_MAX_SPEED_M_S = 6.0
_FIXED_VOXEL_M = 2.0  # the cubes in which things that stand still are remembered,
_FIXED_MEMORY_S = 60.0  # for a dig cycle
_RECENT_SIGHTINGS = 250  # ten minutes of them


@dataclass(frozen=True)
class Sighting:
    """The bucket's pose at one crossing of the beam.

    Attributes:
        time_s: The mean time of its echoes.
        position_m: Its centre [3] in the site frame.
        heading_rad: The direction of the boom and so of its length, anticlockwise from east.
        sigma_m: The rms uncertainty of the centre.
        from_radar_m: Its centre [3] in the boom frame.
    """

    time_s: float
    position_m: Array
    heading_rad: float
    sigma_m: float
    from_radar_m: Array


class BucketTracker:
    """Turns batches of classified points into sightings of the bucket.

    Attributes:
        sightings: In order of time. A live caller removes those that it has used.
        latest: The last sighting, however old, or None since the start or a step back of the clock.
        recent: The last sightings since then, which no caller removes.
    """

    def __init__(self, machine: Machine) -> None:
        self._half_size_m = np.array(machine.bucket_size_m) / 2  # length, width, height: x, y, z
        self._lost_after_s = machine.bucket_lost_s
        # How far an echo of the bucket can lie to the side of the boom, or outwards past the radar.
        self._max_sway_m = machine.bucket_sway_m + self._half_size_m[1]
        self._candidates: list[SitePoints] = []  # echoes that may yet be part of a crossing
        self._recent_batches: list[SitePoints] = []  # the last two, ground included
        self.sightings: deque[Sighting] = deque()
        self.latest: Sighting | None = None
        self.recent: deque[Sighting] = deque(maxlen=_RECENT_SIGHTINGS)
        self._fixed: dict[tuple[float, ...], float] = {}  # when each cube was seen from aside
        self._clock = Continuity(max_gap_s=np.inf, max_overlap_s=2 * _HALF_CROSSING_S)

    def reset(self) -> None:
        """Forget the track, and the points that wait to be searched."""
        self._forget_track()
        self.sightings.clear()

    def is_lost(self, time_s: float) -> bool:
        """Return whether there is no sighting within `machine.bucket_lost_s` of this time."""
        return self.latest is None or abs(time_s - self.latest.time_s) > self._lost_after_s

    def is_under_boom(self, points: SitePoints) -> Array:
        """Return the mask of the points that lie where the bucket and its ropes can be."""
        outwards_m, sideways_m, _ = _to_boom_frame(points).T
        # A surveyor's points have no ray, and only the main sensor's heading is the boom's.
        from_boom = (points.range_m > 0) & (points.sensor == MAIN)
        return from_boom & (outwards_m < self._max_sway_m) & (np.abs(sideways_m) < self._max_sway_m)

    def add(self, points: SitePoints, not_ground: Array, until_s: float) -> None:
        """Search one batch of points for the bucket, and append what is found to `sightings`.

        Args:
            points: All of the batch, since rays that reach the ground show where the bucket is not.
            not_ground: A mask [points] of the real echoes that are not ground.
            until_s: The time up to which all points have now been given. A crossing that may go on
                past it waits for the next batch.
        """
        if self._clock.advance(until_s) is None:
            self._forget_track()  # or the old sighting would seem new when its time came again
        self._recent_batches = [*self._recent_batches[-1:], points]
        self._candidates.append(self._without_fixed(points[not_ground], until_s))
        self._search(until_s)

    def flush(self) -> None:
        """Search the points that wait for the end of their crossing, as if it had ended."""
        if self._candidates:
            self._search(until_s=np.inf)

    def _without_fixed(self, raised: SitePoints, time_s: float) -> SitePoints:
        """Keep the points under the boom, but for those of things that do not swing with it.

        A vehicle or the brink of a cliff is also seen when the boom is elsewhere.
        """
        under_boom = self.is_under_boom(raised)
        voxels = list(map(tuple, np.floor(raised.xyz_m / _FIXED_VOXEL_M).tolist()))
        fixed = {
            v: seen_s for v, seen_s in self._fixed.items() if time_s - seen_s < _FIXED_MEMORY_S
        }
        self._fixed = fixed | dict.fromkeys(compress(voxels, ~under_boom), time_s)
        return raised[under_boom & np.array([v not in self._fixed for v in voxels], bool)]

    def _forget_track(self) -> None:
        self._fixed = {}
        self.recent.clear()
        self._candidates, self._recent_batches = [], []
        self.latest = None

    def _search(self, until_s: float) -> None:
        """Make a sighting of the largest crossing, then of the largest after it, and so on.

        The search stops at a crossing that is not over by `until_s`. The echoes of the last
        crossing's length of time wait for the next search, and older ones are dropped.
        """
        candidates = concatenate(self._candidates)
        while len(candidates) >= _MIN_CLUSTER_POINTS:
            crossing = self._find_largest_cluster(candidates)
            if len(crossing) == 0:
                break
            middle_s = float(np.median(crossing.time_s))
            if abs(until_s - middle_s) < _HALF_CROSSING_S:
                break  # the beam may still be on the bucket
            sighting = self._locate_bucket(crossing, middle_s)
            if sighting is not None and self._is_reachable(sighting):
                self.sightings.append(sighting)
                self.recent.append(sighting)
                self.latest = sighting
            candidates = candidates[candidates.time_s > middle_s + _HALF_CROSSING_S]

        may_be_unfinished = np.abs(until_s - candidates.time_s) < 2 * _HALF_CROSSING_S
        self._candidates = [candidates[may_be_unfinished]]

    def _find_largest_cluster(self, points: SitePoints) -> SitePoints:
        """Find the cluster in space and time that has the largest area and is wider than a rope.

        A window the size of the bucket and the length of a crossing is tried round a sample of the
        points.

        Returns:
            The points round the best window's centroid, or none if no window qualifies.
        """
        xyz_m = _to_boom_frame(points)
        half_window_m = self._half_size_m + _WINDOW_MARGIN_M
        # In these coordinates, a window is all that lies within 1 of its middle on every axis.
        scaled = np.column_stack([xyz_m / half_window_m, points.time_s / _HALF_CROSSING_S])
        seed_stride = len(points) // _MAX_SEEDS + 1
        seeds = scaled[::seed_stride]
        windows = KDTree(scaled).query_ball_point(seeds, 1, p=np.inf)  # the indices in each

        min_spread_m = _MIN_SPREAD_WIDTHS * 2 * self._half_size_m[1]
        wide_windows = [
            members
            for members in windows
            if len(members) >= _MIN_CLUSTER_POINTS and xyz_m[members, 1].std() > min_spread_m
        ]
        if not wide_windows:
            return points[:0]

        relative_area = points.range_m**2  # the beam's cross-section grows with range
        largest = max(wide_windows, key=lambda members: relative_area[members].sum())
        centroid = scaled[largest].mean(axis=0)
        in_cluster = (np.abs(scaled - centroid) < _CLUSTER_SCALE).all(axis=1)
        return points[in_cluster]

    def _locate_bucket(self, crossing: SitePoints, middle_s: float) -> Sighting | None:
        """Fit the box to a crossing, and move it to the site frame. None if it is too uncertain.

        The fit is a grid search for the centre that puts the echoes on the box's visible faces and
        keeps the passing rays out of it. `middle_s` is the crossing's median time.
        """
        echoes_m = _to_boom_frame(crossing)
        passing_ends_m = self._find_passing_rays(crossing, np.median(echoes_m, axis=0), middle_s)
        box = fit_box(echoes_m, passing_ends_m, self._half_size_m)
        if box.sigma_m > _MAX_SIGMA_M:
            return None

        # `direction` is each echo's unit ray from the radar, in the site frame like `xyz_m`.
        ray_origins_m = crossing.xyz_m - crossing.direction * crossing.range_m[:, None]
        radar_m = ray_origins_m.mean(axis=0)
        heading_rad = float(np.angle(np.exp(1j * crossing.heading_rad).mean()))  # circular mean
        return Sighting(
            time_s=float(crossing.time_s.mean()),
            position_m=radar_m + Rotation.from_euler("z", heading_rad).apply(box.centre_m),
            heading_rad=heading_rad,
            sigma_m=box.sigma_m,
            from_radar_m=box.centre_m,
        )

    def _find_passing_rays(self, crossing: SitePoints, middle_m: Array, middle_s: float) -> Array:
        """Find the rays that went past the bucket during a crossing, within a bucket length.

        Args:
            crossing: The bucket's echoes.
            middle_m: Their median position [3] in the boom frame.
            middle_s: Their median time.

        Returns:
            The far ends [n, 3] of those rays, in the boom frame.
        """
        rays = concatenate(self._recent_batches)
        rays = rays[np.abs(rays.time_s - middle_s) < _HALF_CROSSING_S]
        ends_m = _to_boom_frame(rays)
        # A ray from the origin to `end` misses a point by |end × point| / |end|.
        miss_distance_m = np.linalg.norm(np.cross(ends_m, middle_m), axis=1) / rays.range_m
        passes_near = miss_distance_m < 2 * self._half_size_m.max()
        ends_beyond = rays.range_m > crossing.range_m.max() + _PASSING_MARGIN_M
        return ends_m[passes_near & ends_beyond]

    def _is_reachable(self, sighting: Sighting) -> bool:
        """Return whether the ropes could have moved the bucket here since the last sighting."""
        if self.latest is None:
            return True
        elapsed_s = abs(sighting.time_s - self.latest.time_s)
        # Half of the bucket's length is allowed on top of the ropes' travel.
        reach_m = self._half_size_m.max() + _MAX_SPEED_M_S * elapsed_s
        moved_m = np.linalg.norm(sighting.from_radar_m - self.latest.from_radar_m)
        return bool(moved_m < reach_m)


def _to_boom_frame(points: SitePoints) -> Array:
    """Return each point's position [n, 3] in the boom frame of its own time."""
    east_m, north_m, up_m = points.direction.T * points.range_m  # from the radar
    # As a complex number, a position in plan is turned by multiplying it. The radar's heading,
    # anticlockwise from east, is taken as the boom's.
    plan_m = (east_m + 1j * north_m) * np.exp(-1j * points.heading_rad)
    return np.column_stack([plan_m.real, plan_m.imag, up_m])
