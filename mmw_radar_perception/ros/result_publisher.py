"""What every perception node offers under its own name: values, markers, a report and services."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from rclpy.node import Node
from std_msgs.msg import Bool, Float64, Header, String
from std_srvs.srv import Trigger
from visualization_msgs.msg import Marker, MarkerArray

from mmw_radar_core.errors import InputError
from mmw_radar_core.records import REPORT_VERSION, to_json, to_plain
from mmw_radar_core.ros.messages import LATCHED


class ResultPublisher:
    """A node's result topics. They are latched, so a late subscriber gets the last of each.

    Args:
        name: The prefix of every topic and service, such as "guard" for `guard/state`.
        kinds: The message type of each topic. `markers` and `report` are always added.
    """

    def __init__(self, node: Node, name: str, kinds: Mapping[str, type]) -> None:
        self._node = node
        self._name = name
        message_types = {**kinds, "markers": MarkerArray, "report": String}
        self._publishers: dict[str, Any] = {  # the publisher of each topic
            topic: node.create_publisher(message_type, f"{name}/{topic}", LATCHED)
            for topic, message_type in message_types.items()
        }

    def publish(self, values: Mapping[str, Any]) -> None:
        """Publish each value on the topic that its key names.

        Args:
            values: Plain values for Float64, Bool and String topics, and whole messages for any
                other. A number that is None goes out as NaN.
        """
        for topic, value in values.items():
            publisher = self._publishers[topic]
            publisher.publish(_to_message(publisher.msg_type, value))

    def report(self, report: object) -> None:
        """Publish a record or a dictionary on `report`, as JSON with the format's version first."""
        self.publish({"report": to_json({"version": REPORT_VERSION, **to_plain(report)})})

    def show(self, markers: list[Marker], head: Header) -> None:
        """Publish markers on `markers`, after giving each this header and its index as its id."""
        for index, marker in enumerate(markers):
            marker.header = head
            marker.id = index
        self.publish({"markers": MarkerArray(markers=markers)})

    def serve(self, **actions: Callable[[], str]) -> None:
        """Offer each action as a Trigger service under its keyword. See `run_trigger_action`."""
        for name, action in actions.items():
            self._node.create_service(
                Trigger,
                f"{self._name}/{name}",
                lambda *_, action=action: run_trigger_action(action),
            )


def run_trigger_action(action: Callable[[], str]) -> Trigger.Response:
    """Run a service's action, and turn its outcome into the response.

    Args:
        action: Returns the message for a success, or raises InputError with that for a failure.
    """
    try:
        return Trigger.Response(success=True, message=action())
    except InputError as error:
        return Trigger.Response(success=False, message=str(error))


def _to_message(message_type: Any, value: Any) -> Any:
    """Wrap a plain value in its std_msgs type. A value for any other type is already a message."""
    if message_type is Float64:
        return Float64(data=math.nan if value is None else float(value))
    if message_type in (Bool, String):
        return message_type(data=value)
    return value
