"""Announces this process on the ROS graph, and looks there for others. See `presence`."""

import time

from rclpy.node import Node
from rclpy.parameter import Parameter
from std_msgs.msg import Empty

from mmw_radar_core.presence import Presence, from_markers, shared_topics

DISCOVERY_S = 1.0  # Fast DDS announces a new process five times in its first 0.5 s
_LEAVE_TIMEOUT_S = 10.0  # a simulation that hangs must not keep a machine from starting
_POLL_PERIOD_S = 0.05
_WITHOUT_TYPE_SERVICE = Parameter("start_type_description_service", value=False)


class Announcer:
    """A hidden node beside the process's own, which it can precede by seconds. It is never spun.

    Args:
        name: The name of the process's own node.
        role: One of `presence`'s, or "" for a node that only looks.
    """

    def __init__(self, name: str, role: str) -> None:
        hidden_name = f"_{name}_presence"
        self._node = Node(
            hidden_name,
            namespace="radar",  # the default of every node
            cli_args=["--ros-args", "-r", f"__node:={hidden_name}"],  # even if that one is renamed
            enable_rosout=False,
            start_parameter_services=False,
            parameter_overrides=[_WITHOUT_TYPE_SERVICE],
            automatically_declare_parameters_from_overrides=True,
        )
        self._discovered_s = time.monotonic() + DISCOVERY_S
        given = {key: item.value for key, item in self._node.get_parameters_by_prefix("").items()}
        self._own = Presence(self._node.get_namespace(), role, name, shared_topics(given))
        self._node.set_parameters([Parameter("use_sim_time", value=False)])  # it needs no /clock
        if role:
            for topic in self._own.markers:
                self._node.create_publisher(Empty, topic, 1)

    def close(self) -> None:
        """Withdraw the announcement."""
        self._node.destroy_node()

    def wait_for_discovery(self) -> None:
        """Wait until DDS has had time to find the other processes."""
        time.sleep(max(self._discovered_s - time.monotonic(), 0))

    def disturbed_machine(self) -> Presence | None:
        """Return a live node that this simulated or replayed one would disturb, if there is one."""
        return next(filter(self._own.disturbs, read_presences(self._node)), None)

    def wait_for_simulations_to_leave(self) -> bool:
        """Wait while any disturbs a machine in this namespace. Return False if one stays."""
        deadline_s = time.monotonic() + _LEAVE_TIMEOUT_S
        while self._is_machine_disturbed():
            if time.monotonic() > deadline_s:
                return False
            time.sleep(_POLL_PERIOD_S)
        return True

    def _is_machine_disturbed(self) -> bool:
        present = read_presences(self._node)
        neighbours = [other for other in present if other.namespace == self._own.namespace]
        return any(other.disturbs(neighbour) for other in present for neighbour in neighbours)


def read_presences(node: Node) -> list[Presence]:
    """Return every announcement that a node has discovered, its own process's included."""
    markers = [name for name, _ in node.get_topic_names_and_types() if "/_presence/" in name]
    return from_markers(filter(node.count_publishers, markers))  # a subscriber lists a topic too
