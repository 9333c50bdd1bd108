"""Prints nodes.md by starting each node: ./run python docs/make_nodes.py >docs/nodes.md"""

import importlib
import os
import tempfile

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
COMMON = "/diagnostics", "/tf", "/parameter_events", "grid_map"


def describe(name, kind, profile, folder):
    port = free_port()
    values = {"profile": profile, "device.port": port, "view.port": port, "bag.path": f"{folder}/a"}
    rclpy.init(args=["--ros-args", *(x for k, v in values.items() for x in ("-p", f"{k}:={v}"))])
    node = getattr(importlib.import_module(f"{PACKAGES[name]}.ros.{name}_node"), kind)()
    rows = {
        (role, end.topic_name, end.msg_type, end.qos_profile.durability.name == "TRANSIENT_LOCAL")
        for role, ends in (("Takes", node.subscriptions), ("Gives", node.publishers))
        for end in ends
    }
    rows |= {("Serves", s.srv_name, s.srv_type, False) for s in node.services if "/" in s.srv_name}
    sections = {key.partition(".")[0] for key in node.get_parameters_by_prefix("") if "." in key}
    node.destroy_node()
    rclpy.shutdown()
    return rows, sections - {"qos_overrides"}


print(INTRODUCTION)
for name, (kind, *profiles) in NODES.items():
    with tempfile.TemporaryDirectory() as folder:
        found = [describe(name, kind, profile, folder) for profile in profiles]
    links = ", ".join(f"[{section}](settings.md#{section})" for section in sorted(found[0][1]))
    print(f"\n## {name}\n\nParameters: {links}.\n\n| | Name | Type | |\n|---|---|---|---|")
    for role, topic, message, latched in sorted(
        {row for rows, _ in found for row in rows}, key=lambda row: (-ord(row[0][0]), row[1])
    ):
        package = message.__module__.partition(".")[0]
        if not any(word in topic for word in COMMON) and package not in (
            "rcl_interfaces",
            "type_description_interfaces",
        ):
            cells = f"`{topic.removeprefix('/radar/')}` | `{package}/{message.__name__}`"
            print(f"| {role} | {cells} | {'latched' * latched} |")
