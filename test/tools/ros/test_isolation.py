"""Simulations and replays beside a live machine."""

import os
import re
import select
import socket
from contextlib import ExitStack, contextmanager

import pytest

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.presence import LIVE, SIMULATED, announced
from mmw_radar_tools.machines import Deployment, with_emulator, with_replay
from mmw_radar_tools.sections import SECTIONS
from support import ROOT
from support.processes import STARTED, command, node, started, wait, write_config

pytest.importorskip("rclpy")

from nav_msgs.msg import Odometry

from mmw_radar_tools.ros import isolation
from mmw_radar_tools.ros.isolation import isolate, presences


def test_no_file_or_plant_link_of_the_machine_is_left_in_their_settings():
    stored = [key for section in SECTIONS for key in section.stored_keys()]
    machine = Config("orepass", dict.fromkeys(stored, "$STATE/a") | {"modbus.enabled": True})
    for config in (with_emulator(machine), with_replay(machine, "radar", "bag", loop=False)):
        assert stored and not any(config.values[key] for key in (*stored, "modbus.enabled"))


@contextmanager
def may_fail(arguments, log):
    """Like `started`, for a process whose exit with an error does not end the test's waits."""
    with started(arguments, log) as process:
        STARTED.remove(process)
        try:
            yield process
        finally:
            STARTED.append(process)


def assert_no_point_arrived(ros):
    ros.listen(0.1)
    ros.values.clear()
    wait(ros, lambda: "terrain" in ros.values)
    assert ros.value("terrain", "received") == ros.value("terrain", "tiles") == 0


def test_a_machine_is_untouched_by_a_simulation_before_it_and_a_replay_after_it(ros, tmp_path):
    folder, bag, log = tmp_path / "machine", tmp_path / "bag", tmp_path / "log"
    folder.mkdir()
    with ExitStack() as stack:
        sensor = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        files = {"terrain_file": str(folder / "map.npz"), "terrain_save_period_s": 0.5}
        port = sensor.getsockname()[1]
        config = write_config(tmp_path / "a.yaml", device_port=port, sim_rays=4, **files)
        at = "--namespace", ros.namespace

        simulation = stack.enter_context(may_fail(command("run", config, "--sim", *at), log))
        with started(command("record", config, "-o", bag, *at), log):
            wait(ros, lambda: ros.value("recorder", "blocks") > 30)
            wait(ros, lambda: ros.value("terrain", "ground") > 0)
        assert not any(folder.iterdir())
        assert ros.node.count_publishers("scanner/motor_speed") == 0
        assert not select.select([sensor], [], [], 0)[0]  # nobody has tried to connect

        stack.enter_context(started(node("terrain", config, ros.namespace), log))
        wait(ros, simulation.poll)
        assert simulation.returncode == 2
        assert log.read_text().count("error: a live machine has appeared") == 1
        assert_no_point_arrived(ros)

        replay_log = tmp_path / "replay.log"
        with started(command("replay", bag, "--loop", "--config", config, *at), replay_log):
            wait(ros, lambda: "terrain]: running" in replay_log.read_text())
        assert re.match(r"a live machine is running .* ROS_DOMAIN_ID=\d+\n", replay_log.read_text())
        assert_no_point_arrived(ros)


def test_a_replay_stops_when_a_machine_appears(ros, tmp_path):
    arguments = "replay", ROOT / "test/stored/v1/bag", "--loop", "--profile", "guard"
    with may_fail(command(*arguments, "--namespace", ros.namespace), tmp_path / "log") as replay:
        wait(ros, lambda: "player" in ros.values)
        with running(ros.namespace, LIVE, "terrain"):
            assert replay.wait(120) == 2


def running(namespace, role, name):
    """Announce a node, as its process would."""
    return announced(*presences(Deployment(Config(), namespace, [name]), role))


def test_the_parts_of_a_simulation_join_but_a_second_one_moves(ros):
    part = Deployment(Config(), ros.namespace, ["driver"])
    with (
        running(ros.namespace, SIMULATED, "emulator"),
        socket.create_server(("127.0.0.1", 0)) as page,
    ):
        placed, notice = isolate(part, SIMULATED)
        assert not notice and placed.config == part.config
        assert "ROS_DOMAIN_ID" not in placed.environment

        config = Config(values={"view.port": page.getsockname()[1]})
        second = Deployment(config, ros.namespace, ["driver", "emulator", "view"])
        placed, notice = isolate(second, SIMULATED)
    assert notice.startswith("another simulation") and "ROS_DOMAIN_ID" in placed.environment
    assert placed.config.values["view.port"] != config.values["view.port"]
    assert notice.endswith(f":{placed.config.values['view.port']}")


def test_a_simulation_moves_away_from_a_machine_and_stays_on_this_host(ros, monkeypatch):
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")  # as ROS's setup script does
    with running(ros.namespace, LIVE, "driver"):
        whole = Deployment(Config(), ros.namespace, ["driver", "emulator"])
        environment = isolate(whole, SIMULATED)[0].environment
        assert environment["ROS_DOMAIN_ID"] != os.environ["ROS_DOMAIN_ID"]
        assert environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
        with pytest.raises(InputError, match="driver and emulator together"):
            isolate(Deployment(Config(), "elsewhere", ["emulator"]), SIMULATED)


def test_a_simulation_adds_no_pose_to_a_navigation_systems_topic(ros, monkeypatch):
    monkeypatch.setattr(isolation, "_DISCOVERY_S", 120)  # for a busy computer
    ros.node.create_publisher(Odometry, "odom", 1)
    config = Config(values={"pose.topic": f"{ros.namespace}/odom"})
    placed, notice = isolate(Deployment(config, "elsewhere", ["emulator"]), SIMULATED)
    assert notice.startswith("another node publishes") and "ROS_DOMAIN_ID" in placed.environment
