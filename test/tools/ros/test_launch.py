"""The launch files under launch_testing. Run it in a colcon workspace on a ROS 2 install."""

import tempfile
import unittest
from contextlib import closing
from pathlib import Path

import pytest

from support.processes import write_config

pytest.importorskip("launch_ros", reason="needs a ROS 2 install: launch is not on PyPI")

import launch
import launch_testing
import tf2_ros
from ament_index_python import get_package_share_path
from rclpy.time import Time

from mmw_radar_tools.machines import PERCEPTION
from mmw_radar_tools.ros.observer import Observer

SECTOR = {"scanner_azimuth_min_deg": -32, "scanner_azimuth_max_deg": 32}
# The machine, its settings, and what its report must come to say.
CASES = {
    "dragline": ("dragline", {}, lambda report: not report["bucket"]["lost"]),
    "dragline_tf": ("dragline", {"pose_source": "tf"}, lambda report: not report["bucket"]["lost"]),
    "shovel": (
        "shovel",
        SECTOR | {"bucket_source": "tf"},
        lambda report: report["totals"]["loads"],
    ),
    "orepass": ("orepass", {}, lambda report: report["levels"][0]["status"] == "good"),
    "stope": (
        "stope",
        {"scanner_nod_period_s": 15, "stope_scan_s": 15},
        lambda report: report["void_m3"] > 1e5,
    ),
    "guard": ("guard", {"guard_zones": ["all: 20"]}, lambda report: report["state"] == "occupied"),
}


@pytest.mark.launch_test
@launch_testing.parametrize("case", CASES)
def generate_test_description(case):
    folder, (machine, values, _) = tempfile.TemporaryDirectory(), CASES[case]
    config = write_config(Path(folder.name, "a.yaml"), machine, sim_rays=16, **values)
    config.write_text(config.read_text().replace(f"profile: {machine}", ""))  # the launch file's
    file = get_package_share_path("mmw_radar") / f"launch/{machine}.launch.py"
    arguments = {"sim": "true", "namespace": case, "config": str(config)}
    nodes = launch.actions.IncludeLaunchDescription(str(file), launch_arguments=arguments.items())
    ready = launch_testing.actions.ReadyToTest()
    return launch.LaunchDescription([nodes, ready]), {"folder": folder}


class TestRunning(unittest.TestCase):
    def test_the_machine_reports_and_its_beam_is_on_tf(self, case):
        machine, _, is_right = CASES[case]
        with closing(Observer(f"/{case}")) as ros:
            reports, frames = ros.reports(PERCEPTION[machine]), tf2_ros.Buffer()
            self.listener = tf2_ros.TransformListener(frames, ros.node)
            assert ros.wait(lambda: reports and is_right(reports[-1]), 200), ros.messages
            site = "base_link" if machine == "guard" else "map"
            assert ros.wait(lambda: frames.can_transform(site, "radar_beam", Time()), 200)


@launch_testing.post_shutdown_test()
class TestStopped(unittest.TestCase):
    def test_every_node_exits_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
