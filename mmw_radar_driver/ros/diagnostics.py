"""A node's lines on /diagnostics."""

from collections.abc import Callable

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from mmw_radar_driver.devices.condition import Health
from mmw_radar_driver.ros.messages import STEADY

PERIOD_S = 1.0


class Diagnostics:
    """Publishes `check()` every second, even when ROS time stands still, and logs each change.

    `check` gives the node's health, or that of each unit, with the node's own under "".
    """

    def __init__(
        self, node: Node, hardware_id: str, check: Callable[[], Health | dict[str, Health]]
    ) -> None:
        self._node, self._hardware_id, self._check = node, hardware_id, check
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._logged = ""
        node.create_timer(PERIOD_S, self._publish, clock=STEADY)

    def _publish(self) -> None:
        units = self._check()
        units = units if isinstance(units, dict) else {"": units}
        message = DiagnosticArray(status=[self._status(*unit) for unit in units.items()])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)
        if (own := message.status[0]).message != self._logged:
            self._logged = own.message
            if own.level == DiagnosticStatus.OK:
                self._node.get_logger().info(own.message)
            else:
                self._node.get_logger().warning(own.message)

    def _status(self, unit: str, health: Health) -> DiagnosticStatus:
        level = DiagnosticStatus.WARN if health.warning else DiagnosticStatus.OK
        return DiagnosticStatus(
            level=DiagnosticStatus.ERROR if health.error else level,
            name=self._node.get_fully_qualified_name() + f": {unit}" * bool(unit),
            message=health.error or health.warning or health.state,
            hardware_id=self._hardware_id,
            values=[KeyValue(key=key, value=str(value)) for key, value in health.values.items()],
        )


class Growth:
    """Which of some counters have risen since the last look."""

    def __init__(self) -> None:
        self._before: dict[str, int] = {}

    def __call__(self, **counts: int) -> list[str]:
        risen = [name for name, count in counts.items() if count > self._before.get(name, 0)]
        self._before = counts
        return risen
