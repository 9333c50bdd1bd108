"""A node's line on /diagnostics."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from mmw_radar_driver.ros.messages import STEADY

PERIOD_S = 1.0


@dataclass(frozen=True)
class Health:
    values: Mapping[str, object] = field(default_factory=dict)
    error: str = ""
    warning: str = ""
    state: str = "running"


class Diagnostics:
    """Publishes `check()` every second, even when ROS time stands still, and logs each change."""

    def __init__(self, node: Node, hardware_id: str, check: Callable[[], Health]) -> None:
        self._node, self._hardware_id, self._check = node, hardware_id, check
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._logged = ""
        node.create_timer(PERIOD_S, self._publish, clock=STEADY)

    def _publish(self) -> None:
        health = self._check()
        level = DiagnosticStatus.WARN if health.warning else DiagnosticStatus.OK
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if health.error else level,
            name=self._node.get_fully_qualified_name(),
            message=health.error or health.warning or health.state,
            hardware_id=self._hardware_id,
            values=[KeyValue(key=key, value=str(value)) for key, value in health.values.items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)
        if status.message != self._logged:
            self._logged = status.message
            if status.level == DiagnosticStatus.OK:
                self._node.get_logger().info(status.message)
            else:
                self._node.get_logger().warning(status.message)


class Growth:
    """Which of some counters have risen since the last look."""

    def __init__(self) -> None:
        self._before: dict[str, int] = {}

    def __call__(self, **counts: int) -> list[str]:
        risen = [name for name, count in counts.items() if count > self._before.get(name, 0)]
        self._before = counts
        return risen
