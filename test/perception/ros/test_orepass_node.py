"""The ore pass node over real DDS and Modbus: its history, its start-up and its poses."""

import itertools
import subprocess
from contextlib import ExitStack
from importlib.util import find_spec

import numpy as np
import pytest
from pymodbus.client import ModbusTcpClient

from mmw_radar_tools.supervisor import free_port
from support.processes import node, started, wait, write_config

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseStamped, TransformStamped
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool
from visualization_msgs.msg import MarkerArray

from mmw_radar_core.ros.messages import LATCHED, cloud_message, header

EVERY_READING = {"orepass_publish_period_s": 0}


class Radar:
    """Publishes one echo at a time, stamped by a clock that is years from the node's."""

    def __init__(self, ros):
        self.ros = ros
        self.time_s = 1000.0
        self.reports = ros.reports("orepass")
        self.points = ros.node.create_publisher(PointCloud2, "points", 10)
        self.draw = ros.node.create_publisher(Bool, "orepass/draw", 10)

    def read(self, count, range_m, before=lambda: None):
        """Return the readings of this many clouds, 10 s apart. `before` precedes each."""
        return [self._read_one(range_m, before) for _ in range(count)]

    def _read_one(self, range_m, before):
        self.time_s += 10
        self.reports.clear()
        echo = np.array([(range_m, 0, 0)], [(axis, "f4") for axis in "xyz"])

        def answers():
            return [report for report in self.reports if report["time_s"] == self.time_s]

        for _ in range(150):  # a node that has just started may miss the first few
            before()
            self.points.publish(cloud_message(echo, header(self.time_s, "radar")))
            if self.ros.wait(answers, 1):
                return answers()[0]["levels"][0]
        pytest.fail("the node gave no reading")


def states(readings):
    return [state for state, _ in itertools.groupby(row["hang_up"] for row in readings)]


def test_alarms_outlast_a_clock_step_and_a_kill_and_nothing_is_claimed_at_the_start(ros, tmp_path):
    port, log = free_port(), tmp_path / "log"
    modbus = {"modbus_enabled": True, "modbus_port": port, "modbus_draw_coil": True}
    history = {"orepass_history": "$STATE/orepass.jsonl"}
    config = write_config(tmp_path / "a.yaml", "orepass", **history, **modbus, **EVERY_READING)
    radar = Radar(ros)
    low, full, lost = (
        ros.collect(f"orepass/{name}", Bool, LATCHED)
        for name in ("buffer_low", "pass_full", "echo_lost")
    )
    with ExitStack() as stack:
        first = stack.enter_context(started(node("orepass", config, ros.namespace), log))
        wait(ros, lambda: len(lost) >= 3)
        assert not low and not full
        with ModbusTcpClient("127.0.0.1", port=port) as plc:
            drawn = radar.read(61, 108, lambda: plc.write_coil(0, True))
            assert states(drawn) == ["unknown", "hung"]
            assert drawn[-1]["void_m"] == pytest.approx(7, abs=0.1)
            radar.time_s -= 40
            assert states(radar.read(10, 108, lambda: plc.write_coil(0, False))) == ["hung"]
        wait(ros, lambda: low and full and low[-1].data and not full[-1].data)

        first.kill()
        first.wait()
        ros.listen(0.2)
        for messages in (low, full, radar.reports):
            messages.clear()
        stack.enter_context(started(node("orepass", config, ros.namespace), log))
        wait(ros, lambda: low and len(radar.reports) >= 3)
        assert low[-1].data and not full and radar.reports[-1]["levels"][0]["hang_up"] == "hung"
        with ModbusTcpClient("127.0.0.1", port=port) as plc:
            assert plc.read_input_registers(3, count=5).registers == [4, 1, 0, 1, 1]

        def stop_drawing():
            radar.draw.publish(Bool(data=False))

        wait(ros, radar.draw.get_subscription_count)
        while (reading := radar.read(1, 108, stop_drawing)[0])["void_m"] is None:
            assert reading["hang_up"] == "hung" and radar.time_s < 1e5
        assert reading["void_m"] == pytest.approx(7, abs=0.4)
        assert states(radar.read(10, 108, stop_drawing)) == ["hung"]
        assert states(radar.read(10, 115, stop_drawing)) == ["hung", "clear"]
    assert "Traceback" not in log.read_text()


@pytest.mark.parametrize("source", ["pose", "tf"])
def test_the_level_needs_no_pose_and_the_markers_follow_the_source(ros, tmp_path, source):
    level_mount = {"pose_source": source, "pose_mount_rpy_deg": [0, 0, 0]}
    config = write_config(tmp_path / "a.yaml", "orepass", **level_mount, **EVERY_READING)
    command = node("orepass", config, ros.namespace)
    if source == "tf" and not find_spec("tf2_ros"):
        result = subprocess.run(command, capture_output=True, text=True, timeout=120)
        assert result.returncode == 2 and "tf2_ros is not installed" in result.stderr
        return

    radar, markers = Radar(ros), ros.collect("orepass/markers", MarkerArray, LATCHED)
    poses = ros.node.create_publisher(PoseStamped, "odom", 10)

    def publish_poses():
        for lag_s in (0.5, 0):
            pose = PoseStamped(header=header(radar.time_s - lag_s, "map"))
            pose.pose.position.y = 500.0
            poses.publish(pose)

    with started(command, tmp_path / "log"):
        assert radar.read(3, 70)[-1]["status"] == "good" and not markers
        while "no pose" not in ros.messages.get("orepass", ""):
            assert radar.read(1, 70)[0]["time_s"] < 1e4
        if source == "tf":
            from tf2_ros import StaticTransformBroadcaster

            mount = TransformStamped(header=header(0, "map"), child_frame_id="radar")
            mount.transform.translation.y = 500.0
            broadcaster = StaticTransformBroadcaster(ros.node)
            broadcaster.sendTransform(mount)
        while not markers:
            assert radar.read(1, 70, publish_poses)[0]["time_s"] < 1e4
        surface = markers[0].markers[0].points[1]
        assert (surface.x, surface.y, surface.z) == pytest.approx((70, 500, 0))
