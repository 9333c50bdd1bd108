"""Pairing each scan of a recording with its sensor, and with that sensor's poses on the site."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.points import Points, Scan
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_perception.geometry.poses import (
    SitePoints,
    Trajectory,
    check_posed,
    radar_trajectory,
)
from mmw_radar_perception.sensors.identification import SensorIdentifier
from mmw_radar_perception.sensors.mounts import Sensor, list_sensors

# The machine's poses, or None if it stands still; or what looks up a frame's own poses on tf.
ReportedPoses = Trajectory | None | Callable[[str], Trajectory]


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
        InputError: A frame's mount is not known.
    """
    if config.get(PoseSettings).source == "tf" and not callable(reported):
        config = config.updated({"pose.source": "pose"})  # these poses include no mount
    identifier = SensorIdentifier(list_sensors(config))
    poses_of_frame: dict[str, Trajectory] = {}

    def poses_of(sensor: Sensor) -> Trajectory:
        if sensor.frame not in poses_of_frame:
            rows = reported(sensor.frame) if callable(reported) else reported
            poses_of_frame[sensor.frame] = radar_trajectory(rows, sensor.pose)
        return poses_of_frame[sensor.frame]

    for scan in scans:
        sensor = identifier.identify(scan.frame, scan.start_s)
        poses = poses_of(sensor)
        if sensor.in_main is None:
            sensor = sensor.located(poses, poses_of(identifier.main), scan.start_s)
        yield PosedCloud(scan.points, poses, sensor)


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
