"""Recording a running machine, and playing it back."""

import signal
from contextlib import ExitStack

import pytest

from support.processes import command, node, started, wait, write_config

pytest.importorskip("rclpy")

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
