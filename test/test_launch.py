"""The launch files under launch_testing. Run it in a colcon workspace on a ROS 2 install."""

import tempfile
import unittest
from contextlib import closing
from pathlib import Path

import pytest
from processes import write_config

pytest.importorskip("launch_ros", reason="needs a ROS 2 install: launch is not on PyPI")

import launch
import launch_testing
from ament_index_python import get_package_share_path

from mmw_radar_tools.ros.observer import Observer


@pytest.mark.launch_test
@launch_testing.parametrize("source", ["odometry", "tf"])
def generate_test_description(source):
    folder = tempfile.TemporaryDirectory()
    config = write_config(Path(folder.name, "a.yaml"), pose_source=source, sim_rays=16)
    file = get_package_share_path("mmw_radar") / "launch/dragline.launch.py"
    arguments = {"sim": "true", "namespace": f"boom_{source}", "config": str(config)}
    machine = launch.actions.IncludeLaunchDescription(str(file), launch_arguments=arguments.items())
    ready = launch_testing.actions.ReadyToTest()
    return launch.LaunchDescription([machine, ready]), {"folder": folder}


class TestRunning(unittest.TestCase):
    def test_the_machine_reports(self, source):
        with closing(Observer(f"/boom_{source}", lambda: None)) as ros:
            assert ros.wait(lambda: ros.value("terrain", "ground") > 5000, 200), ros.values
            assert ros.wait(lambda: ros.bucket and ros.report, 60)


@launch_testing.post_shutdown_test()
class TestStopped(unittest.TestCase):
    def test_every_node_exits_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
