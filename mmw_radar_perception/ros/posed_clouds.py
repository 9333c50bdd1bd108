"""Clouds paired with their poses, which may come later than they do."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence

from rclpy.node import Node
from sensor_msgs.msg import PointCloud2

from mmw_radar_core.cloud_fields import read_cloud
from mmw_radar_core.errors import InputError
from mmw_radar_core.health import CounterDeltas, Health
from mmw_radar_core.points import Scan, from_table
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.ros.messages import STEADY, SUBSCRIBE, seconds
from mmw_radar_perception.geometry.poses import VELOCITY_SPAN_S
from mmw_radar_perception.ros.pose_sources import Poses, pose_source

WAITING = "waiting for points"
_MOST_WAITING = 1024
_LONGEST_CLOUD_S = 120.0
_POLL_S = 0.025


class PosedClouds:
    """Subscribes to `points`. Each cloud is delivered once its poses are in, or its wait is up.

    `deliver` gets the scan, the radar's poses, and those of the `others`. They reach `lead_s`
    past the cloud's end. Points that are marked as ghosts are dropped, unless `keep_ghosts`.
    """

    def __init__(
        self,
        node: Node,
        settings: PoseSettings,
        deliver: Callable[..., None],
        others: Sequence[Poses] = (),
        lead_s: float = VELOCITY_SPAN_S,
        keep_ghosts: bool = False,
    ) -> None:
        self._keep_ghosts = keep_ghosts
        self._deliver = deliver
        self._max_wait_s = settings.max_wait_s
        self._lead_s = lead_s
        self.poses = pose_source(node, settings)
        self._sources = self.poses, *others
        self._waiting: deque[tuple[float, str, Scan]] = deque()
        self._waited_s, self._refusal, self.count = 0.0, "", 0
        self._risen = CounterDeltas()
        node.create_subscription(PointCloud2, "points", self._on_cloud, SUBSCRIBE)
        node.create_timer(_POLL_S, self._tick, clock=STEADY)

    def health(self, counts: Mapping[str, int]) -> Health:
        """Since the last call. `counts` are the node's own, and may hold `without_pose`."""
        risen = self._risen(clouds=self.count, without_pose=counts.get("without_pose", 0))
        refusal, self._refusal = self._refusal, ""
        warning = ""
        if "clouds" not in risen:
            warning = WAITING
        elif "without_pose" in risen:
            sources = " and ".join(source.name for source in self._sources)
            warning = f"points have no pose at their time; check {sources}"
        return Health(counts, refusal, warning)

    def release(self, wait: bool = True) -> None:
        while self._waiting:
            deadline_s, frame, scan = self._waiting[0]
            start_s = scan.start_s - VELOCITY_SPAN_S
            end_s = scan.end_s + self._lead_s
            patient = wait and self._waited_s < deadline_s and len(self._waiting) < _MOST_WAITING
            if patient and any(source.latest_s(frame) < end_s for source in self._sources):
                return
            self._waiting.popleft()
            self._deliver(scan, *(poses.between(frame, start_s, end_s) for poses in self._sources))

    def _tick(self) -> None:
        # By ticks, not the clock: while the node is busy, the poses are only waiting to be read.
        self._waited_s += _POLL_S
        self.release()

    def _on_cloud(self, message: PointCloud2) -> None:
        stamp_s, frame = seconds(message.header.stamp), message.header.frame_id
        try:
            points = from_table(read_cloud(message), stamp_s)
            points = points if self._keep_ghosts else points.without_ghosts()
            scan = Scan(float(points.time_s.min(initial=stamp_s)), points)
            if scan.end_s - scan.start_s > _LONGEST_CLOUD_S:
                raise InputError("its `time` is not in seconds from the stamp; fix its publisher")
        except InputError as error:
            self._refusal = f"a cloud was refused: {error}"
            return
        self.count += 1
        if self._waiting and scan.start_s < self._waiting[-1][2].start_s - VELOCITY_SPAN_S:
            self.release(wait=False)  # a bag has looped, so their poses will never come
        self._waiting.append((self._waited_s + self._max_wait_s, frame, scan))
        self.release()
