"""Turn radar clouds and poses into a height map, and track the bucket on the way.

The terrain node feeds a `Survey` as clouds arrive. The `survey_*` functions run the
same object over a whole recording, so one recording gives one map.

The *radar's frame* has the radar at its origin, x forward, y left and z up. The *site frame* is
fixed to the ground, with x east, y north and z up. *Ghosts* are echoes that the receiver makes
itself. Points reach the map in *batches*, usually of a second, within which they are classified.
The *house* is the dragline's body, from which its boom rises. The *bucket* hangs under the boom.
Of a machine's several sensors, the *main* one is the radar at the boom's tip.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError, warn
from mmw_radar_core.points import Points, Scan, from_table
from mmw_radar_core.records import reported
from mmw_radar_perception.alignment.correction import make_corrector
from mmw_radar_perception.alignment.status import PoseStatus
from mmw_radar_perception.dragline.bucket_tracker import BucketTracker
from mmw_radar_perception.dragline.settings import Machine
from mmw_radar_perception.formats.points import point_fields
from mmw_radar_perception.geometry.poses import SitePoints, Trajectory, check_posed
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.sensors.mounts import MAIN, Sensor, list_sensors
from mmw_radar_perception.sensors.recorded import PosedCloud, ReportedPoses, pair_with_poses
from mmw_radar_perception.terrain.batching import Batcher
from mmw_radar_perception.terrain.height_map import HeightMap
from mmw_radar_perception.terrain.settings import Terrain


@dataclass(frozen=True)
class PointCounts:
    """What became of a survey's points. One that still waits for its batch is only `received`."""

    received: int = reported("All points, except those marked as ghosts", low=0)
    masked: int = reported("Points on the boom or the house", low=0)
    without_pose: int = reported("Points at a time for which there was no pose", low=0)
    invalid: int = reported("Points with a value that no echo can have", low=0)
    ground: int = reported("Points that went into the map", low=0)
    not_ground: int = reported("Real echoes of something else, such as the bucket", low=0)
    stray: int = reported("False alarms", low=0)


class Survey:
    """A height map that grows from a stream of clouds, and the bucket's track.

    Attributes:
        map: The height map. It lags by up to one batch of points until `flush` is called.
        bucket: The bucket's tracker, which receives no points if `track_bucket` is false.
    """

    def __init__(self, config: Config, track_bucket: bool = True) -> None:
        """Start an empty map, from the `terrain`, `machine`, `pose` and `radar` settings."""
        self._machine = config.get(Machine)
        self._main_sensor = list_sensors(config)[MAIN]
        self.bucket = BucketTracker(self._machine)
        self.map = HeightMap(config, self.bucket.is_under_boom)
        self._corrector = make_corrector(config, self.map)
        # It adds each batch to the map, and then calls back with the points as classified.
        on_classified = self._track_bucket if track_bucket else None
        self._batcher = Batcher(self.map, on_classified, self._corrector)
        self._received = 0
        self._masked = 0
        self._without_pose = 0

    @property
    def counts(self) -> PointCounts:
        """What has become of the points so far."""
        classified = self.map.counts
        return PointCounts(
            received=self._received,
            masked=self._masked,
            without_pose=self._without_pose,
            invalid=self._batcher.invalid,
            ground=classified["ground"],
            not_ground=classified["not_ground"],
            stray=classified["stray"],
        )

    @property
    def pose_status(self) -> PoseStatus:
        """What the ground has shown of the poses."""
        return self._corrector.status if self._corrector else PoseStatus.unknown()

    @property
    def tiles_refused(self) -> int:
        """How often new ground was left out because the map had reached its memory limit."""
        return self.map.counts["tiles_refused"]

    def add(self, points: Points, poses: Trajectory | None, sensor: Sensor | None = None) -> None:
        """Mask the machine out of a cloud, move the rest to the site frame, and queue it to map.

        Args:
            points: One cloud in its sensor's frame, in order of time.
            poses: That sensor's poses in the site frame, or None if none are known. Points at times
                that they do not cover are counted and dropped.
            sensor: By default the main one.
        """
        sensor = sensor or self._main_sensor
        points = points.without_ghosts()
        self._received += len(points)

        if sensor.in_main is not None:
            on_machine = is_on_machine(sensor.to_main_frame(points.xyz_m), self._machine)
            self._masked += int(on_machine.sum())
            points = points[~on_machine]
        elif any(self._machine.boom_foot_m):
            poses = None  # without the main sensor's pose, the boom could be anywhere

        if poses is None:
            self._without_pose += len(points)
            return
        site_points = sensor.place(points, poses)
        self._without_pose += len(points) - len(site_points)
        self._batcher.add(site_points)

    def add_site_points(self, points: SitePoints) -> None:
        """Queue points that are already in the site frame. The machine is not masked."""
        self._received += len(points)
        self._batcher.add(points)

    def flush(self) -> None:
        """Map all the points so far, and search them for the bucket.

        Call it when the stream ends or pauses. More points may follow: the map ends up the same.
        """
        self._batcher.flush()
        self.bucket.flush()

    def catch_up(self) -> None:
        """Map what a slow scan has seen so far. A fast one is never more than a second behind."""
        self._batcher.catch_up()

    def reset(self) -> None:
        """Forget the map, the points that wait for it, and the bucket's track."""
        self.map.reset()
        self.bucket.reset()
        self._batcher.clear()
        if self._corrector:
            self._corrector.reset()

    def finish(self) -> None:
        """Flush at the end of a file, and warn of its invalid points and its poses.

        Raises:
            InputError: The map needed more than `terrain.max_memory_mb`.
        """
        self.flush()
        self._batcher.warn_of_invalid()
        if warning := self.pose_status.warning:
            warn(warning)
        if self.tiles_refused:
            raise InputError(
                "the map needs more than terrain.max_memory_mb; raise it, or use --cell"
            )

    def _track_bucket(self, points: SitePoints, not_ground: Array) -> None:
        """Pass on to the tracker the main sensor's points, whose heading is the boom's."""
        is_main = points.sensor == MAIN
        if is_main.any():
            points = points[is_main]
            self.bucket.add(points, not_ground[is_main], until_s=float(points.time_s.max()))


