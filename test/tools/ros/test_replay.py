"""Recording a running machine, and playing it back."""

import signal
from contextlib import ExitStack

import pytest

from mmw_radar_core.errors import InputError
from mmw_radar_driver.recordings.bag import Message
from mmw_radar_perception.formats.sensor_topics import SensorTopic, choose_replayed
from support import two_sensors
from support.bags import write_clouds
from support.processes import command, node, started, wait, write_config
from support.survey import START_S

pytest.importorskip("rclpy")

from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message
from sensor_msgs.msg import PointCloud2

from mmw_radar_core.ros.messages import PUBLISH, seconds


def by_stamp(clouds):
    return {seconds(cloud.header.stamp): bytes(cloud.data) for cloud in clouds}


def test_a_looping_replay_of_a_cut_recording_gives_the_live_points_bit_for_bit(ros, cli, tmp_path):
    config, log = write_config(tmp_path / "a.yaml", sim_rays=8), tmp_path / "log"
    with config.open("a") as file:
        file.write(f"    qos_overrides.{ros.namespace}/sweeps.subscription.reliability: reliable\n")
    clouds = ros.collect("points", PointCloud2, PUBLISH)
    at = ("--namespace", ros.namespace)
    with ExitStack() as stack:
        for name in ("emulator", "driver", "processing"):
            stack.enter_context(started(node(name, config, ros.namespace), log))
        record = stack.enter_context(started(command("record", config, "-o", "bag", *at), log))
        wait(ros, lambda: ros.value("processing", "points") > 0 and "recorder" in ros.values)
        before = ros.value("recorder", "blocks")
        wait(ros, lambda: ros.value("recorder", "blocks") > before + 50)
        record.children()[0].kill()
        ros.listen(0.5)
    ros.listen(0.2)
    live = by_stamp(clouds)
    clouds.clear()
    with started(
        command("replay", "bag", "--loop", "--rate=2", "--config", config, *at), log
    ) as replay:
        wait(ros, lambda: len(clouds) > 2 * len(by_stamp(clouds)) > 0)
        once = sum(len(data) for data in by_stamp(clouds).values()) / clouds[0].point_step
        wait(ros, lambda: ros.value("terrain", "ground") > 1.2 * once)  # so from a second loop too
        replay.send_signal(signal.SIGINT)
        assert replay.wait(60) == 0
    again = {stamp: data for stamp, data in by_stamp(clouds).items() if stamp in live}
    whole = sorted(again)[:-1]  # the recording ends within a scan
    assert len(whole) > 5 and all(again[stamp] == live[stamp] for stamp in whole)
    cli.capture.readouterr()
    assert cli.json("terrain", "bag", "-o", "a.tif")["lowest_m"] < -10  # by the bag's own poses


def test_one_of_a_bags_sensors_is_chosen_and_its_clouds_are_played(ros, cli, tmp_path):
    write_clouds("bag", two_sensors.messages(4, 4.5))
    config = write_config(tmp_path / "a.yaml", pose_source="fixed")
    options = "--config", config, "--namespace", ros.namespace
    clouds = ros.collect("points", PointCloud2, PUBLISH)
    with started(command("replay", "bag", "--radar=os", *options), tmp_path / "log") as replay:
        wait(ros, lambda: len(clouds) == 3)
        assert replay.wait(60) == 0
    assert {cloud.header.frame_id for cloud in clouds} == {"lidar"}


def test_poses_from_outside_the_sensors_namespace_are_played_where_the_nodes_listen(ros, tmp_path):
    data = serialize_message(Odometry())
    odom = [Message("/odom", "nav_msgs/msg/Odometry", int((START_S + 4) * 1e9), data)]
    write_clouds(tmp_path / "bag", two_sensors.messages(4, 4.5), others=odom)
    poses = ros.collect("odom", Odometry, PUBLISH)
    options = "--radar=os", "--namespace", ros.namespace
    with started(command("replay", tmp_path / "bag", *options), tmp_path / "log"):
        wait(ros, lambda: poses)


def test_a_choice_among_sensors_is_asked_for_by_their_names():
    topics = [
        SensorTopic("/a/points", "a", has_sweeps=False),
        SensorTopic("/a/sweeps", "a", has_sweeps=True),
        SensorTopic("/b/sweeps", "b", has_sweeps=True),
    ]
    assert choose_replayed(topics[:2], "") == choose_replayed(topics, "/a") == topics[1]
    assert choose_replayed(topics, "/a/points") == topics[0]
    for choice in ("", "c"):
        with pytest.raises(InputError, match="/a/sweeps, /b/sweeps; choose one with --radar"):
            choose_replayed(topics, choice)
