"""A rope shovel's dipper, drawn to and fro under the radar with a new load each time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.transform import Rotation

from mmw_radar_driver.arrays import Array
from mmw_radar_perception.bucket.dipper import dipper
from mmw_radar_perception.bucket.settings import Bucket
from mmw_radar_perception.mesh import Mesh
from mmw_radar_perception.poses import Trajectory
from mmw_radar_sim.bodies import Body, Hits, rope
from mmw_radar_sim.landforms import REPOSE, Waves
from mmw_radar_sim.scene import StillScene
from mmw_radar_sim.settings import Sim

RADAR_HEIGHT_M = 14.0
LOST_TOOTH = 3  # counted from 1
_DROP_M = 7.5  # from the radar to the rim
_TURN_S = 0.5  # at each end, where the load is changed
_CELL_M = 0.05
_STEEL = 3.0  # times the power of rock


@dataclass
class Stroke:
    """One pass. The motion is straight lines between the knots."""

    number: int
    bucket: Bucket
    sim: Sim
    start_s: float

    def __post_init__(self) -> None:
        random, sim = np.random.default_rng([self.sim.seed, 2, self.number]), self.sim
        self.speed_m_s, reach_m = (
            random.uniform(min(sim.bucket_speed_m_s), max(sim.bucket_speed_m_s)),
            self.bucket.size_m[0] / 2 + 2,
        )
        hitch_m, kind = random.uniform(-1.5, 1.5), random.uniform()
        back_m, wait_s = (0.8, 0.2) if kind < 0.1 else (0.0, 1.5) if kind < 0.2 else (0.0, 0.0)
        along_m = np.array([-reach_m, hitch_m, hitch_m - back_m, reach_m])
        spans_s = np.abs(np.diff(along_m)) / self.speed_m_s + [0, wait_s, 0]
        self.time_s = self.start_s + np.cumsum([0, *spans_s])
        self.end_s = self.time_s[-1] + _TURN_S
        aside = [random.uniform(-0.4, 0.4), RADAR_HEIGHT_M - _DROP_M + random.uniform(-0.7, 0.7)]
        lean = np.radians(10) * random.uniform() ** 0.5 * np.exp(2j * np.pi * random.uniform())
        steady = [*aside, lean.real, lean.imag, random.normal(0, 0.02)]
        self.knots = np.column_stack([along_m * (-1) ** self.number, np.tile(steady, (4, 1))])
        axes = random.normal(size=(2, 3))
        sizes = np.array([[sim.bucket_error_m], [np.radians(sim.bucket_error_deg)]])
        self.error = (axes / np.linalg.norm(axes, axis=1, keepdims=True) * sizes).ravel()
        self.rocks = random.uniform(size=(3, 3))
        self.tooth_lost = 0 <= sim.lost_tooth_pass <= self.number

    @cached_property
    def steel(self) -> Mesh:
        lost = np.arange(self.bucket.teeth) == LOST_TOOTH - 1
        return dipper(self.bucket, np.where(lost & self.tooth_lost, 0.2, 1).tolist())

    @cached_property
    def load(self) -> tuple[Mesh, float]:
        """Its top, and its true volume."""
        random = np.random.default_rng([self.sim.seed, 3, self.number])
        length, width, depth = self.bucket.size_m
        axes = [
            np.arange(-size / 2 - _CELL_M, size / 2 + 2 * _CELL_M, _CELL_M)
            for size in (length, width)
        ]
        x, y = np.meshgrid(axes[0] - 0.013, axes[1] - 0.017)
        floor = Body(dipper(self.bucket, [0.01] * self.bucket.teeth)).height_m(x, y)
        dumped = self.number % 4 == 3
        peak = depth * (random.uniform(-0.9, -0.65) if dumped else random.uniform(-0.55, 0.7))
        east, north = random.uniform(-0.2, 0.2, 2) * [length, width]
        top = peak - REPOSE * random.uniform(0.3, 1) * np.hypot(np.hypot(x - east, y - north), 0.4)
        inset = np.minimum(length / 2 - np.abs(x), width / 2 - np.abs(y))
        top = np.minimum(top, REPOSE * inset) + 0.03 * Waves(random, 0.3, 2)(x, y)
        for _ in range(random.choice([0, 45]) * (not dumped)):
            size, turn = random.uniform(0.15, 0.45), np.exp(2j * np.pi * random.uniform())
            place = (x + 1j * y - complex(*random.uniform(-0.42, 0.42, 2) * [length, width])) * turn
            under = np.maximum(np.abs(place.real), 1.4 * np.abs(place.imag)) < size
            block = np.median(top[under]) + 0.6 * size + random.normal(0, 0.25) * place.real
            top = np.where(under, np.maximum(top, np.minimum(block, REPOSE * inset + 0.3)), top)
        inside = floor < -1e-3
        top = np.where(inside, np.maximum(top, -depth - 0.05), np.minimum(top, -0.01))
        top[np.isnan(floor)] = np.nan
        volume_m3 = np.maximum(top - floor, 0)[inside].sum() * _CELL_M**2
        return Mesh.of_grid(np.stack([x, y, top], axis=-1)), float(volume_m3)


class ShovelScene(StillScene):
    """The radar looks down, and scans across the bucket's path along x."""

    def __init__(self, ground: Body, foot_m: Array, bucket: Bucket, sim: Sim) -> None:
        down = Rotation.from_euler("y", 90, degrees=True)
        super().__init__(ground, foot_m + RADAR_HEIGHT_M * np.eye(3)[2] + sim.position_m, down)
        self._foot_m, self._strokes = foot_m, [Stroke(0, bucket, sim, _TURN_S)]
        self._shown: tuple[int, Body, Body] | None = None

    def strokes(self, until_s: float) -> list[Stroke]:
        """Those that have begun by then, and the next."""
        while (last := self._strokes[-1]).start_s <= until_s:
            self._strokes.append(Stroke(last.number + 1, last.bucket, last.sim, last.end_s))
        return self._strokes[
            : np.searchsorted([s.start_s for s in self._strokes], until_s, "right") + 1
        ]

    def bucket_poses(self, time_s: Array, reported: bool = True) -> Trajectory:
        strokes = [s for s in self.strokes(time_s.max()) if s.end_s >= time_s.min()]
        knots = np.vstack([stroke.knots + reported * stroke.error for stroke in strokes])
        times = np.concatenate([stroke.time_s for stroke in strokes])
        pose = np.column_stack([np.interp(time_s, times, column) for column in knots.T])
        turn = Rotation.from_rotvec(pose[:, 3:]).as_quat()
        return Trajectory(time_s, self._foot_m + pose[:, :3], turn)

    def cast(self, time_s: Array, origins: Array, directions: Array) -> Hits:
        stroke = self.strokes(max(time_s[0] + _TURN_S / 2, _TURN_S))[-2]
        if self._shown is None or self._shown[0] != stroke.number:
            self._shown = stroke.number, Body(stroke.steel), Body(stroke.load[0])
        poses, later = (self.bucket_poses(time_s + step, False) for step in (0, 1e-3))
        to_site = Rotation.from_quat(poses.quaternion).as_matrix()
        rays, radar = directions @ to_site, (origins - poses.position_m[:, None]) @ to_site
        width, point = stroke.bucket.size_m[1], np.array([4.0, 0, 14])
        ears = [np.array([0, side * (width / 2 + 0.1), 0]) for side in (-1, 1)]
        parts = [
            self._shown[1].cast(radar, rays).brightened(_STEEL),
            self._shown[2].cast(radar, rays),
        ]
        parts += [
            rope(rays, ear - radar, point + ear / 4 - radar, 0.035).brightened(_STEEL)
            for ear in ears
        ]
        for rock in (stroke.rocks + np.array([0, 0, -time_s[0]])) % 1 * [3, 3, 3] - [
            1.5,
            1.5,
            -0.3,
        ]:
            parts.append(rope(rays, rock - radar, rock + 0.2 * np.eye(3)[0] - radar, 0.1))
        hits = super().cast(time_s, origins, directions)
        receding = np.einsum("nri,ni->nr", directions, (later.position_m - poses.position_m) / 1e-3)
        for part in parts:
            hits = hits.nearer(Hits(part.range_m, part.brightness, receding))
        return hits
