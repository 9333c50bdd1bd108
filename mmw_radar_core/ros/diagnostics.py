"""Publishing a node's health on /diagnostics, and picking out one radar's statuses there."""

from collections.abc import Callable, Iterator

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from mmw_radar_core.health import Health
from mmw_radar_core.ros.containment import ERRORS, summary
from mmw_radar_core.ros.messages import STEADY

PERIOD_S = 1.0


class Diagnostics:
    """Publishes a node's health every second, even when ROS time stands still."""

    def __init__(
        self, node: Node, hardware_id: str, check: Callable[[], Health | dict[str, Health]]
    ) -> None:
        """Start the timer. The node keeps it alive, so the caller need not keep this object.

        Args:
            hardware_id: What every status names as its hardware.
            check: Returns the node's health; or that of each unit by name, the node's own first
                and under "".
        """
        self._node = node
        self._hardware_id = hardware_id
        self._check = check
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._logged = ""
        node.create_timer(PERIOD_S, self._publish, clock=STEADY)

    def _publish(self) -> None:
        try:
            health = self._check()
        except Exception as error:
            self._send({"": Health(error=f"the health check failed: {summary(error)}")})
            raise  # for the executor, which logs and counts it
        self._send(health if isinstance(health, dict) else {"": health})

    def _send(self, units: dict[str, Health]) -> None:
        """Publish each unit's health. The node's own shows the errors that were contained."""
        units = units | {"": ERRORS.added_to(units[""])}
        statuses = [self._status(unit, health) for unit, health in units.items()]
        message = DiagnosticArray(status=statuses)
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)
        self._log_change(statuses[0])

    def _log_change(self, status: DiagnosticStatus) -> None:
        """Log the node's own status if it differs from the one that was last logged."""
        if status.message == self._logged:
            return
        self._logged = status.message
        if status.level == DiagnosticStatus.OK:
            self._node.get_logger().info(status.message)
        else:
            self._node.get_logger().warning(status.message)

    def _status(self, unit: str, health: Health) -> DiagnosticStatus:
        """Make the status named `/namespace/node`, or `/namespace/node: unit`."""
        if health.error:
            level, text = DiagnosticStatus.ERROR, health.error
        elif health.warning:
            level, text = DiagnosticStatus.WARN, health.warning
        else:
            level, text = DiagnosticStatus.OK, health.state
        name = self._node.get_fully_qualified_name()
        return DiagnosticStatus(
            level=level,
            name=f"{name}: {unit}" if unit else name,
            message=text,
            hardware_id=self._hardware_id,
            values=[KeyValue(key=key, value=str(value)) for key, value in health.values.items()],
        )


def statuses_in_namespace(
    node: Node, message: DiagnosticArray
) -> Iterator[tuple[str, DiagnosticStatus]]:
    """Yield the statuses of the nodes in this node's namespace, named `node` or `node: unit`."""
    for status in message.status:
        namespace, _, name = status.name.rpartition("/")
        if namespace == node.get_namespace().rstrip("/"):
            yield name, status
