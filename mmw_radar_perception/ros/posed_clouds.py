"""The perception nodes' input: each cloud on `points`, paired with the poses during it.

Poses may arrive later than their cloud, so clouds wait in a queue for a bounded time. The node is
never blocked. The points stay in the radar's frame, and the poses are in the fixed site frame.
A cloud's `frame_id` tells which sensor's it is, and one whose mount is not known is refused.
"""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from rclpy.node import Node
from sensor_msgs.msg import PointCloud2

from mmw_radar_core.cloud_fields import cloud_to_table
from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.health import CounterDeltas, Health
from mmw_radar_core.points import Scan
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.ros.messages import STEADY, SUBSCRIBE, seconds
from mmw_radar_perception.geometry.poses import VELOCITY_SPAN_S, Trajectory
from mmw_radar_perception.ros.pose_sources import PoseSource, radar_source
from mmw_radar_perception.sensors.identification import SensorIdentifier
from mmw_radar_perception.sensors.mounts import (
    MAIN,
    Sensor,
    list_sensors,
    second_sensor,
    unknown_mount,
)
from mmw_radar_perception.validation import read_scan

WAITING = "waiting for points"  # the diagnostics' message while no cloud arrives
_MAX_QUEUED_CLOUDS = 1024
_POLL_PERIOD_S = 0.025


@dataclass(frozen=True)
class _QueuedCloud:
    """A cloud that waits for its poses."""

    scan: Scan
    sensor: Sensor
    deadline_s: float  # on `PosedClouds._poll_clock_s`, which each poll advances by its period


