"""Pairing each scan of a recording with its sensor, and with that sensor's poses on the site."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError, reading
from mmw_radar_core.points import Points, Scan
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_driver.recordings.bag import is_bag
from mmw_radar_perception.formats.pose_bags import PoseBag
from mmw_radar_perception.formats.pose_files import read_machine_poses
from mmw_radar_perception.geometry.poses import (
    SitePoints,
    Trajectory,
    check_posed,
    radar_trajectory,
)
from mmw_radar_perception.sensors.identification import SensorIdentifier
from mmw_radar_perception.sensors.mounts import Sensor, list_sensors

# The machine's poses; a TUM file or a bag that has them; or None if it stands still.
ReportedPoses = Trajectory | Path | None


@dataclass(frozen=True)
class PosedCloud:
    """Points in their sensor's frame, and that sensor's poses, with its mount and delay applied."""

    points: Points
    poses: Trajectory
    sensor: Sensor


def of_one_sensor(scans: Iterable[Scan]) -> Iterator[Scan]:
    """Yield the scans, and raise InputError if a second sensor's are among them."""
    frame = None
    for scan in scans:
        if frame not in (None, scan.frame):
            raise InputError(
                f"there are scans in both frame '{frame}' and '{scan.frame}', but only one sensor "
                "can be used here; name its topic with --variable"
            )
        frame = scan.frame
        yield scan


def pair_with_poses(
    scans: Iterable[Scan], reported: ReportedPoses, config: Config
) -> Iterator[PosedCloud]:
    """Yield each scan's points with the sensor that its frame names, and that sensor's poses.

    Raises:
        InputError: A frame's mount is not known, or the poses cannot be read.
    """
    sensors = None
    for scan in scans:
        if sensors is None:  # the first frame tells whether a bag's transforms are of use
            sensors = _PosedSensors(reported, _with_usable_source(config, reported, scan.frame))
        yield sensors.pair(scan)


class _PosedSensors:
    """Identifies the sensors of a recording, and works out the poses of each once."""

    def __init__(self, reported: ReportedPoses, config: Config) -> None:
        self._reported = reported
        self._config = config
        self._identifier = SensorIdentifier(list_sensors(config))
        self._poses_of_frame: dict[str, Trajectory] = {}

    def pair(self, scan: Scan) -> PosedCloud:
        sensor = self._identifier.identify(scan.frame, scan.start_s)
        poses = self._poses(sensor)
        if sensor.in_main is None:
            sensor = sensor.located(poses, self._poses(self._identifier.main), scan.start_s)
        return PosedCloud(scan.points, poses, sensor)

    def _poses(self, sensor: Sensor) -> Trajectory:
        if sensor.frame not in self._poses_of_frame:
            self._poses_of_frame[sensor.frame] = self._read_poses(sensor)
        return self._poses_of_frame[sensor.frame]

    def _read_poses(self, sensor: Sensor) -> Trajectory:
        if not isinstance(self._reported, Path):
            return radar_trajectory(self._reported, sensor.pose)
        main = self._identifier.main
        if sensor.in_main is not None:
            machine = read_machine_poses(self._reported, self._config, main.frame)
            return radar_trajectory(machine, sensor.pose)
        # The transforms hold its mount. They are read so that `pose.mount_*` leads to the sensor.
        with reading(self._reported, "poses"):
            on_tf = PoseBag(self._reported).tf_poses(self._config, sensor.frame)
        return radar_trajectory(on_tf, replace(main.pose, delay_s=sensor.pose.delay_s))


def _with_usable_source(config: Config, reported: ReportedPoses, frame: str) -> Config:
    """Make `pose.source` "tf" just if transforms are to give the further sensors' mounts.

    Other poses hold no mounts. And the config's mounts are preferred, unless it asks for tf.
    """
    on_tf = False
    if isinstance(reported, Path) and is_bag(reported):
        with reading(reported, "poses"):
            on_tf = PoseBag(reported).uses_tf(config, frame)
    if config.get(PoseSettings).source == "tf":
        return config if on_tf else config.updated({"pose.source": "pose"})
    lists_sensors = len(list_sensors(config)) > 1
    return config.updated({"pose.source": "tf"}) if on_tf and not lists_sensors else config


def place_clouds(clouds: Iterable[PosedCloud]) -> Iterator[SitePoints]:
    """Move each cloud to the site frame, and call `check_posed` after the last."""
    total, placed = 0, 0
    poses = Trajectory.still()  # in case there is no cloud
    for cloud in clouds:
        poses = cloud.poses
        points = cloud.sensor.place(cloud.points, poses)
        total += len(cloud.points)
        placed += len(points)
        yield points
    check_posed(total - placed, total, poses)
