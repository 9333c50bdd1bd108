"""A client that watches and controls a radar's nodes, through their public topics and services.

The demos, the tests and the benchmarks use it. It has no thread: messages are received only while
one of its methods waits.
"""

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

from mmw_radar_core.ros.messages import LATCHED, SUBSCRIBE

_SERVICE_TIMEOUT_S = 60.0
_SPIN_TIMEOUT_S = 0.05
_DIAGNOSTICS_QOS = QoSProfile(depth=50)
_REPORTS_QOS = QoSProfile(depth=500, durability=LATCHED.durability)  # deep, so that none is lost


class Observer:
    """A node in the radar's namespace. It initialises rclpy, so a process has one at a time.

    Args:
        tick: Called again and again during every wait. It may raise to abandon the wait.

    Attributes:
        values: The values in each node's latest diagnostics, by the node's name. One in a
            namespace within the radar's is `NAMESPACE/NAME`.
        messages: The message in each node's latest diagnostics.
        received_s: When those arrived, on the monotonic clock.
    """

    def __init__(self, namespace: str, tick: Callable[[], None] = lambda: None) -> None:
        rclpy.init(args=[], signal_handler_options=rclpy.SignalHandlerOptions.NO)
        self.node = rclpy.create_node("observer", namespace=namespace)
        self.namespace = namespace
        self.values: dict[str, dict[str, str]] = {}
        self.messages: dict[str, str] = {}
        self.received_s: dict[str, float] = {}
        self._tick = tick
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)
        self.node.create_subscription(
            DiagnosticArray, "/diagnostics", self._on_diagnostics, _DIAGNOSTICS_QOS
        )

    def close(self) -> None:
        """Shut down the executor, the node and rclpy."""
        self._executor.shutdown()  # left to the garbage collector, it sometimes prints a traceback
        self.node.destroy_node()
        rclpy.try_shutdown()

    def value(self, node: str, key: str) -> float:
        """Return a number from a node's latest diagnostics, or NaN if it has not reported one."""
        return float(self.values.get(node, {}).get(key, "nan"))

    def collect(self, topic: str, message_type: type, qos: QoSProfile = SUBSCRIBE) -> list[Any]:
        """Subscribe to a topic, and return a list that its messages join during later waits."""
        messages: list[Any] = []
        self.node.create_subscription(message_type, topic, messages.append, qos)
        return messages

    def reports(self, name: str) -> list[dict[str, Any]]:
        """Subscribe to `NAME/report`, and return a list that grows by each report's parsed JSON."""
        reports: list[dict[str, Any]] = []

        def on_report(message: String) -> None:
            reports.append(json.loads(message.data))

        self.node.create_subscription(String, f"{name}/report", on_report, _REPORTS_QOS)
        return reports

    def wait(self, done: Callable[[], object], timeout_s: float) -> bool:
        """Receive messages until `done()` is true. Return False if the time ran out first."""
        deadline_s = time.monotonic() + timeout_s
        while not done():
            self._tick()
            if time.monotonic() > deadline_s:
                return False
            self._executor.spin_once(timeout_sec=_SPIN_TIMEOUT_S)
        return True

    def listen(self, duration_s: float) -> None:
        """Receive messages for this long."""
        self.wait(lambda: False, duration_s)

    def change_driver(self, transition: str) -> None:
        """Request a lifecycle transition of the driver, such as "activate". Exit if it refuses."""
        request = ChangeState.Request(transition=Transition(label=transition))
        if not self.call(ChangeState, "driver/change_state", request).success:
            raise SystemExit(f"error: the driver refused to {transition}")

    def trigger(self, service: str) -> bool:
        """Call a Trigger service, and return whether it succeeded."""
        return bool(self.call(Trigger, service, Trigger.Request()).success)

    def call(self, service_type: Any, name: str, request: Any) -> Any:
        """Wait for a service, call it, and return its response. Exit if it does not answer."""
        client = self.node.create_client(service_type, name)
        if self.wait(client.service_is_ready, _SERVICE_TIMEOUT_S):
            future = client.call_async(request)
            if self.wait(future.done, _SERVICE_TIMEOUT_S):
                return future.result()
        raise SystemExit(f"error: {name} did not answer")

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        prefix = self.node.get_namespace().rstrip("/") + "/"
        for status in message.status:
            if not status.name.startswith(prefix):
                continue
            name = status.name.removeprefix(prefix)
            self.messages[name] = status.message
            self.values[name] = {pair.key: pair.value for pair in status.values}
            self.received_s[name] = time.monotonic()
