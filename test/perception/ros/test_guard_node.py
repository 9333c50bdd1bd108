"""The guard node, in this process over real DDS: each cause of blindness, and the mount."""

import itertools
import time
from contextlib import closing, contextmanager
from importlib.util import find_spec

import numpy as np
import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import TransformStamped
from rclpy.parameter import Parameter
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import String

from mmw_radar_core.errors import InputError
from mmw_radar_core.ros.messages import LATCHED, cloud_message, header
from mmw_radar_core.ros.parameters import NODE_OPTIONS
from mmw_radar_perception.ros.guard_node import GuardNode
from mmw_radar_tools.ros.observer import Observer
from support.processes import wait
from support.yard import Yard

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


@contextmanager
def running_guard(ros, monkeypatch, **values):
    """Run a guard on the observer's executor, with one zone ahead. `pose_source` is a setting."""
    given = {name.replace("_", ".", 1): value for name, value in values.items()}
    given |= {"profile": "guard", "guard.zones": ["ahead: 5 -5, 25 -5, 25 5, 5 5"]}
    overrides = [Parameter(name, value=value) for name, value in given.items()]
    monkeypatch.setitem(NODE_OPTIONS, "parameter_overrides", overrides)
    monkeypatch.setitem(NODE_OPTIONS, "namespace", ros.namespace)
    guard = GuardNode()
    ros.node.executor.add_node(guard)
    try:
        yield
    finally:
        ros.node.executor.remove_node(guard)
        guard.destroy_node()


class Radar:
    """Publishes a yard's clouds and beams, much faster than real time, and follows the state."""

    def __init__(self, ros, yard):
        self.ros, self.yard = ros, yard
        self.sends_beams = True
        self._beams = ros.node.create_publisher(PointCloud2, "beams", 10)
        self._points = ros.node.create_publisher(PointCloud2, "points", 10)
        self.reports = ros.reports("guard")
        ros.node.create_timer(0.03, self._publish)

    def _publish(self):
        for stamp_s, points, beams in self.yard.clouds(1e-3):
            self._points.publish(cloud_message(points, header(stamp_s, "radar")))
            if self.sends_beams:
                self._beams.publish(cloud_message(beams, header(stamp_s, "radar")))

    def becomes(self, state):
        wait(self.ros, lambda: self.reports and self.reports[-1]["state"] == state)

    def is_blind_since(self, reason):
        wait(self.ros, lambda: reason in self.ros.messages.get("guard", ""))
        self.becomes("blind")


def test_only_timely_beams_with_a_normal_floor_clear_a_zone(ros, monkeypatch):
    yard = Yard(speed_rev_s=3)
    with running_guard(ros, monkeypatch):
        radar = Radar(ros, yard)
        radar.becomes("clear")  # old stamps with no driver are a replay
        yard.posts = [(15, 0, 1)]
        radar.becomes("occupied")
        radar.reports.clear()

        yard.noise_rise_db = 30
        radar.is_blind_since("noise floor")
        yard.noise_rise_db, yard.posts, radar.sends_beams = 0, [], False
        radar.is_blind_since("without their beams")
        assert "clear" not in {report["state"] for report in radar.reports}
        radar.sends_beams = True
        radar.becomes("clear")

        driver = DiagnosticArray(status=[DiagnosticStatus(name=f"{ros.namespace}/driver")])
        diagnostics = ros.node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        ros.node.create_timer(0.1, lambda: diagnostics.publish(driver))
        radar.is_blind_since("max_delay_s")
        yard.time_s = time.time() + 1000  # on time, however slowly this test runs
        radar.becomes("clear")


@pytest.mark.skipif(not find_spec("tf2_ros"), reason="needs tf2_ros")
def test_tf2_turns_a_rear_facing_radar_round_and_without_it_the_guard_is_blind(ros, monkeypatch):
    from tf2_ros import StaticTransformBroadcaster

    yard = Yard([(15, 0, 1)])
    with running_guard(ros, monkeypatch, pose_source="tf", pose_max_wait_s=0.1):
        radar = Radar(ros, yard)
        radar.is_blind_since("no transform")
        mount = TransformStamped(header=header(0, "base_link"), child_frame_id="radar")
        mount.transform.translation.x = -4.0
        mount.transform.rotation.z, mount.transform.rotation.w = 1.0, 0.0  # half a turn
        broadcaster = StaticTransformBroadcaster(ros.node)
        broadcaster.sendTransform(mount)
        radar.becomes("clear")
        assert "occupied" not in {report["state"] for report in radar.reports}
        yard.posts = [(-15, 0, 1)]
        radar.becomes("occupied")
        assert radar.reports[-1]["zones"][0]["range_m"] == pytest.approx(11, abs=0.2)


@pytest.mark.skipif(bool(find_spec("tf2_ros")), reason="needs an install without tf2_ros")
def test_a_mount_from_tf2_is_refused_without_tf2(ros, monkeypatch):
    with (
        pytest.raises(InputError, match="tf2_ros is not installed"),
        running_guard(ros, monkeypatch, pose_source="tf"),
    ):
        pass
