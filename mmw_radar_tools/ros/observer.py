"""A client that watches and steers a radar's nodes, through their public topics and services."""

import json
import time
from collections.abc import Callable
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile
from std_msgs.msg import String
from std_srvs.srv import Trigger

from mmw_radar_core.ros.diagnostics import neighbours
from mmw_radar_core.ros.messages import LATCHED, SUBSCRIBE

_SERVICE_S = 60.0


class Observer:
    """`tick` is called while it waits, and may raise to give up."""

    def __init__(self, namespace: str, tick: Callable[[], None] = lambda: None) -> None:
        rclpy.init(args=[], signal_handler_options=rclpy.SignalHandlerOptions.NO)
        self.node = rclpy.create_node("observer", namespace=namespace)
        self._tick = tick
        self.namespace = namespace
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)
        self.values: dict[str, dict[str, str]] = {}  # each node's latest diagnostics
        self.messages: dict[str, str] = {}
        self.heard_s: dict[str, float] = {}
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_status, 50)

    def close(self) -> None:
        self.node.destroy_node()
        rclpy.try_shutdown()

    def value(self, node: str, key: str) -> float:
        return float(self.values.get(node, {}).get(key, "nan"))

    def collect(self, topic: str, kind: type, quality: QoSProfile = SUBSCRIBE) -> list[Any]:
        """A list that the topic's messages are added to."""
        messages: list[Any] = []
        self.node.create_subscription(kind, topic, messages.append, quality)
        return messages

    def reports(self, name: str) -> list[dict[str, Any]]:
        reports: list[dict[str, Any]] = []

        def keep(message: String) -> None:
            reports.append(json.loads(message.data))

        quality = QoSProfile(depth=500, durability=LATCHED.durability)
        self.node.create_subscription(String, f"{name}/report", keep, quality)
        return reports

    def wait(self, done: Callable[[], object], timeout_s: float) -> bool:
        deadline_s = time.monotonic() + timeout_s
        while not done():
            self._tick()
            if time.monotonic() > deadline_s:
                return False
            self._executor.spin_once(timeout_sec=0.05)
        return True

    def listen(self, duration_s: float) -> None:
        self.wait(lambda: False, duration_s)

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
        for name, status in neighbours(self.node, message):
            self.messages[name] = status.message
            self.values[name] = {pair.key: pair.value for pair in status.values}
            self.heard_s[name] = time.monotonic()
