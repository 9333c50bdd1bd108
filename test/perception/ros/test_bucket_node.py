"""The running bucket node, through a kill, a damaged log and a full disk."""

import resource

import pytest

pytest.importorskip("rclpy")
from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Float64

from mmw_radar_core.ros.messages import LATCHED, cloud_message, header
from mmw_radar_perception.shovel.tally import Tally
from support import passes
from support.crossings import BACK, CLOUD_S, CLOUDS, LOST_TOOTH, OUT, crossing, write_mesh
from support.processes import node, started, wait, write_config


class Shovel:
    """Publishes the clouds and poses of crossings, and collects the reports."""

    def __init__(self, ros):
        self.ros, self.time_s = ros, passes.START_S
        self.reports = ros.reports("bucket")
        self.points = ros.node.create_publisher(PointCloud2, "points", 500)
        self.poses = ros.node.create_publisher(PoseStamped, "bucket_odom", 500)

    def connect(self, way):
        """Wait at the start of a crossing until a new node has placed a cloud there."""
        self.ros.values.clear()
        while not self.ros.value("bucket", "received") > self.ros.value("bucket", "without_pose"):
            self.send(way, 0)
            wait(self.ros, lambda: "bucket" in self.ros.values)
            self.ros.listen(0.2)

    def send(self, way, index):
        table, _, rows = way.cloud(index, self.time_s, lead_in_s=0)
        for time_s, x, y, z, *xyzw in rows.tolist():
            orientation = Quaternion(**dict(zip("xyzw", xyzw, strict=True)))
            pose = Pose(position=Point(x=x, y=y, z=z), orientation=orientation)
            self.poses.publish(PoseStamped(header=header(time_s, "map"), pose=pose))
        self.points.publish(cloud_message(table, header(self.time_s, "radar")))
        self.time_s += CLOUD_S

    def cross(self, way):
        """Send a whole crossing, and return the report of it."""
        start_s = self.time_s
        for index in range(CLOUDS):
            self.send(way, index)

        def reported():
            return [r for r in self.reports if r["loads"] and r["loads"][0]["time_s"] > start_s]

        wait(self.ros, reported)
        return reported()[0]


def test_a_load_is_booked_once_through_a_kill_a_flipped_bit_and_a_full_disk(ros, tmp_path):
    log = tmp_path / "loads.jsonl"
    config = write_config(
        tmp_path / "a.yaml",
        "shovel",
        bucket_mesh=write_mesh(tmp_path),
        bucket_log=str(log),
        bucket_source="pose",
        pose_source="fixed",
        pose_mount_xyz_m=passes.RADAR.tolist(),
        pose_mount_rpy_deg=[0.0, 90.0, 0.0],
    )
    arguments, output = node("bucket", config, ros.namespace), tmp_path / "output"
    out, back, other = (crossing(*way, True) for way in [(0, OUT), (0, BACK), (1, BACK)])
    shovel = Shovel(ros)
    speeds = ros.collect("scanner/speed", Float64)

    with started(arguments, output) as process:
        shovel.connect(out)
        shovel.cross(out)
        before = shovel.cross(back)
        assert (before["loads"][0]["booking"], before["lost_teeth"]) == ("same", [LOST_TOOTH])
        assert before["totals"]["volume_m3"] == pytest.approx(out.volume_m3, rel=0.02)
        # The bucket's speed is steady, so these are repeats, for a driver that has restarted.
        wait(ros, lambda: len(speeds) >= 6)
        process.kill()
        process.wait()

    data = bytearray(log.read_bytes())
    data[data.rindex(b'"lost_teeth": [2') + 15] ^= 1
    log.write_bytes(data)
    with started(arguments, output) as process:
        wait(ros, lambda: "restored from its copy" in ros.messages["bucket"])
        shovel.connect(out)
        after = shovel.cross(out)
        assert (after["loads"][0]["booking"], after["totals"]["loads"]) == ("same", 1)
        assert after["lost_teeth"] == [LOST_TOOTH]

        _, hard_limit = process.rlimit(resource.RLIMIT_FSIZE)
        process.rlimit(resource.RLIMIT_FSIZE, (log.stat().st_size + 100, hard_limit))
        totals = shovel.cross(other)["totals"]
        assert totals["volume_m3"] == pytest.approx(out.volume_m3 + other.volume_m3, rel=0.02)
        wait(ros, lambda: "is not being written" in ros.messages["bucket"])
        process.rlimit(resource.RLIMIT_FSIZE, (hard_limit, hard_limit))
        wait(ros, lambda: "is not being written" not in ros.messages["bucket"])
        volumes = ros.collect("bucket/total_volume", Float64, LATCHED)
        wait(ros, lambda: totals["volume_m3"] in [volume.data for volume in volumes])

    assert log.read_text().count("\n") == 4 and vars(Tally(str(log)).totals) == totals
    assert "Traceback" not in output.read_text()
