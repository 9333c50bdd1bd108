"""The recorder and the player as processes: a full disk, a kill, and static transforms."""

import resource
from functools import partial
from itertools import count

import numpy as np
import pytest
from rosbags.rosbag2 import Reader

from mmw_radar_driver.recordings.bag import read_messages
from mmw_radar_driver.recordings.bag_writer import BagWriter
from support import ROOT, pose_messages
from support.bags import frames_of, static_transforms
from support.processes import command, connected_publisher, node, started, wait, write_config

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import Imu, JointState, NavSatFix, PointCloud2

from mmw_radar_core.ros.messages import LATCHED, cloud_message, header

FRAMES = {"boom": 1, "gnss": 2, "radar": 3}


def send_numbered_sweeps(ros):
    """Publish 1 MB a second, stamped 0, 1, 2 and on, until the returned timer is cancelled."""
    publisher, stamps = connected_publisher(ros, PointCloud2, "sweeps"), count()
    table = np.zeros(5000, [("x", "f4")])
    return ros.node.create_timer(
        0.02, lambda: publisher.publish(cloud_message(table, header(next(stamps), "")))
    )


def test_a_full_disk_costs_counted_messages_and_a_kill_leaves_a_standard_bag(ros, tmp_path):
    bag = tmp_path / "bag"
    config = write_config(tmp_path / "a.yaml", bag_path=str(bag))
    arguments = [*node("recorder", config, ros.namespace), "-p", "bag.split_mb:=0.5"]
    with started(arguments, tmp_path / "log") as recorder:
        timer = send_numbered_sweeps(ros)
        wait(ros, lambda: ros.value("recorder", "parts") > 1)
        unlimited = recorder.rlimit(resource.RLIMIT_FSIZE)
        recorder.rlimit(resource.RLIMIT_FSIZE, (10_000, unlimited[1]))
        wait(ros, lambda: ros.value("recorder", "dropped") > 0)
        assert "cannot write" in ros.messages["recorder"]
        recorder.rlimit(resource.RLIMIT_FSIZE, unlimited)
        wait(ros, lambda: ros.messages["recorder"] == "recording")
        timer.cancel()
        wait(ros, lambda: ros.messages["recorder"] == "waiting for sweeps")
        recorder.kill()
    stamps = [message.decoded().header.stamp.sec for message in read_messages(bag)]
    assert stamps == sorted(set(stamps)) and max(np.diff(stamps)) > 1
    assert len(stamps) == ros.value("recorder", "blocks") - ros.value("recorder", "dropped")
    with Reader(bag) as reader:
        assert reader.message_count == len(list(reader.messages())) == len(stamps)
        (offered,) = reader.connections[0].ext.offered_qos_profiles
        assert (offered.reliability.name, offered.durability.name) == ("RELIABLE", "VOLATILE")


@pytest.mark.parametrize(
    ("source", "topics"),
    [
        (
            "navsat",
            {
                "odom": (NavSatFix, pose_messages.fix(1, -24, 147)),
                "imu/data": (Imu, pose_messages.imu(1)),
            },
        ),
        ("swing", {"odom": (JointState, pose_messages.joints(1, swing=2))}),
        (
            "pose_covariance",
            {"odom": (PoseWithCovarianceStamped, pose_messages.pose_with_covariance([1.0] * 8))},
        ),
    ],
)
def test_the_topics_of_each_source_of_poses_are_recorded(ros, tmp_path, source, topics):
    bag = tmp_path / "bag"
    config = write_config(tmp_path / "a.yaml", bag_path=str(bag), pose_source=source)
    with started(node("recorder", config, ros.namespace), tmp_path / "log"):
        for topic, (message_type, message) in topics.items():
            publisher = connected_publisher(ros, message_type, topic)
            ros.node.create_timer(
                0.05, partial(publisher.publish, pose_messages.serialised(message))
            )
        send_numbered_sweeps(ros)
        wait(ros, lambda: ros.value("recorder", "blocks") > 10)
    recorded = {message.topic: message.kind for message in read_messages(bag)}
    for topic, (_, message) in topics.items():
        assert recorded[f"{ros.namespace}/{topic}"] == message.__msgtype__


def test_what_is_left_of_a_capped_bag_has_every_static_frame_with_its_qos(ros, tmp_path):
    tf2 = pytest.importorskip("tf2_msgs.msg")
    for frame, x_m in FRAMES.items():
        broadcaster = ros.node.create_publisher(tf2.TFMessage, "/tf_static", LATCHED)
        broadcaster.publish(static_transforms(**{frame: x_m}).data)
    config, bag = write_config(tmp_path / "a.yaml"), tmp_path / "bag"
    options = "-o", bag, "--max-mb=1", "--split-s=60", "--split-mb=0.2"
    with started(command("record", config, *options, "--namespace", ros.namespace), tmp_path / "l"):
        send_numbered_sweeps(ros)
        wait(ros, lambda: ros.value("recorder", "deleted_parts") > 5)
    assert not (bag / "bag_0.mcap").exists()
    for part in bag.glob("*.mcap"):
        static = [m.decoded() for m in read_messages(part) if m.topic == "/tf_static"]
        assert frames_of(static) == FRAMES
    with Reader(bag) as reader:
        (topic,) = (each for each in reader.connections if each.topic == "/tf_static")
        offered = topic.ext.offered_qos_profiles
        assert {qos.durability.name for qos in offered} == {"TRANSIENT_LOCAL"}
        assert len(list(reader.messages([topic]))) == topic.msgcount


def test_a_late_listener_gets_every_static_frame_of_a_looping_bag_that_has_no_qos(ros, tmp_path):
    tf2 = pytest.importorskip("tf2_msgs.msg")
    sweeps = next(read_messages(ROOT / "test/stored/v1/bag"))
    writer = BagWriter(tmp_path / "bag", "mcap")
    for index, (frame, x_m) in enumerate(FRAMES.items(), 1):
        writer.write(static_transforms(index * 10**8, **{frame: x_m}))
    writer.write(sweeps._replace(time_ns=4 * 10**8))
    writer.close()
    config = write_config(tmp_path / "a.yaml", bag_path=str(tmp_path / "bag"), bag_loop=True)
    played = ros.collect("sweeps", PointCloud2)
    ros.collect("points", PointCloud2)
    listener_qos = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)  # tf2's
    with started(node("player", config, ros.namespace), tmp_path / "log"):
        wait(ros, lambda: len(played) >= 2)
        heard = ros.collect("/tf_static", tf2.TFMessage, listener_qos)
        wait(ros, lambda: heard)
    assert frames_of(heard[:1]) == FRAMES
