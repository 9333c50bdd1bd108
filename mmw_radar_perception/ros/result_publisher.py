"""What every perception node offers under its own name: figures, markers, a report and services."""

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
    """The topics are latched, so a late subscriber gets the last of each."""

    def __init__(self, node: Node, name: str, kinds: Mapping[str, type]) -> None:
        self._node, self._name = node, name
        self._to: dict[str, Any] = {
            topic: node.create_publisher(kind, f"{name}/{topic}", LATCHED)
            for topic, kind in {**kinds, "markers": MarkerArray, "report": String}.items()
        }

    def publish(self, values: Mapping[str, Any]) -> None:
        """Messages, or plain values. A number that is unknown goes out as NaN."""
        for topic, value in values.items():
            kind = self._to[topic].msg_type
            if kind is Float64:
                value = math.nan if value is None else float(value)
            self._to[topic].publish(kind(data=value) if kind in (Float64, Bool, String) else value)

    def report(self, report: object) -> None:
        self.publish({"report": to_json({"version": REPORT_VERSION, **to_plain(report)})})

    def show(self, markers: list[Marker], head: Header) -> None:
        for number, marker in enumerate(markers):
            marker.header, marker.id = head, number
        self.publish({"markers": MarkerArray(markers=markers)})

    def serve(self, **actions: Callable[[], str]) -> None:
        """A Trigger service for each. An action returns its message, or raises InputError."""
        for name, action in actions.items():
            self._node.create_service(
                Trigger, f"{self._name}/{name}", lambda *_, action=action: attempt(action)
            )


def attempt(action: Callable[[], str]) -> Trigger.Response:
    try:
        return Trigger.Response(success=True, message=action())
    except InputError as error:
        return Trigger.Response(success=False, message=str(error))
