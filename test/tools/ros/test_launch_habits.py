"""The launch files under `ros2 launch`, alone and included in a user's own.

These are not in test_launch.py, since launch_testing collects no plain test from its modules.
"""

import shutil
import signal
import socket
from contextlib import contextmanager
from pathlib import Path

import pytest
import yaml

from support.processes import alive, child_node, started, until, write_config

pytest.importorskip("launch_ros", reason="needs a ROS 2 install: launch is not on PyPI")


PARENT = """
from ament_index_python import get_package_share_path
from launch import LaunchDescription
from launch.actions import *
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import *

def include(name, **arguments):
    file = get_package_share_path("mmw_radar") / f"launch/{name}.launch.py"
    return IncludeLaunchDescription(str(file), launch_arguments=arguments.items())

def generate_launch_description():
    return LaunchDescription([ACTIONS])
"""


def launched(folder, actions, *arguments):
    """Run a parent launch file with these actions, given as source. Its output goes to `log`."""
    (folder / "parent.launch.py").write_text(PARENT.replace("ACTIONS", actions))
    ros2 = [shutil.which("ros2"), "launch", "--noninteractive", folder / "parent.launch.py"]
    return stopped_in_order([*ros2, *arguments], folder / "log")


@contextmanager
def stopped_in_order(arguments, log):
    with started(arguments, log) as launch:
        yield launch
        launch.send_signal(signal.SIGINT)
        assert launch.wait(60) == 0


def nodes_of(launch, folder, count):
    """Wait for this many nodes. Return each one's parameters and environment, by its full name."""
    # Launch hangs if it is stopped before it has itself noted each start.
    until(lambda: (folder / "log").read_text().count("process started") == count)
    until(lambda: sum("--ros-args" in child.cmdline() for child in launch.children()) == count)
    nodes = {}
    for child in launch.children():
        words = child.cmdline()
        name = next(word for word in words if word.endswith("_node")).rpartition("/")[2]
        namespace = next(word for word in words if word.startswith("__ns:=")).partition(":=")[2]
        (block,) = yaml.unsafe_load(
            Path(words[words.index("--params-file") + 1]).read_text()
        ).values()
        nodes[f"{namespace}/{name}"] = block["ros__parameters"] | child.environ()
    return nodes


def test_an_include_keeps_its_arguments_to_itself_and_inherits_its_parents(tmp_path):
    config = write_config(tmp_path / "a.yaml", "guard", guard_blind_s=7)
    actions = f"""
        include("guard", config="{config}", namespace="first", use_sim_time="False"),
        include("stope"),
        include("orepass", namespace="third"),
        LogInfo(msg=["the parent has ", LaunchConfiguration("namespace")]),
    """
    with launched(tmp_path, actions, "namespace:=own", "use_sim_time:=true", "sim:=true") as launch:
        nodes = nodes_of(launch, tmp_path, 12)
    first, second = nodes["/first/guard_node"], nodes["/own/stope_node"]
    assert first["guard.blind_s"] == 7 and first["use_sim_time"] is False
    assert "guard.blind_s" not in second and second["profile"] == "stope"
    assert nodes["/third/orepass_node"]["profile"] == "orepass"
    assert all(node["use_sim_time"] for name, node in nodes.items() if "first" not in name)
    assert "the parent has own" in (tmp_path / "log").read_text()


@pytest.mark.parametrize("action", ["SetParameter('use_sim_time', True)", "SetUseSimTime(True)"])
def test_a_parent_can_ask_for_simulated_time(tmp_path, action):
    with launched(tmp_path, f"{action}, include('record', bag='{tmp_path}/bag')") as launch:
        assert nodes_of(launch, tmp_path, 1)["/radar/recorder_node"]["use_sim_time"] is True


def test_a_simulation_gets_none_of_the_machines_files_port_or_domain(tmp_path):
    config = write_config(tmp_path / "a.yaml", terrain_file=str(tmp_path / "map.npz"))
    actions = f"""
        include("dragline", config="{config}"),
        include("dragline", config="{config}", sim="true", namespace="trial"),
    """
    with launched(tmp_path, actions) as launch:
        nodes = nodes_of(launch, tmp_path, 7)
    live, simulated = nodes["/radar/terrain_node"], nodes["/trial/terrain_node"]
    assert live["terrain.file"] and not simulated["terrain.file"]
    assert live["device.port"] != simulated["device.port"]
    assert live["ROS_DOMAIN_ID"] != simulated["ROS_DOMAIN_ID"]  # both would use /tf
    assert "MMW_RADAR_ROLE" not in live and simulated["MMW_RADAR_ROLE"] == "simulated"


def test_a_killed_node_comes_back_as_it_was_and_a_refusal_is_not_repeated(ros, tmp_path):
    log = tmp_path / "log"
    with socket.create_server(("127.0.0.1", 0)) as taken:
        config = write_config(tmp_path / "a.yaml", "guard", view_port=taken.getsockname()[1])
        actions = f"""GroupAction([
            PushRosNamespace("{ros.namespace}"),
            include("guard", config="{config}", namespace="a", view="true", use_sim_time="true"),
        ])"""
        with launched(tmp_path, actions) as launch:
            until(lambda: "change view.port" in log.read_text())
            driver = child_node(launch, "driver")
            for _ in range(2):
                guard = child_node(launch, "guard")
                guard.kill()
                until(lambda dead=guard: child_node(launch, "guard") not in (None, dead))
            mark = len(log.read_text())
            until(lambda: f"[{ros.namespace[1:]}.a.guard]" in log.read_text()[mark:])
            assert child_node(launch, "driver") == driver
            children = launch.children()
    assert log.read_text().count("change view.port") == 1 and not alive(children)
