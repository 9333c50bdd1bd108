"""From the radar's clouds to the load in the bucket, one pass through the scan plane at a time.

The radar's mirror sweeps its beam round one plane, the scan plane, and a *pass* is one crossing of
it by the bucket. The bucket's frame is that of its mesh, with z up out of the mouth, and a height
is a z in it. The site frame is fixed to the ground. The *columns* are upright prisms that fill the
bucket's inside, and a pass's *coverage* is the fraction of them that have an echo near them.

`LoadMeter` runs the steps in order. The bucket node and the `bucket` command both use it.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_core.points import Scan
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_driver.devices.feasibility import fastest_mirror_rev_s
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.geometry.poses import VELOCITY_SPAN_S, Trajectory
from mmw_radar_perception.shovel.beams import Beams
from mmw_radar_perception.shovel.load_surface import SurfaceFitter
from mmw_radar_perception.shovel.matching import PassEvidence
from mmw_radar_perception.shovel.passes import Pass, PassFinder
from mmw_radar_perception.shovel.registration import Registration, register
from mmw_radar_perception.shovel.report import LoadReport
from mmw_radar_perception.shovel.settings import Bucket
from mmw_radar_perception.shovel.shape import read_shape
from mmw_radar_perception.shovel.signature import Signature
from mmw_radar_perception.shovel.teeth import ToothMonitor
from mmw_radar_perception.shovel.tipping import TipCounter
from mmw_radar_perception.shovel.volume import LoadVolume, integrate_load

_MAX_SURFACE_BEAMS = 2500  # bounds the time of the fit, and leaves several beams for each node
_POSE_STEP_S = 0.01  # the radar's pose in the bucket's frame is sampled this often
_LEAST_MIN_COVERAGE = 0.01  # whatever the setting, a pass that showed nothing gives no volume
_MIN_BUCKET_SPEED_M_S = 0.3  # a slower bucket counts as this fast, so the mirror never stops
_MESH_COLUMN_STRIDE = 13  # a load is drawn from one column in this many


@dataclass(frozen=True, eq=False)
class Load:
    """One measured pass.

    Attributes:
        report: Its figures.
        top_m: [columns] the load's height at each of `BucketShape.columns`. NaN where the steel
            is bare, and everywhere if the pass was poorly seen.
    """

    report: LoadReport
    top_m: Array

    def mesh(self, columns_xy_m: Array) -> Mesh:
        """Triangulate the load's top coarsely, for drawing, given the columns' positions [n, 2]."""
        points_m = np.column_stack([columns_xy_m, self.top_m])
        # Delaunay triangles in plan, of which `known` drops those with a corner of NaN height.
        return Mesh.from_points(points_m[::_MESH_COLUMN_STRIDE]).known()


@dataclass(frozen=True, eq=False)
class MeasuredPass(Load):
    """A pass that is not yet booked, with the evidence that `Tally.add` needs to book it."""

    evidence: PassEvidence


@dataclass
class PointCounts:
    """How many points have come in, and how many of them were dropped for want of a pose."""

    received: int = 0
    without_pose: int = 0


class LoadMeter:
    """Finds the bucket's passes in a stream of scans, and measures the load and teeth of each.

    Attributes:
        shape: The empty bucket.
        teeth: Those of its mesh, in the order in which they are reported.
        counts: Of the points so far.
        scan_speed_rev_s: The best speed for the mirror, or None while the bucket is not near.
    """

    def __init__(self, config: Config) -> None:
        """Read and analyse the empty bucket.

        Raises:
            InputError: If `bucket.mesh` cannot be used.
        """
        front_end = config.get(FrontEnd)
        self._settings = config.get(Bucket)
        self._sweep_time_s = config.get(Chirp).sweep_time_s
        self._max_gap_s = config.get(PoseSettings).max_gap_s
        self._beam_sigma_rad = front_end.beam_sigma_rad
        self._fastest_rev_s = fastest_mirror_rev_s(config)

        self.shape = read_shape(self._settings)
        self._pass_finder = PassFinder(self.shape, self._max_gap_s, front_end.max_range_m)
        self._tips = TipCounter(self._settings.dump_tilt_deg)
        self._fitter = SurfaceFitter(self.shape, self._settings.repose_deg, self._beam_sigma_rad)
        self._monitor = ToothMonitor(self.shape, self._settings.worn_share, self._beam_sigma_rad)
        self.teeth = self._monitor.teeth
        self.counts = PointCounts()
        self.scan_speed_rev_s: float | None = None

    def add(
        self, scan: Scan, radar: Trajectory | None, bucket: Trajectory | None
    ) -> list[MeasuredPass]:
        """Add a scan, as `find_passes` does, and measure the passes that end with it."""
        return [self.measure(ended) for ended in self.find_passes(scan, radar, bucket)]

    def flush(self) -> list[MeasuredPass]:
        """Measure the pass that is still under way when the scans end, if there is one."""
        return [self.measure(ended) for ended in self.flush_passes()]

    def find_passes(
        self, scan: Scan, radar: Trajectory | None, bucket: Trajectory | None
    ) -> list[Pass]:
        """Add a scan, and return the passes that end with it, unmeasured.

        Args:
            scan: In the radar's frame. It is dropped and counted unless both poses are known.
            radar: The radar's poses in the site frame, or None if there are none.
            bucket: The bucket's, likewise.
        """
        self.counts.received += len(scan.points)
        if bucket:
            self._tips.advance(bucket, scan.end_s)
        relative = self._radar_in_bucket_frame(scan, radar, bucket)
        if relative is None:
            self.counts.without_pose += len(scan.points)
            return []
        ended = self._pass_finder.add(scan.points, relative, self._tips.count)
        self.scan_speed_rev_s = self._best_scan_speed(relative.position_m[-1])
        return ended

    def flush_passes(self) -> list[Pass]:
        """End the pass that is still under way, if there is one, and return it unmeasured."""
        return self._pass_finder.flush()

    def measure(self, bucket_pass: Pass) -> MeasuredPass:
        """Measure one pass: register the rim, fit the surface, integrate it, assess the teeth.

        Registration corrects the bucket's pose, by matching the rim's echoes and outline to the
        mesh. The surface is a smooth grid, fitted robustly to the echoes that are not of steel.
        Its height over the steel is summed over the columns. Each tooth's length is estimated from
        the likelihood of the beams near it. With too little coverage, there is no volume and the
        teeth are given no beams, so that they are reported as not seen.

        Passes must be measured in order, and once each, as evidence of a lost tooth adds up.
        """
        shape = self.shape
        beams = bucket_pass.beams()  # each is one line of sight, with an echo or without
        registration = self._register(beams)
        # `motion` [6] is a translation (m), then a rotation vector (rad) about the mouth's centre.
        beams = beams.transformed(registration.motion, shape.mouth_centre_m)
        surface = self._fitter.fit(beams.thinned(shape.rim_height_m, _MAX_SURFACE_BEAMS))
        well_seen = surface.coverage >= max(self._settings.min_coverage, _LEAST_MIN_COVERAGE)
        teeth = self._monitor.assess(beams if well_seen else beams[:0])
        signature = Signature.of(surface, shape.columns, registration.height_sigma_m)
        evidence = PassEvidence(
            signature, bucket_pass.entry_side, bucket_pass.exit_side, bucket_pass.is_after_tip
        )

        # The bucket is off by the opposite of the beams' motion. Subtracting avoids a -0.0.
        x_m, y_m, z_m = (0.0 - registration.motion[:3]).tolist()
        report = LoadReport(
            time_s=bucket_pass.middle_s,
            status="poorly seen",
            volume_m3=None,
            sigma_m3=None,
            fill_factor=None,
            mass_t=None,
            off_centre_m=None,
            coverage=surface.coverage,
            pose_correction_m=(x_m, y_m, z_m),
            teeth=teeth,
        )
        if not well_seen:
            return MeasuredPass(report, np.full(len(shape.columns), np.nan), evidence)
        volume = integrate_load(surface, shape, registration.height_sigma_m)
        top_m = np.where(volume.depth_m > 0, surface.top_m, np.nan)
        return MeasuredPass(self._with_volume(report, volume), top_m, evidence)

    def _radar_in_bucket_frame(
        self, scan: Scan, radar: Trajectory | None, bucket: Trajectory | None
    ) -> Trajectory | None:
        """Sample the radar's pose relative to the bucket over a scan, where both poses are known.

        The samples start `VELOCITY_SPAN_S` early, to give a velocity at the scan's start.

        Returns:
            None if there are fewer than two samples, or none during the scan.
        """
        if not radar or not bucket:
            return None
        # Counted back from the end, so that a sample falls exactly there.
        time_s = np.arange(scan.end_s, scan.start_s - VELOCITY_SPAN_S, -_POSE_STEP_S)[::-1]
        time_s = time_s[radar.covers(time_s, self._max_gap_s)]
        time_s = time_s[bucket.covers(time_s, self._max_gap_s)]
        if len(time_s) < 2 or time_s[-1] < scan.start_s:
            return None
        return radar.relative_to(bucket, time_s)

    def _register(self, beams: Beams) -> Registration:
        """Register the rim or, if `bucket.register` is off, take the poses to be exact."""
        if not self._settings.register:
            return Registration(motion=np.zeros(6), height_sigma_m=0.0)
        return register(beams, self.shape, self._beam_sigma_rad)

    def _with_volume(self, report: LoadReport, volume: LoadVolume) -> LoadReport:
        """Fill in a report's volume, and the status, fill factor and mass that follow from it."""
        fill_factor = volume.volume_m3 / self.shape.capacity_m3  # 1 when level with the rim
        # Carry-back is what stays stuck in an emptied bucket.
        return replace(
            report,
            status="load" if fill_factor >= self._settings.carry_back_fill else "carry-back",
            volume_m3=volume.volume_m3,
            sigma_m3=volume.sigma_m3,
            fill_factor=fill_factor,
            mass_t=volume.volume_m3 * self._settings.density_t_m3,
            off_centre_m=volume.off_centre_m,
        )

    def _best_scan_speed(self, radar_m: Array) -> float | None:
        """Choose the mirror's speed that spaces the lines as far apart as the sweeps along them.

        Each turn draws a line across the bucket, and each sweep measures one spot on it. The sweep
        rate is fixed, so even spacing gives the most separate spots. At n turns a second, lines
        lie v / n apart and sweeps 2πrTn, for a bucket's speed v, range r and sweep time T. The two
        are equal at n = √(v / 2πrT).

        Args:
            radar_m: [3] the radar's position in the bucket's frame.

        Returns:
            Turns a second, no more than the speed at which the mirror's Doppler spread would cost
            range resolution. None while the bucket is not near the scan plane.
        """
        if self._pass_finder.speed_m_s is None:
            return None
        speed_m_s = max(self._pass_finder.speed_m_s, _MIN_BUCKET_SPEED_M_S)
        range_m = math.dist(radar_m, self.shape.mouth_centre_m)
        sweep_spacing_m_per_rev_s = 2 * math.pi * range_m * self._sweep_time_s
        return min(math.sqrt(speed_m_s / sweep_spacing_m_per_rev_s), self._fastest_rev_s)
