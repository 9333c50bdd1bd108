"""Pairs each cloud on `points` with the table on `beams` that has the same stamp.

Either may come first, and either may be lost. A cloud from another sensor has no such table.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from rclpy.node import Node
from sensor_msgs.msg import PointCloud2

from mmw_radar_core.cloud_fields import cloud_to_table
from mmw_radar_core.errors import InputError
from mmw_radar_core.points import Scan
from mmw_radar_core.ros.messages import STEADY, SUBSCRIBE, seconds
from mmw_radar_driver.beams import Beams, from_table
from mmw_radar_perception.geometry.poses import Trajectory

_SAME_STAMP_S = 1e-5  # over float64's rounding of a Unix time, and under any sweep's length
_MAX_KEPT_TABLES = 256  # their clouds may be waiting for tf2: 4 s at the mirror's top speed
_POLL_PERIOD_S = 0.1
_WAIT_POLLS = 2  # counted in polls, since a busy node may simply not have read the table yet


@dataclass(frozen=True)
class _WaitingCloud:
    scan: Scan
    mount: Trajectory
    deadline_polls: int


class BeamPairing:
    """Subscribes to `beams`, and delivers each cloud, in order, with its beams or with None.

    Attributes:
        unpaired: How many clouds have been delivered without beams.
        refusal: Why the latest table was refused, or "" if it was not.
    """

    def __init__(
        self, node: Node, deliver: Callable[[Scan, Trajectory, Beams | None], None]
    ) -> None:
        self._node = node
        self._deliver = deliver
        self._tables: deque[tuple[float, Beams]] = deque(maxlen=_MAX_KEPT_TABLES)  # with stamps
        self._clouds: deque[_WaitingCloud] = deque()
        self._polls = 0
        self._has_had_beams = False
        self.unpaired = 0
        self.refusal = ""
        self._topic = node.create_subscription(
            PointCloud2, "beams", self._on_beams, SUBSCRIBE
        ).topic_name
        self._points_topic = node.resolve_topic_name("points")
        node.create_timer(_POLL_PERIOD_S, self._poll, clock=STEADY)

    def expects_beams(self) -> bool:
        """Tell whether the clouds are a processing node's, and not another sensor's.

        They are once any table has come. Until then they are if every publisher of clouds can be
        such a node, so that a table which is slow to come is not taken for no table.
        """
        if self._has_had_beams:
            return True
        publishers = self._node.count_publishers(self._topic)
        return publishers >= max(self._node.count_publishers(self._points_topic), 1)

    def add_cloud(self, scan: Scan, mount: Trajectory) -> None:
        """Queue a cloud and the radar's mount, until its beams come or its wait is over."""
        self._clouds.append(_WaitingCloud(scan, mount, self._polls + _WAIT_POLLS))
        self._release()

    def _on_beams(self, message: PointCloud2) -> None:
        self._has_had_beams = True
        stamp_s = seconds(message.header.stamp)
        try:
            self._tables.append((stamp_s, from_table(cloud_to_table(message), stamp_s)))
            self.refusal = ""
        except InputError as error:
            self.refusal = f"a message on beams was refused: {error}"
        self._release()

    def _poll(self) -> None:
        self._polls += 1
        self._release()

    def _release(self) -> None:
        """Deliver the queued clouds, up to the first that must still wait."""
        while self._clouds:
            cloud = self._clouds[0]
            beams = self._take_beams(cloud.scan.start_s)
            if beams is None and self._polls < cloud.deadline_polls and self.expects_beams():
                return
            self._clouds.popleft()
            self.unpaired += beams is None
            self._deliver(cloud.scan, cloud.mount, beams)

    def _take_beams(self, start_s: float) -> Beams | None:
        """Remove and return the table with this stamp, and drop those that came before it."""
        for index, (stamp_s, beams) in enumerate(self._tables):
            if abs(stamp_s - start_s) < _SAME_STAMP_S:
                for _ in range(index + 1):
                    self._tables.popleft()
                return beams
        return None