class PosedClouds:
    """Subscribes to `points`, and delivers each cloud once its poses are in or its wait is over.

    Args:
        settings: Where the radar's poses come from, and how long a cloud waits for them.
        deliver: Called with the `Scan`, the radar's `Trajectory`, and then one for each of
            `others`. A trajectory is None if its source has too few poses.
        others: Further sources to wait for, such as a bucket's.
        lead_s: How far past a cloud's end the poses must reach. The default is enough to find
            the velocity at its last point.
        keep_ghosts: Also deliver the points marked as ghosts, which the receiver can have made.
        config: The machine's, for the main sensor's frame and what its pose source needs.
        extra_sensors: Also take the config's further sensors, on their topics. The trajectory is
            then the cloud's own sensor's, and `deliver` gets that `Sensor` as its last argument.

    Attributes:
        poses: The source of the radar's poses.
        count: How many clouds have been accepted.
    """

    def __init__(
        self,
        node: Node,
        settings: PoseSettings,
        deliver: Callable[..., None],
        others: Sequence[PoseSource] = (),
        lead_s: float = VELOCITY_SPAN_S,
        keep_ghosts: bool = False,
        config: Config | None = None,
        extra_sensors: bool = False,
    ) -> None:
        main, *listed = list_sensors(config or Config())
        sensors = [replace(main, pose=settings), *(listed if extra_sensors else ())]
        self.poses = radar_source(node, settings, config)
        self.count = 0
        self._sources = self.poses, *others
        self._deliver = deliver
        self._sensors = sensors
        self._delivers_sensor = extra_sensors
        self._settings = settings
        self._identifier = SensorIdentifier(
            sensors,
            on_renamed=self._note_renaming,
            refusal=unknown_mount if extra_sensors else second_sensor,
        )
        self._renaming = ""
        # The indices of the sensors that should be heard, and of those heard since the last check.
        self._expected = {sensor.index for sensor in sensors if sensor.index != MAIN}
        self._heard: set[int] = set()
        self._refused_clouds = 0
        self._lead_s = lead_s
        self._keep_ghosts = keep_ghosts
        self._queue: deque[_QueuedCloud] = deque()
        self._poll_clock_s = 0.0
        self._bad_points = 0
        self._refusal = ""
        self._risen_counters = CounterDeltas()
        main_topic = node.resolve_topic_name("points")
        topics = {node.resolve_topic_name(sensor.topic): sensor.topic for sensor in sensors}
        for full_name, topic in topics.items():
            on_cloud = partial(self._on_cloud, "" if full_name == main_topic else full_name)
            node.create_subscription(PointCloud2, topic, on_cloud, SUBSCRIBE)
        node.create_timer(_POLL_PERIOD_S, self._poll, clock=STEADY)

    def health(self, counts: Mapping[str, int]) -> Health:
        """Describe the input since the last call, for the node's diagnostics.

        Args:
            counts: The node's own counters, which become the diagnostics' values. Its
                `without_pose`, if it has one, counts points that could not be placed.

        Returns:
            Those values, with `bad_points`, `bad_poses`, `pose_steps` and `refused_clouds`. An
            error if a cloud was refused. A warning if none came, or none from a listed sensor; if
            points or poses were dropped; if points had no pose; and any of the pose sources' own.
        """
        bad_poses = sum(source.rejected for source in self._sources)
        dropped = {"bad_points": self._bad_points, "bad_poses": bad_poses}
        # The names of those that have risen since the last call.
        risen = self._risen_counters(
            clouds=self.count, without_pose=counts.get("without_pose", 0), **dropped
        )
        sources = " and ".join(source.name for source in self._sources)
        refusal = self._refusal
        self._refusal = ""
        warning = ""
        if "clouds" not in risen:
            warning = WAITING
        elif "bad_points" in risen:
            warning = "points with impossible values are being dropped; check their publisher"
        elif "bad_poses" in risen:
            warning = f"poses that are invalid or jump are being dropped; check {sources}"
        elif "without_pose" in risen:
            warning = f"points have no pose at their time; check {sources}"
        steps = sum(source.steps for source in self._sources)
        values = {**counts, **dropped, "pose_steps": steps, "refused_clouds": self._refused_clouds}
        of_poses = [source.warning() for source in self._sources]
        return Health(values, refusal, warning).with_warning(*of_poses, *self._sensor_warnings())

    def release(self, wait: bool = True) -> None:
        """Deliver the queued clouds in order, up to the first that must still wait.

        The poses that are asked for start `VELOCITY_SPAN_S` before the cloud, since the radar's
        velocity is a difference over that time to each side of a point.

        Args:
            wait: If false, deliver them all with whatever poses there are.
        """
        while self._queue:
            cloud = self._queue[0]
            # On the main sensor's clock, which is that of the sources.
            lag_s = cloud.sensor.pose.delay_s - self._settings.delay_s
            start_s = cloud.scan.start_s + lag_s - VELOCITY_SPAN_S
            end_s = cloud.scan.end_s + lag_s + self._lead_s
            frame, sensor = cloud.scan.frame, cloud.sensor
            if wait and self._may_wait(cloud) and self._lacks_poses(frame, end_s):
                return
            self._queue.popleft()
            poses, *others = [source.between(frame, start_s, end_s) for source in self._sources]
            if not self._delivers_sensor:
                self._deliver(cloud.scan, poses, *others)
                continue
            if poses is not None and sensor.index != MAIN:
                poses, sensor = self._apply_own_mount(poses, sensor, start_s, end_s)
                poses = replace(poses, time_s=poses.time_s - lag_s)
            self._deliver(cloud.scan, poses, *others, sensor)

    def _apply_own_mount(
        self, poses: Trajectory, sensor: Sensor, start_s: float, end_s: float
    ) -> tuple[Trajectory, Sensor]:
        """Turn the source's poses into a further sensor's, and place it relative to the main one.

        tf2 gives the sensor's own poses. Any other source gives the main sensor's.
        """
        if sensor.in_main is not None:
            return poses.mounted(*sensor.mount_on_main), sensor
        main_poses = self.poses.between(self._identifier.main.frame, start_s, end_s)
        return poses, sensor if main_poses is None else sensor.located(poses, main_poses, start_s)

    def _note_renaming(self, warning: str) -> None:
        self._renaming = warning

    def _sensor_warnings(self) -> list[str]:
        """Tell of a new main frame, and of the sensors that fell silent while others went on."""
        self._expected |= self._heard
        missed = self._expected - self._heard if self._heard else set()
        self._heard = set()
        silent = [
            f"no clouds come in frame '{sensor.frame}' on {sensor.topic}"
            for sensor in self._sensors
            if sensor.index in missed
        ]
        renaming, self._renaming = self._renaming, ""
        return [renaming, *silent]

    def _may_wait(self, cloud: _QueuedCloud) -> bool:
        """Tell whether the cloud's deadline is still ahead, and the queue still has room."""
        return self._poll_clock_s < cloud.deadline_s and len(self._queue) < _MAX_QUEUED_CLOUDS

    def _lacks_poses(self, frame: str, until_s: float) -> bool:
        return any(source.latest_s(frame) < until_s for source in self._sources)

    def _poll(self) -> None:
        # The wait is counted in polls, not by a real clock: while the node is busy, the poses may
        # well have arrived and only be waiting to be read.
        self._poll_clock_s += _POLL_PERIOD_S
        self.release()

    def _identify(self, scan: Scan, further_topic: str) -> Sensor:
        """Find a cloud's sensor. On a further topic it must be a listed one, and not the main."""
        if further_topic and scan.frame == self._identifier.main.frame:
            raise InputError(
                f"{further_topic} has the main sensor's frame, '{scan.frame}'; "
                "give that sensor its own frame_id"
            )
        return self._identifier.identify(scan.frame, scan.start_s)

    def _on_cloud(self, further_topic: str, message: PointCloud2) -> None:
        """Queue a cloud, or keep the reason for refusing it. `points` is no further topic."""
        frame = message.header.frame_id
        try:
            table = cloud_to_table(message)
            scan = read_scan(table, seconds(message.header.stamp), message.is_dense)
            scan = replace(scan, frame=frame)
            sensor = self._identify(scan, further_topic)
        except InputError as error:
            self._refused_clouds += 1
            self._refusal = f"a cloud was refused: {error}"
            return
        self.count += 1
        self._heard.add(sensor.index)
        self._bad_points += scan.dropped
        if not self._keep_ghosts:
            scan = scan.without_ghosts()
        earlier = (cloud.scan for cloud in reversed(self._queue) if cloud.scan.frame == frame)
        if scan.start_s < next(earlier, scan).start_s - VELOCITY_SPAN_S:
            # Time has jumped back, as when a bag loops, so the queued clouds' poses never come.
            # `VELOCITY_SPAN_S` is here only a tolerance for clouds that are slightly out of order.
            self.release(wait=False)
        deadline_s = self._poll_clock_s + self._settings.max_wait_s
        self._queue.append(_QueuedCloud(scan, sensor, deadline_s))
        self.release()
