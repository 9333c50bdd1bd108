"""A node's lines on /diagnostics."""

from collections.abc import Callable, Iterator

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from mmw_radar_core.health import Health
from mmw_radar_core.ros.messages import STEADY

PERIOD_S = 1.0


class Diagnostics:
    """Publishes `check()` every second, even when ROS time stands still, and logs each change.

    `check` gives the node's health, or that of each unit, with the node's own under "".
    """

    def __init__(
        self, node: Node, hardware_id: str, check: Callable[[], Health | dict[str, Health]]
    ) -> None:
        self._node = node
        self._hardware_id = hardware_id
        self._check = check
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
        name = self._node.get_fully_qualified_name()
        return DiagnosticStatus(
            level=DiagnosticStatus.ERROR if health.error else level,
            name=f"{name}: {unit}" if unit else name,
            message=health.error or health.warning or health.state,
            hardware_id=self._hardware_id,
            values=[KeyValue(key=key, value=str(value)) for key, value in health.values.items()],
        )


def neighbours(node: Node, message: DiagnosticArray) -> Iterator[tuple[str, DiagnosticStatus]]:
    """The lines of the nodes in this one's namespace, by `NODE` or `NODE: UNIT`."""
    for status in message.status:
        namespace, _, name = status.name.rpartition("/")
        if namespace == node.get_namespace().rstrip("/"):
            yield name, status
