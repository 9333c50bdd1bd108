"""A bag of clouds, fixes and an IMU, in which the height steps: through the nodes and offline."""

import numpy as np
import pytest
from rosbags.rosbag2 import Writer

pytest.importorskip("rclpy")

from rclpy.serialization import serialize_message

from mmw_radar_core.ros.messages import cloud_message, header
from support import pose_messages as make
from support.bags import CLOUD, TYPES
from support.pose_streams import START_S
from support.processes import node, started, wait, write_config
from support.stateful.terrain import HEIGHT_M, level_ground


def write_bag(path):
    """The radar hangs over level ground. From 6 s to 10 s of 12, its altitude reads 0.6 m high."""
    random = np.random.default_rng(0)
    with Writer(path, version=9) as bag:
        kinds = {
            "points": CLOUD,
            "fix": "sensor_msgs/msg/NavSatFix",
            "imu/data": "sensor_msgs/msg/Imu",
        }
        points, fixes, imus = (
            bag.add_connection(f"/radar/{topic}", kind, typestore=TYPES)
            for topic, kind in kinds.items()
        )
        for tenth in range(120):
            time_s, altitude_m = START_S + tenth / 10, 150 + 0.6 * (60 <= tenth < 100)
            time_ns = round(time_s * 1e9)
            bag.write(imus, time_ns, make.serialised(make.imu(time_s)))
            bag.write(
                fixes, time_ns, make.serialised(make.fix(time_s, *make.ON_MERIDIAN, altitude_m))
            )
            if tenth % 10 == 5 and tenth < 100:
                cloud = cloud_message(level_ground(random), header(time_s, "radar"))
                bag.write(points, time_ns, serialize_message(cloud))


def test_a_replay_and_the_command_both_map_the_ground_at_its_true_height(ros, cli, tmp_path):
    write_bag(tmp_path / "bag")
    config = write_config(
        tmp_path / "a.yaml",
        pose_source="navsat",
        pose_topic="fix",
        pose_height_offset_m=-50.0,
        terrain_crs=make.ZONE_55_SOUTH,
        terrain_file=str(tmp_path / "live.npz"),
        bag_path=str(tmp_path / "bag"),
        bag_rate=3.0,
    )
    with started(node("terrain", config, ros.namespace), tmp_path / "log", echo=False):
        wait(ros, lambda: "terrain" in ros.values)
        with started(node("player", config, ros.namespace), tmp_path / "log", echo=False):
            wait(ros, lambda: "the poses stepped by 0.60 m" in ros.messages["terrain"])
            wait(ros, lambda: ros.value("terrain", "pose_steps") == 2)
            wait(ros, lambda: ros.value("terrain", "ground") > 15_000)
    for source in ("live.npz", "bag"):
        summary = cli.json("terrain", source, "--config", config, "-o", f"{source}.tif")
        heights_m = [summary["lowest_m"], summary["highest_m"]]
        assert heights_m == pytest.approx([100 - HEIGHT_M] * 2, abs=0.1)
    assert "the poses step 2 times" in cli.warned
