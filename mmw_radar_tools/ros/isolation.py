"""Finds a simulation or a replay a place where it can touch no live machine.

It keeps its names and its ROS domain if it can, since other programs subscribe to those. A machine
that starts later is the concern of the nodes themselves: see `mmw_radar_core.ros.process`.
"""

import os
import posixpath
import socket
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import rclpy
from rclpy.node import Node

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.presence import (
    LIVE,
    REPLAYED,
    ROLE_VARIABLE,
    SIMULATED,
    Presence,
    shared_topics,
)
from mmw_radar_core.ros.announcer import DISCOVERY_S, read_presences
from mmw_radar_perception.shovel.settings import Bucket
from mmw_radar_tools.machines import Deployment
from mmw_radar_tools.settings import View
from mmw_radar_tools.supervisor import free_port

_RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
# Domains 215 to 232 are the little-used ones whose ports lie above Linux's ephemeral ports.
_FIRST_SPARE_DOMAIN, _LAST_DOMAIN = 215, 232
_SETTLED_S = 0.4  # discovery is taken to be over when the graph has not changed for this long
_LONGEST_LOOK_S = 5.0
_POLL_PERIOD_S = 0.1
_ONLOOKERS = "view", "recorder"  # any number of these may share a namespace
# A motor drive is no node of ours, and may be listening while the machine's nodes are down.
_MOTOR_REMAPPING = "scanner/motor_speed", "scanner/simulated_motor_speed"


def isolate(
    deployment: Deployment, role: str, starting: Sequence[Presence] = ()
) -> tuple[Deployment, str]:
    """Place the nodes of a simulation or a replay, after a look at the ROS graph.

    Args:
        role: `SIMULATED` or `REPLAYED`.
        starting: Nodes that are about to start on this domain, and are not on its graph yet.

    Returns:
        How to start them; and a line for the user if they have moved, or else "".

    Raises:
        InputError: There is no safe place.
    """
    own = presences(deployment, role)
    environment = {ROLE_VARIABLE: role, _RANGE: os.environ.get(_RANGE, "LOCALHOST")}
    with _observing(environment[_RANGE]) as node:
        present = [*read_presences(node), *starting]
        obstacle = _obstacle(own, present) or _foreign_poses(node, deployment)
    config = _with_private_sensor(deployment, present)
    notice = ""
    if obstacle:
        domain = _spare_domain(own)
        environment |= {"ROS_DOMAIN_ID": str(domain), _RANGE: "LOCALHOST"}
        what = "replay" if role == REPLAYED else "simulation"
        notice = f"{obstacle}, so this {what} runs apart, with ROS_DOMAIN_ID={domain}"
        if "view" in deployment.names:
            config = _with_free_page(config)
            notice += f" and its page at http://{config.get(View).host}:{config.get(View).port}"
    remappings = [_MOTOR_REMAPPING] if role == SIMULATED else []
    placed = replace(deployment, config=config, environment=environment, remappings=remappings)
    return placed, notice


def presences(deployment: Deployment, role: str) -> list[Presence]:
    """Return what these nodes will announce, once they run in this role."""
    topics = shared_topics(deployment.config.values)
    return [Presence(deployment.namespace, role, name, topics) for name in deployment.names]


def _obstacle(own: list[Presence], present: list[Presence]) -> str:
    """Name a live machine that these nodes would disturb, or a simulation that they would double.

    A simulation with none of the same nodes is another part of this one, started by `--only`.
    """
    for other in present:
        if any(node.disturbs(other) for node in own):
            return f"a live machine is running in {other.namespace}"
    taken = {(other.namespace, other.node) for other in present if other.node not in _ONLOOKERS}
    for node in own:
        if (node.namespace, node.node) in taken:
            return f"another simulation or replay is running in {node.namespace}"
    return ""


def _foreign_poses(node: Node, deployment: Deployment) -> str:
    """Name a pose topic that has a publisher already, such as a machine's navigation system."""
    if not {"emulator", "player"} & set(deployment.names):
        return ""
    config = deployment.config
    for name in (config.get(PoseSettings).topic, config.get(Bucket).topic):
        topic = posixpath.join(deployment.namespace, name)
        if topic in dict(node.get_topic_names_and_types()) and node.count_publishers(topic):
            return f"another node publishes {topic}"
    return ""


def _with_private_sensor(deployment: Deployment, present: list[Presence]) -> Config:
    """Keep the emulator from a real driver, and the simulation's driver from a real sensor.

    Started together they get a free port. Started apart they have only `device.port` to meet at.
    """
    ends = {"driver", "emulator"} & set(deployment.names)
    if len(ends) == 2:
        return deployment.config.updated({"device.port": free_port()})
    if ends and any(other.role == LIVE and other.node == "driver" for other in present):
        raise InputError(
            "a live driver is running, and may use the same device.port; "
            "start the simulation's driver and emulator together"
        )
    return deployment.config


def _spare_domain(own: list[Presence]) -> int:
    """Return the first spare domain that is empty, but for other parts of this simulation."""
    first = os.environ.get("MMW_RADAR_SPARE_DOMAIN", str(_FIRST_SPARE_DOMAIN))
    domains = range(int(first), _LAST_DOMAIN + 1) if first.isdecimal() else ()
    for domain in domains:
        if str(domain) == os.environ.get("ROS_DOMAIN_ID", "0"):
            continue
        with _observing("LOCALHOST", domain) as node:
            present = read_presences(node)
        namespaces = {other.namespace for other in (*own, *present)}
        if len(namespaces) == 1 and not _obstacle(own, present):
            return domain
    raise InputError(f"no ROS domain from {first} up is free; set MMW_RADAR_SPARE_DOMAIN to one")


def _with_free_page(config: Config) -> Config:
    """Move the page to a free port if its own is taken."""
    page = config.get(View)
    try:
        socket.create_server((page.host, page.port)).close()
    except OSError:
        return config.updated({"view.port": free_port()})
    return config


@contextmanager
def _observing(discovery_range: str, domain: int | None = None) -> Iterator[Node]:
    """Yield a node that has discovered a domain, by default the user's, in a context of its own."""
    context = rclpy.Context()
    with _environment(_RANGE, discovery_range):
        context.init(args=[], domain_id=domain, initialize_logging=False)
    node = rclpy.create_node(
        "_isolation", context=context, enable_rosout=False, start_parameter_services=False
    )
    try:
        _wait_until_settled(node)
        yield node
    finally:
        node.destroy_node()
        context.shutdown()


def _wait_until_settled(node: Node) -> None:
    """Wait for discovery: for its usual time, and for longer while topics keep appearing."""
    start_s = time.monotonic()
    end_s = start_s + DISCOVERY_S
    known: list[object] = []
    while time.monotonic() < min(end_s, start_s + _LONGEST_LOOK_S):
        time.sleep(_POLL_PERIOD_S)
        topics = node.get_topic_names_and_types()
        if topics != known:
            known = topics
            end_s = max(end_s, time.monotonic() + _SETTLED_S)


@contextmanager
def _environment(name: str, value: str) -> Iterator[None]:
    """Set a variable for the block only, since live nodes may be launched next."""
    earlier = os.environ.get(name)
    os.environ[name] = value
    try:
        yield
    finally:
        if earlier is None:
            del os.environ[name]
        else:
            os.environ[name] = earlier
