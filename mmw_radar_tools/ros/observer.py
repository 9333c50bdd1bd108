"""A client that watches and steers a radar's nodes, through their public topics and services."""

import json
import time
from collections.abc import Callable
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rclpy.executors import SingleThreadedExecutor
from std_msgs.msg import String
from std_srvs.srv import Trigger

from mmw_radar_driver.ros.messages import LATCHED, PUBLISH, seconds

_SERVICE_S = 60.0


class Observer:
    """`tick` is called while it waits, and may raise to give up."""

    def __init__(self, namespace: str, tick: Callable[[], None]) -> None:
        rclpy.init(args=[], signal_handler_options=rclpy.SignalHandlerOptions.NO)
        self.node, self._tick = rclpy.create_node("observer", namespace=namespace), tick
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)
        self.values: dict[str, dict[str, str]] = {}  # each node's latest diagnostics
        self.messages: dict[str, str] = {}
        self.report: dict[str, Any] = {}
        self.bucket: list[list[float]] = []  # time, x, y, z
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_status, 50)
        self.node.create_subscription(String, "terrain/report", self._on_report, LATCHED)
        self.node.create_subscription(PoseStamped, "terrain/bucket/pose", self._on_bucket, PUBLISH)

    def close(self) -> None:
        self.node.destroy_node()
        rclpy.try_shutdown()

    def value(self, node: str, key: str) -> float:
        return float(self.values.get(node, {}).get(key, "nan"))

    def wait(self, done: Callable[[], bool], timeout_s: float) -> bool:
        deadline_s = time.monotonic() + timeout_s
        while not done():
            self._tick()
            if time.monotonic() > deadline_s:
                return False
            self._executor.spin_once(timeout_sec=0.05)
        return True

    def change_driver(self, transition: str) -> None:
        request = ChangeState.Request(transition=Transition(label=transition))
        if not self.call(ChangeState, "driver/change_state", request).success:
            raise SystemExit(f"error: the driver refused to {transition}")

    def trigger(self, service: str) -> bool:
        return bool(self.call(Trigger, service, Trigger.Request()).success)

    def call(self, kind: Any, name: str, request: Any) -> Any:
        client = self.node.create_client(kind, name)
        if self.wait(client.service_is_ready, _SERVICE_S):
            future = client.call_async(request)
            if self.wait(future.done, _SERVICE_S):
                return future.result()
        raise SystemExit(f"error: {name} did not answer")

    def _on_status(self, message: DiagnosticArray) -> None:
        for status in message.status:
            namespace, _, name = status.name.rpartition("/")
            if namespace == self.node.get_namespace():
                self.messages[name] = status.message
                self.values[name] = {pair.key: pair.value for pair in status.values}
                self.values[name]["stamp_s"] = str(seconds(message.header.stamp))

    def _on_report(self, message: String) -> None:
        self.report = json.loads(message.data)

    def _on_bucket(self, message: PoseStamped) -> None:
        at = message.pose.position
        self.bucket.append([seconds(message.header.stamp), at.x, at.y, at.z])
