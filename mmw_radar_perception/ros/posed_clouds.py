"""Clouds paired with their poses, which may come later than they do."""

from collections import deque
from collections.abc import Callable

from rclpy.node import Node
from sensor_msgs.msg import PointCloud2

from mmw_radar_driver.cloud_fields import read_cloud
from mmw_radar_driver.errors import InputError
from mmw_radar_driver.points import Points, from_table
from mmw_radar_driver.ros.messages import SUBSCRIBE, seconds
from mmw_radar_perception.poses import VELOCITY_SPAN_S, PoseSettings, Trajectory
from mmw_radar_perception.ros.pose_sources import TfPoses, TopicPoses

_MOST_WAITING = 1024
_LONGEST_CLOUD_S = 120.0
_POLL_S = 0.05


class PosedClouds:
    """Subscribes to `points`. Each cloud is delivered once its poses are in, or its wait is up."""

    def __init__(
        self,
        node: Node,
        settings: PoseSettings,
        deliver: Callable[[Points, Trajectory | None], None],
    ) -> None:
        self._deliver, self._max_wait_s = deliver, settings.max_wait_s
        self.poses = (TfPoses if settings.source == "tf" else TopicPoses)(node, settings)
        self._waiting: deque[tuple[float, str, Points]] = deque()
        self._waited_s, self.refusal = 0.0, ""
        node.create_subscription(PointCloud2, "points", self._on_cloud, SUBSCRIBE)
        node.create_timer(_POLL_S, self.release)

    def release(self, wait: bool = True) -> None:
        # By ticks, not the clock: while the node is busy, the poses are only waiting to be read.
        self._waited_s += _POLL_S
        while self._waiting:
            deadline_s, frame, points = self._waiting[0]
            start_s = float(points.time_s.min()) - VELOCITY_SPAN_S
            end_s = float(points.time_s.max()) + VELOCITY_SPAN_S
            patient = wait and self._waited_s < deadline_s and len(self._waiting) < _MOST_WAITING
            if patient and self.poses.latest_s(frame) < end_s:
                return
            self._waiting.popleft()
            self._deliver(points, self.poses.between(frame, start_s, end_s))

    def _on_cloud(self, message: PointCloud2) -> None:
        try:
            points = from_table(read_cloud(message), seconds(message.header.stamp))
            if len(points) and points.time_s.max() - points.time_s.min() > _LONGEST_CLOUD_S:
                raise InputError("its `time` is not in seconds from the stamp; fix its publisher")
        except InputError as error:
            self.refusal = f"a cloud was refused: {error}"
            return
        if len(points):
            deadline_s = self._waited_s + self._max_wait_s
            self._waiting.append((deadline_s, message.header.frame_id, points))
