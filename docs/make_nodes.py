"""Prints nodes.md by starting each node: ./run python docs/make_nodes.py >docs/nodes.md"""

import importlib
import os
import tempfile
from typing import NamedTuple

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"

import rclpy

from mmw_radar_tools.machines import PACKAGES
from mmw_radar_tools.supervisor import free_port

INTRODUCTION = """\
# Nodes, topics and services

<!-- Made by make_nodes.py. -->

Names are relative to the radar's namespace, `/radar` by default. Each node is the executable
`NAME_node`, and reports on `/diagnostics` every second. Publishers are reliable, and subscribers
best-effort, so either matches any other end. [Messages](messages.md) says what the topics hold.
With tf2 installed the driver and the emulator also broadcast on `/tf`, and with `grid_map_msgs`
there is `terrain/grid_map`. The player publishes what its bag holds."""
# Each node's class, and the profiles under which it must be started to show all its topics.
NODES = {
    "driver": ("DriverNode", "dragline"),
    "processing": ("ProcessingNode", "guard", "orepass"),
    "terrain": ("TerrainNode", "dragline"),
    "bucket": ("BucketNode", "shovel"),
    "orepass": ("OrePassNode", "orepass"),
    "stope": ("StopeNode", "stope"),
    "guard": ("GuardNode", "guard"),
    "recorder": ("RecorderNode", "shovel"),
    "view": ("ViewNode", "guard"),
    "emulator": ("EmulatorNode", "shovel", "orepass"),
}
ROLES = "Subscribes", "Serves", "Publishes"
# What the introduction covers, and what rclpy gives every node.
UNLISTED_TOPICS = "/diagnostics", "/tf", "/parameter_events", "grid_map"
UNLISTED_PACKAGES = "rcl_interfaces", "type_description_interfaces"


class Endpoint(NamedTuple):
    role: str
    name: str
    kind: type
    latched: bool = False

    @property
    def package(self):
        return self.kind.__module__.partition(".")[0]

    @property
    def is_listed(self):
        is_common = any(word in self.name for word in UNLISTED_TOPICS)
        return not is_common and self.package not in UNLISTED_PACKAGES


def inspect_node(name, class_name, profile, folder):
    """Start a node, and return its endpoints and the sections of its parameters."""
    port = free_port()
    values = {"profile": profile, "device.port": port, "view.port": port, "bag.path": f"{folder}/a"}
    values["processing.integrate"] = 1  # with which the processing node starts soonest
    options = [word for key, value in values.items() for word in ("-p", f"{key}:={value}")]
    rclpy.init(args=["--ros-args", *options])
    node = getattr(importlib.import_module(f"{PACKAGES[name]}.ros.{name}_node"), class_name)()
    endpoints = {
        Endpoint("Serves", service.srv_name, service.srv_type)
        for service in node.services
        if "/" in service.srv_name
    }
    for role, ends in (("Subscribes", node.subscriptions), ("Publishes", node.publishers)):
        for end in ends:
            latched = end.qos_profile.durability.name == "TRANSIENT_LOCAL"
            endpoints.add(Endpoint(role, end.topic_name, end.msg_type, latched))
    sections = {key.partition(".")[0] for key in node.get_parameters_by_prefix("") if "." in key}
    node.destroy_node()
    rclpy.shutdown()
    return endpoints, sections - {"qos_overrides"}


def print_node(name, class_name, *profiles):
    endpoints = set()
    with tempfile.TemporaryDirectory() as folder:
        for profile in profiles:
            found, sections = inspect_node(name, class_name, profile, folder)
            endpoints |= found
    links = ", ".join(f"[{section}](settings.md#{section})" for section in sorted(sections))
    print(f"\n## {name}\n\nParameters: {links}.\n\n| | Name | Type | |\n|---|---|---|---|")
    for end in sorted(endpoints, key=lambda end: (ROLES.index(end.role), end.name)):
        if end.is_listed:
            cells = f"`{end.name.removeprefix('/radar/')}` | `{end.package}/{end.kind.__name__}`"
            print(f"| {end.role} | {cells} | {'latched' if end.latched else ''} |")


print(INTRODUCTION)
for name, details in NODES.items():
    print_node(name, *details)
