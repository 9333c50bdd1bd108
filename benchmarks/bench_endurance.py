"""The soak of the perception nodes: each on simulated points, as fast as it can take them.

Each node runs in a process of its own, on simulated time, with its files on. Its clouds and poses
come over DDS from a second node in that process, which waits until each has been taken.

Set NODES to some of their names, such as "guard stope", to run only those.
"""

import importlib
import multiprocessing
import os
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import rclpy
from measuring import row, table
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Bool, String

from mmw_radar_core.ros.geometry import point
from mmw_radar_core.ros.messages import cloud_message, header
from support.processes import write_config

HOUR_S = 3600
# Each node's class, and how many simulated hours it runs for.
NODES = {
    "terrain": ("TerrainNode", 2),
    "bucket": ("BucketNode", 1),
    "guard": ("GuardNode", 2),
    "orepass": ("OrePassNode", 30 * 24),
    "stope": ("StopeNode", 30 * 24),
}
SMALL_LOGS = {"storage.log_mb": 0.1, "storage.logs_kept": 2}  # so that they reach their bound
CHOSEN = os.environ.get("NODES", "").split()
CHECKPOINTS = 0.25, 0.5, 0.75, 1.0  # shares of the run, after which memory and files are measured


def main(seed):
    """Print each node's memory and files as its run goes on."""
    table(
        "Node",
        "Simulated hours",
        "Clouds",
        "Reports",
        "Memory after each quarter, MB",
        "Files then, MB",
        "Seconds",
    )
    for name in CHOSEN or NODES:
        process = multiprocessing.get_context("spawn").Process(target=soak, args=(name, seed))
        process.start()
        process.join()
        assert process.exitcode == 0, f"the {name} node failed"


def soak(name, seed):
    """Run one node through its shift, and print its row. An error in a callback ends the run."""
    scene = importlib.import_module(f"support.stateful.{name}")
    class_name, hours = NODES[name]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "state")
        folder.mkdir()
        settings = SMALL_LOGS | scene.soak_settings(folder)
        values = {key.replace(".", "_", 1): value for key, value in settings.items()}
        config = write_config(Path(scratch, "a.yaml"), scene.PROFILE, **values)
        rclpy.init(args=["--ros-args", "--params-file", str(config), "-p", "use_sim_time:=true"])
        node = getattr(
            importlib.import_module(f"mmw_radar_perception.ros.{name}_node"), class_name
        )()
        feeder, start_s = Feeder(node, name), time.monotonic()

        memory_mb, files_mb, first_s = [], [], None
        for inputs in scene.shift(seed):
            feeder.send(inputs)
            first_s = inputs.stamp_s if first_s is None else first_s
            if inputs.stamp_s - first_s >= CHECKPOINTS[len(memory_mb)] * hours * HOUR_S:
                memory_mb.append(f"{psutil.Process().memory_info().rss / 1e6:.1f}")
                files_mb.append(f"{folder_size_mb(folder):.2f}")
            if len(memory_mb) == len(CHECKPOINTS):
                break
        node.destroy_node()
    counts = f"{feeder.clouds:,}", f"{feeder.reports:,}"
    elapsed_s = round(time.monotonic() - start_s)
    row(name, hours, *counts, ", ".join(memory_mb), ", ".join(files_mb), elapsed_s)


def folder_size_mb(folder):
    files = [file for file in folder.rglob("*") if ".writing-" not in str(file)]
    return sum(file.stat().st_size for file in files if file.is_file()) / 1e6


class Feeder:
    """Publishes a node's inputs, and spins that node until it has worked through each."""

    def __init__(self, node, name):
        self.clouds = 0
        self.reports = 0
        self._node = node
        self._own = rclpy.create_node("feeder", namespace="radar", use_global_arguments=False)
        self._own.create_subscription(String, f"{name}/report", self._on_report, 100)
        self._publishers = {}
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self._executor.add_node(self._own)

    def send(self, inputs):
        """Publish the time, the flags, the poses and the tables, and then the cloud."""
        head = header(inputs.stamp_s, "radar")
        self._publish("/clock", Clock(clock=head.stamp))
        for topic, value in inputs.flags.items():
            self._publish(topic, Bool(data=bool(value)))
        for topic, rows in inputs.poses.items():
            for pose in np.asarray(rows).tolist():
                self._publish(topic, odometry(pose))
        for topic, records in inputs.tables.items():
            self._publish(topic, cloud_message(records, head))
        self._publish("points", cloud_message(inputs.table, head))
        self.clouds += 1
        while self._node._clouds.count < self.clouds or self._is_surveying():
            self._executor.spin_once(timeout_sec=0.1)

    def _is_surveying(self):
        """Tell whether the stope's thread is at work, as it would have long finished in life."""
        counts = getattr(getattr(self._node, "_monitor", None), "counts", None)
        return getattr(counts, "surveys_under_way", 0) > 0

    def _publish(self, topic, message):
        if topic not in self._publishers:
            self._publishers[topic] = self._own.create_publisher(type(message), topic, 10)
            while not self._publishers[topic].get_subscription_count():
                self._executor.spin_once(timeout_sec=0.1)
        self._publishers[topic].publish(message)
        self._executor.spin_once(timeout_sec=0.1)

    def _on_report(self, _):
        self.reports += 1


def odometry(pose):
    """Make a message of a row of `time x y z qx qy qz qw`."""
    message = Odometry(header=header(pose[0], "map"))
    message.pose.pose.position = point(pose[1:4])
    orientation = message.pose.pose.orientation
    orientation.x, orientation.y, orientation.z, orientation.w = pose[4:]
    return message
