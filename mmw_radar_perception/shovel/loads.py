"""From a pass to a load: what the bucket node and the `bucket` command both run."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mmw_radar_core.arrays import Array, concatenate
from mmw_radar_core.config import Config
from mmw_radar_core.points import Scan
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_driver.devices.feasibility import fastest_mirror_rev_s
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.geometry.poses import VELOCITY_SPAN_S, Trajectory
from mmw_radar_perception.shovel.load_surface import SEEN_M, LoadSurface, SurfaceFitter
from mmw_radar_perception.shovel.passes import Pass, PassFinder
from mmw_radar_perception.shovel.registration import Registration, register
from mmw_radar_perception.shovel.settings import Bucket
from mmw_radar_perception.shovel.shape import load_shape
from mmw_radar_perception.shovel.teeth import TeethWatch

_MOST_BEAMS = 2500
_POSE_STEP_S = 0.01
_SLOWEST_M_S = 0.3


@dataclass(frozen=True, eq=False)
class Load:
    report: dict[str, Any]
    top_m: Array  # at each of the shape's columns; NaN where it is bare, or was not measured

    def mesh(self, xy_m: Array) -> Mesh:
        """Its top, coarsely, given the columns' places."""
        return Mesh.of_ground(np.column_stack([xy_m, self.top_m])[::13]).known()


class LoadMeter:
    def __init__(self, config: Config) -> None:
        self._settings = config.get(Bucket)
        self._chirp = config.get(Chirp)
        radar = config.get(FrontEnd)
        self._max_gap_s = config.get(PoseSettings).max_gap_s
        self._beam_sigma_rad = radar.beam_sigma_rad
        self._fastest_rev_s = fastest_mirror_rev_s(config)
        self.shape = load_shape(self._settings)
        self.passes = PassFinder(self.shape, self._max_gap_s, radar.max_range_m)
        self.watch = TeethWatch(self.shape, self._settings.worn_share, radar.beam_sigma_rad)
        self._fitter = SurfaceFitter(self.shape, self._settings.repose_deg, radar.beam_sigma_rad)
        self.counts = {"received": 0, "without_pose": 0}
        self.scan_speed_rev_s: float | None = None

    def add(self, scan: Scan, radar: Trajectory | None, bucket: Trajectory | None) -> list[Load]:
        """The loads of the passes that this cloud completes. Both poses are in the site frame."""
        return [self.measure(done) for done in self.find_passes(scan, radar, bucket)]

    def flush(self) -> list[Load]:
        return [self.measure(done) for done in self.passes.flush()]

    def find_passes(
        self, scan: Scan, radar: Trajectory | None, bucket: Trajectory | None
    ) -> list[Pass]:
        self.counts["received"] += len(scan.points)
        time_s = np.arange(scan.end_s, scan.start_s - VELOCITY_SPAN_S, -_POSE_STEP_S)[::-1]
        for poses in (radar, bucket):
            time_s = time_s[poses.covers(time_s, self._max_gap_s)] if poses else time_s[:0]
        if not (radar and bucket and len(time_s) > 1 and time_s[-1] >= scan.start_s):
            self.counts["without_pose"] += len(scan.points)
            return []
        relative = radar.relative_to(bucket, time_s)
        done = self.passes.add(scan.points, relative)
        self.scan_speed_rev_s = self._best_scan_speed(relative.position_m[-1])
        return done

    def measure(self, done: Pass) -> Load:
        shape, beams = self.shape, concatenate(done.beams).with_silences()
        fix = Registration(np.zeros(6), 0.0)
        if self._settings.register:
            fix = register(beams, shape, self._beam_sigma_rad)
        beams = beams.moved(fix.motion, shape.centre_m)
        surface = self._fitter.fit(beams.thinned(shape.centre_m[2], _MOST_BEAMS))
        coverage = float(np.mean(surface.gap_m < SEEN_M))
        depth_m = shape.columns.depths_m(surface.top_m)
        figures = self._figures(depth_m, surface, fix)
        if not (good := coverage >= max(self._settings.min_coverage, 0.01)):
            figures = dict.fromkeys(figures) | {"status": "poorly seen"}
        report = {"time_s": done.middle_s, **figures, "coverage": coverage}
        report["pose_correction_m"] = (0.0 - fix.motion[:3]).tolist()
        report["teeth"] = self.watch.look(beams if good else beams[:0])
        return Load(report, np.where(good & (depth_m > 0), surface.top_m, np.nan))

    def _figures(self, depth_m: Array, surface: LoadSurface, fix: Registration) -> dict[str, Any]:
        shape, area_m2 = self.shape, self.shape.columns.area_m2
        volume_m3 = float(depth_m.sum() * area_m2)
        # The range's own bias, and crevices that a beam cannot enter. Fitted to simulated loads.
        level_m = math.hypot(0.005, 0.17 * surface.scatter_m, fix.height_sigma_m)
        level_m = math.hypot(level_m, surface.scatter_m / math.sqrt(surface.echoes + 1))
        shadows_m3 = 0.25 * np.clip(surface.gap_m - SEEN_M / 2, 0, 2).sum() * area_m2
        loaded_m2 = (np.count_nonzero(depth_m) + len(depth_m)) / 2 * area_m2
        middle_m = (depth_m + 1e-9) @ shape.columns.xy_m / (depth_m + 1e-9).sum()
        fill = volume_m3 / shape.capacity_m3
        return {
            "status": "load" if fill >= self._settings.carry_back_fill else "carry-back",
            "volume_m3": volume_m3,
            "sigma_m3": math.hypot(level_m * loaded_m2, shadows_m3),
            "fill_factor": fill,
            "mass_t": volume_m3 * self._settings.density_t_m3,
            "off_centre_m": (middle_m - shape.centre_m[:2]).tolist(),
        }

    def _best_scan_speed(self, radar_m: Array) -> float | None:
        """The sweep rate is fixed, so most spots are hit when lines lie as far apart as sweeps."""
        if (speed_m_s := self.passes.speed_m_s) is None:
            return None
        range_m = math.dist(radar_m, self.shape.centre_m)
        step_m_rev_s = 2 * math.pi * range_m * self._chirp.sweep_time_s
        return min(math.sqrt(max(speed_m_s, _SLOWEST_M_S) / step_m_rev_s), self._fastest_rev_s)