def survey_scans(scans: Iterable[Scan], reported: ReportedPoses, config: Config) -> Survey:
    """Map a whole recording of any number of sensors, each by the mount that its frame has.

    Args:
        scans: As `formats.scan_files.ScanReader` yields them.
        reported: The machine's poses, with no mount or delay applied, or a file of them.

    Raises:
        InputError: A frame's mount is not known; or as `survey_clouds` does.
    """
    return _survey_posed_clouds(pair_with_poses(scans, reported, config), config, True)


def survey_clouds(
    clouds: Iterable[Points], poses: Trajectory, config: Config, track_bucket: bool = False
) -> Survey:
    """Map the main sensor's clouds. `survey.map.surface()` then fits the heights.

    Args:
        clouds: Points in the radar's frame, in order of time. They are read one cloud at a time.
        poses: The radar's own poses in the site frame, with its mount and the pose delay already
            applied (see `geometry.poses.radar_trajectory`).
        config: The `terrain`, `machine`, `pose` and `radar` settings are used.
        track_bucket: Whether to collect the bucket's positions too, in `survey.bucket.sightings`.

    Raises:
        InputError: No point has a pose, or the map needs more than `terrain.max_memory_mb`.
    """
    main = list_sensors(config)[MAIN]
    posed = (PosedCloud(points, poses, main) for points in clouds)
    return _survey_posed_clouds(posed, config, track_bucket)


def _survey_posed_clouds(
    clouds: Iterable[PosedCloud], config: Config, track_bucket: bool
) -> Survey:
    survey = Survey(config, track_bucket)
    poses = Trajectory.still()  # in case there is no cloud
    for cloud in clouds:
        poses = cloud.poses
        survey.add(cloud.points, poses, cloud.sensor)
    survey.finish()
    counts = survey.counts
    check_posed(counts.without_pose, counts.received - counts.masked, poses)
    return survey


