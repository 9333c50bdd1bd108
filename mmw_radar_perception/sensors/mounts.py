"""Each sensor's mount, delay and range offset: reading them from a config, and storing them.

The *main* sensor is the one that `device.frame_id`, `pose.*` and `terrain.range_offset_m` describe.
Any other is *listed* under `extra_sensors`. A mount is a sensor's fixed pose in the *posed frame*,
the part of the machine whose poses are reported.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.points import Points
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_driver.devices.settings import Device
from mmw_radar_perception.geometry.poses import SitePoints, Trajectory, place_points
from mmw_radar_perception.sensors.settings import SensorSettings
from mmw_radar_perception.terrain.settings import Terrain

MAIN = 0  # the main sensor's index


@dataclass(frozen=True)
class Sensor:
    """One sensor, with all that is needed to place its points.

    Attributes:
        index: Its number in `SitePoints.sensor`: 0 for the main one, then in order of name.
        frame: The `frame_id` of its clouds.
        section: Where its settings are, such as "extra_sensors.house". Empty unless it is listed.
        topic: That of its clouds.
        pose: The machine's pose settings, with this sensor's own mount and whole delay.
        range_offset_m: What is added to each of its ranges.
        in_main: Its one pose in the main sensor's frame, or None if tf2 has not given it.
    """

    index: int
    frame: str
    section: str
    topic: str
    pose: PoseSettings
    range_offset_m: float
    in_main: Trajectory | None

    def place(self, points: Points, poses: Trajectory) -> SitePoints:
        """Add the range offset, and move each point to the site by the pose at its own time.

        Args:
            points: In this sensor's frame. Those whose times the poses do not cover are left out.
            poses: This sensor's own.
        """
        calibrated = replace(points, range_m=points.range_m + self.range_offset_m)
        placed = place_points(calibrated, poses, self.pose.max_gap_s)
        return replace(placed, sensor=np.full(len(placed), self.index))

    @property
    def mount_on_main(self) -> tuple[Array, Rotation]:
        """Its position [3] and orientation in the main sensor's frame. `in_main` must be known."""
        assert self.in_main is not None
        return self.in_main.position_m[0], Rotation.from_quat(self.in_main.quaternion[0])

    def to_main_frame(self, xyz_m: Array) -> Array:
        """Express positions [n, 3] of its own frame in the main sensor's."""
        offset_m, rotation = self.mount_on_main
        return xyz_m @ rotation.as_matrix().T + offset_m

    def located(self, poses: Trajectory, main_poses: Trajectory, time_s: float) -> "Sensor":
        """Return a copy whose `in_main` follows from its own and the main sensor's poses."""
        return replace(self, in_main=poses.relative_to(main_poses, np.array([time_s])))


def list_sensors(config: Config) -> list[Sensor]:
    """List the main sensor, and then those under `extra_sensors`.

    Raises:
        InputError: A listed sensor has no mount, or the same frame as another.
    """
    main = Sensor(
        index=MAIN,
        frame=config.get(Device).frame_id,
        section="",
        topic="points",
        pose=config.get(PoseSettings),
        range_offset_m=config.get(Terrain).range_offset_m,
        in_main=Trajectory.still(),
    )
    sensors = [main]
    for block in SensorSettings.blocks(config.values):
        if main.pose.source != "tf" and f"{block.section}.mount_xyz_m" not in config.values:
            raise InputError(f"{block.section}.mount_xyz_m is missing; say where that sensor is")
        sensor = _listed_sensor(config.get(block), len(sensors), main.pose)
        for other in sensors:
            if other.frame == sensor.frame:
                owner = other.section or "the main sensor, which pose.mount_* describes"
                raise InputError(
                    f"{block.section} has the same frame, '{sensor.frame}', as {owner}; "
                    "give each sensor its own frame_id"
                )
        sensors.append(sensor)
    return sensors


def find_sensor(config: Config, frame: str) -> Sensor:
    """Return the sensor whose clouds name this frame, with its `pose` and `range_offset_m`.

    If none is listed under `extra_sensors`, any frame is the main sensor's.

    Raises:
        InputError: Some are listed, and the frame is neither theirs nor `device.frame_id`.
    """
    sensors = list_sensors(config)
    if len(sensors) == 1:
        return replace(sensors[MAIN], frame=frame)
    for sensor in sensors:
        if sensor.frame == frame:
            return sensor
    raise InputError(unknown_mount(frame))


def settings_to_store(
    config: Config, frame: str, pose: PoseSettings, range_offset_m: float
) -> dict[str, dict[str, float | list[float]]]:
    """Return the settings with which `find_sensor` gives this mount, delay and range offset.

    Returns:
        The values by section and name, as `config_editing.store_section` takes each section.
    """
    section = find_sensor(config, frame).section
    mount: dict[str, float | list[float]] = {
        "mount_xyz_m": list(pose.mount_xyz_m),
        "mount_rpy_deg": list(pose.mount_rpy_deg),
    }
    if not section:
        return {
            "pose": mount | {"delay_s": pose.delay_s},
            "terrain": {"range_offset_m": range_offset_m},
        }
    extra_delay_s = pose.delay_s - config.get(PoseSettings).delay_s
    return {section: mount | {"extra_delay_s": extra_delay_s, "range_offset_m": range_offset_m}}


def unknown_mount(frame: str) -> str:
    """Say that a frame's mount is not known, and which settings would give it."""
    return (
        f"the mount of frame '{frame}' is not known; set extra_sensors.NAME.frame_id and "
        "extra_sensors.NAME.mount_xyz_m for it, or device.frame_id if it is the main sensor"
    )


def second_sensor(frame: str) -> str:
    """Say that a frame is a second sensor's, where only one can be used."""
    return (
        f"frame '{frame}' is a second sensor's, and pose.mount_* describes only the first; "
        "give each sensor its own node, since only terrain maps use `extra_sensors`"
    )


def _listed_sensor(settings: SensorSettings, index: int, main: PoseSettings) -> Sensor:
    pose = replace(
        main,
        mount_xyz_m=settings.mount_xyz_m,
        mount_rpy_deg=settings.mount_rpy_deg,
        delay_s=main.delay_s + settings.extra_delay_s,
    )
    own_mount, main_mount = (Trajectory.still().mounted(*each.mount) for each in (pose, main))
    return Sensor(
        index=index,
        frame=settings.frame_id or settings.section.partition(".")[2],
        section=settings.section,
        topic=settings.topic,
        pose=pose,
        range_offset_m=settings.range_offset_m,
        in_main=None if main.source == "tf" else own_mount.relative_to(main_mount, np.zeros(1)),
    )
