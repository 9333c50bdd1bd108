"""A node with a fault in every kind of callback. Run it as a script, with ROS's arguments."""

import threading

from rclpy.node import Node
from std_msgs.msg import String
from std_srvs.srv import Trigger

from mmw_radar_core.errors import warn
from mmw_radar_core.health import Health
from mmw_radar_core.ros import containment
from mmw_radar_core.ros.diagnostics import Diagnostics
from mmw_radar_core.ros.process import run


def fail(where):
    raise RuntimeError(f"fault in {where}")


class FailingNode(Node):
    """Fails in the way that each message on `orders` names."""

    def __init__(self):
        super().__init__("failing")
        warn("doubtful settings")
        self._orders = []
        self._guard = self.create_guard_condition(lambda: fail("guard"))
        self.create_subscription(String, "orders", self._obey, 50)
        self.create_service(Trigger, "fail", lambda *_: fail("service"))
        self.declare_parameter("gain", 1)
        self.add_on_set_parameters_callback(lambda _: fail("change"))
        Diagnostics(self, "none", self._health)

    def destroy_node(self):
        fail("clean-up")

    def _obey(self, message):
        self._orders.append(message.data)
        match message.data:
            case "subscription":
                fail("subscription")
            case "guard":
                self._guard.trigger()
            case "warning":
                warn("doubtful input")
            case "hurry":
                containment.SHOWN_S, containment.BROKEN_S = 0.0, 0.5
            case "timer":
                self.create_timer(0.05, lambda: fail("timer"))
            case "decoding":
                String.__init__ = lambda *_, **__: fail("decoding")
            case "thread":
                threading.Thread(target=fail, args=["thread"]).start()

    def _health(self):
        if self._orders[-1:] == ["health"]:
            self._orders.append("")
            fail("health")
        return Health({"orders": len(self._orders)})


if __name__ == "__main__":
    run("__main__", "FailingNode")