def survey_site_cloud(points: SitePoints, config: Config) -> Survey:
    """Map a cloud that is already in the site frame. `survey.map.surface()` then fits the heights.

    Args:
        points: In order of time, as `formats.point_fields.to_site_points` makes them from a file.
        config: The `terrain`, `pose` and `radar` settings are used.

    Raises:
        InputError: The map needs more than `terrain.max_memory_mb`.
    """
    if config.get(Terrain).reference_survey and not points.range_m.any():
        warn("the cloud does not say where it was measured from, so the reference corrects nothing")
    survey = Survey(config, track_bucket=False)
    survey.add_site_points(points)
    survey.finish()
    return survey


def survey_cloud_file(
    columns: dict[str, Array], crs: str, reported: ReportedPoses, config: Config
) -> Survey:
    """Map the points of a cloud file, in whichever frame they are.

    They are in the radar's frame if poses are given, or if the file's fields are those of echoes
    that have not been placed yet. Otherwise they are in the site frame.

    Args:
        columns: The file's fields by name, each [points].
        crs: The coordinate reference system that the file names. It is used only for a cloud in
            the site frame, and `terrain.crs` overrides it.
        reported: The machine's poses, without the radar's mount and the pose delay applied. If
            they are needed and None, the machine stands still at the site's origin.

    Raises:
        InputError: Poses are given for echoes that are placed already, no point has a pose, or
            the map needs more than `terrain.max_memory_mb`.
    """
    if reported is not None or point_fields.is_in_radar_frame(columns):
        points = point_fields.to_radar_points(columns)
        scan = Scan(float(points.time_s[0]), points, frame=list_sensors(config)[MAIN].frame)
        return survey_scans([scan], reported, config)
    if not config.get(Terrain).crs:
        config = config.updated({"terrain.crs": crs})
    return survey_site_cloud(point_fields.to_site_points(columns), config)


def fit_heights(
    survey: Survey,
    source: str,
    config: Config,
    progress: Callable[[int, int], None] = lambda *_: None,
) -> Surface:
    """Fit a finished survey's heights, and refuse its input if no cell has one.

    Args:
        source: What the error's message calls the input.
        progress: Called with how many parts of the map are done, and how many there are.

    Returns:
        The grid of heights from a smoothing spline, with their sigmas. An unknown cell is NaN.

    Raises:
        InputError: No cell has a height, or the ground spans too many cells for one grid.
    """
    surface = survey.map.surface(progress=progress)
    if not np.isfinite(surface.height_m).any():
        # A `max_sigma_m` of 0 is automatic, so it is named only if the user has set it.
        setting = "terrain.max_sigma_m, " if config.get(Terrain).max_sigma_m else ""
        raise InputError(
            f"{source}: it shows too little ground for a map; check {setting}the file and its poses"
        )
    return surface


def is_on_machine(xyz_m: Array, machine: Machine) -> Array:
    """Find the points that lie on the boom or the house.

    The boom is a capsule from the radar to the boom's foot, and the house a sphere round the foot.

    Args:
        xyz_m: Points [n, 3] in the radar's frame.

    Returns:
        A mask [n]. It is all false if `machine.boom_foot_m` is all zeros, which means unset.
    """
    foot_m = np.array(machine.boom_foot_m)
    if not foot_m.any():
        return np.zeros(len(xyz_m), bool)
    fraction_along_boom = np.clip(xyz_m @ foot_m / (foot_m @ foot_m), 0, 1)
    nearest_on_boom_m = fraction_along_boom[:, None] * foot_m
    on_boom = np.linalg.norm(xyz_m - nearest_on_boom_m, axis=1) < machine.boom_radius_m
    on_house = np.linalg.norm(xyz_m - foot_m, axis=1) < machine.house_radius_m
    return on_boom | on_house


def warm_up() -> None:
    """Compile the map's numba kernels, by mapping a small cloud that reaches all of them."""
    table = np.zeros(128, [(axis, "f4") for axis in "xyz"])
    table["x"], table["y"] = np.indices((16, 8)).reshape(2, -1)  # a grid of points 1 m apart
    table["z"] = -20  # level ground under the radar
    table["x"][64:] *= 5  # half of it is far enough out to be seen obliquely
    table["x"][-1] = 200  # and one point is a false alarm
    survey = survey_clouds(
        [from_table(table, 0.0)], Trajectory.still(), Config(), track_bucket=True
    )
    survey.map.surface()
