"""Finds a simulation or a replay a place where it can touch no live machine.

It stays on this host. There it keeps its names and its ROS domain if it can, since other programs
subscribe to those. A machine that starts later is the concern of the nodes themselves: see
`mmw_radar_core.ros.process`.
"""

import os
import socket
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import product

import rclpy
from rclpy.node import Node

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.presence import (
    LIVE,
    REPLAYED,
    ROLE_VARIABLE,
    SIMULATED,
    Presence,
    pose_topics,
    read_presences,
)
from mmw_radar_tools.machines import Deployment
from mmw_radar_tools.settings import View
from mmw_radar_tools.supervisor import free_port

# Domains 215 to 232 are the little-used ones whose ports lie above Linux's ephemeral ports.
_FIRST_SPARE_DOMAIN, _LAST_DOMAIN = 215, 232
_DISCOVERY_S = 3.5  # Fast DDS announces each process every 3 s
_POLL_PERIOD_S = 0.1
_ONLOOKERS = "view", "recorder"  # any number of these may share a namespace
# A motor drive is no node of ours, and may be listening while the machine's nodes are down.
_MOTOR_REMAPPING = "scanner/motor_speed", "scanner/simulated_motor_speed"


def isolate(
    deployment: Deployment, role: str, starting: Sequence[Presence] = ()
) -> tuple[Deployment, str]:
    """Place the nodes of a simulation or a replay, after a look at who else is running.

    Args:
        role: `SIMULATED` or `REPLAYED`.
        starting: Nodes that are about to start, and have not announced themselves yet.

    Returns:
        How to start them; and a line for the user if they have moved, or else "".

    Raises:
        InputError: There is no safe place.
    """
    own = presences(deployment, role)
    present = [*read_presences(), *starting]
    environment = {ROLE_VARIABLE: role, **_discovery_variables()}
    config = _with_private_sensor(deployment, present)
    notice = ""
    if obstacle := _obstacle(own, present) or _foreign_poses(deployment):
        domain = _spare_domain(own, present)
        environment["ROS_DOMAIN_ID"] = str(domain)
        what = "replay" if role == REPLAYED else "simulation"
        notice = f"{obstacle}, so this {what} runs apart, with ROS_DOMAIN_ID={domain}"
        if "view" in deployment.names:
            config = _with_free_page(config)
            notice += f" and its page at http://{config.get(View).host}:{config.get(View).port}"
    remappings = [_MOTOR_REMAPPING] if role == SIMULATED else []
    placed = replace(deployment, config=config, environment=environment, remappings=remappings)
    return placed, notice


def presences(deployment: Deployment, role: str) -> list[Presence]:
    """Return what these nodes will announce, once they run in this role on the user's domain."""
    domain, values = _users_domain(), deployment.config.values
    return [
        Presence.of(domain, deployment.namespace, role, name, values) for name in deployment.names
    ]


def _users_domain() -> int:
    domain = os.environ.get("ROS_DOMAIN_ID") or "0"
    if not domain.isdecimal():
        raise InputError(f"ROS_DOMAIN_ID is '{domain}'; set it to a number")
    return int(domain)


def _discovery_variables() -> dict[str, str]:
    """Keep DDS on this host, since a machine on another cannot be seen in time.

    ROS's own variable cannot say otherwise: ROS's setup script sets it to SUBNET for everyone.
    """
    if wanted := os.environ.get("MMW_RADAR_SIM_RANGE"):
        return {"ROS_AUTOMATIC_DISCOVERY_RANGE": wanted}
    return {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": ""}


def _obstacle(own: list[Presence], present: list[Presence]) -> str:
    """Name a live machine that these nodes would disturb, or a simulation that they would double.

    A simulation with none of the same nodes is another part of this one, started by `--only`.
    """
    pairs = list(product(own, present))
    for node, other in pairs:
        if node.disturbs(other):
            return f"a live machine is running in {other.namespace}"
    for node, other in pairs:
        if node.is_beside(other) and node.node == other.node and node.node not in _ONLOOKERS:
            return f"another simulation or replay is running in {other.namespace}"
    return ""


def _foreign_poses(deployment: Deployment) -> str:
    """Name an absolute pose topic that has a publisher, such as a machine's navigation system."""
    topics = pose_topics(deployment.config.values)
    if not topics or not {"emulator", "player"} & set(deployment.names):
        return ""
    deadline_s = time.monotonic() + _DISCOVERY_S
    with _temporary_node() as node:
        while time.monotonic() < deadline_s:
            if published := next(filter(node.count_publishers, topics), None):
                return f"another node publishes {published}"
            time.sleep(_POLL_PERIOD_S)
    return ""


def _with_private_sensor(deployment: Deployment, present: list[Presence]) -> Config:
    """Keep the emulator from a real driver, and the simulation's driver from a real sensor.

    Started together they get a free port. Started apart they have only `device.port` to meet at.
    """
    ends = {"driver", "emulator"} & set(deployment.names)
    if len(ends) == 2:
        return deployment.config.updated({"device.port": free_port()})
    live_driver = _users_domain(), LIVE, "driver"
    if ends and any((other.domain, other.role, other.node) == live_driver for other in present):
        raise InputError(
            "a live driver is running, and may use the same device.port; "
            "start the simulation's driver and emulator together"
        )
    return deployment.config


def _spare_domain(own: list[Presence], present: list[Presence]) -> int:
    """Return the first spare domain with none of our nodes, but for parts of this simulation."""
    first = os.environ.get("MMW_RADAR_SPARE_DOMAIN", str(_FIRST_SPARE_DOMAIN))
    for domain in range(int(first), _LAST_DOMAIN + 1) if first.isdecimal() else ():
        moved = [replace(node, domain=domain) for node in own]
        there = [other for other in present if other.domain == domain]
        is_free = all(map(moved[0].is_beside, there)) and not _obstacle(moved, there)
        if is_free and domain != _users_domain():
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
def _temporary_node() -> Iterator[Node]:
    """Yield a hidden node, in a context of its own. It sees as far as the user's own nodes do."""
    context = rclpy.Context()
    context.init(args=[], initialize_logging=False)
    node = Node("_isolation", context=context, enable_rosout=False, start_parameter_services=False)
    try:
        yield node
    finally:
        node.destroy_node()
        context.shutdown()
