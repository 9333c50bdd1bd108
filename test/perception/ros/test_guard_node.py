"""The guard node, in this process over real DDS: each cause of blindness."""

import itertools
from contextlib import closing

import numpy as np
import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import String

from mmw_radar_core.ros.messages import LATCHED, cloud_message, header
from mmw_radar_perception.ros.guard_node import GuardNode
from mmw_radar_tools.ros.observer import Observer

FAR_ECHO = np.array([(60, 0, 0)], [(axis, "f4") for axis in "xyz"])


def test_it_goes_blind_on_silence_on_a_drivers_error_and_as_it_exits():
    with closing(Observer("/radar")) as ros:
        guard = GuardNode()
        executor = ros.node.executor
        executor.add_node(guard)
        states = ros.collect("guard/state", String, LATCHED)
        points = ros.node.create_publisher(PointCloud2, "points", 10)
        diagnostics = ros.node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        driver = DiagnosticStatus(name="/radar/driver", message="the mirror has stalled")
        stamps_s = itertools.count(1)

        def publish_inputs():
            diagnostics.publish(DiagnosticArray(status=[driver]))
            points.publish(cloud_message(FAR_ECHO, header(next(stamps_s), "radar")))

        def becomes(state):
            return ros.wait(lambda: states and states[-1].data == state, 20)

        radar = ros.node.create_timer(0.05, publish_inputs)
        assert becomes("clear")
        radar.cancel()
        assert becomes("blind")
        radar.reset()
        assert becomes("clear")

        driver.level = DiagnosticStatus.ERROR
        assert becomes("blind")
        assert ros.wait(lambda: ros.messages.get("guard") == driver.message, 20)
        driver.level = DiagnosticStatus.WARN
        assert becomes("clear")

        executor.remove_node(guard)
        guard.destroy_node()
        assert becomes("blind")
