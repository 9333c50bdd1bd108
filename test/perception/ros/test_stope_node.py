"""The stope node, as a process in map coordinates: bad scans, silence, and being killed."""

import math

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PointStamped
from scipy.spatial import KDTree
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool, Float64, String
from visualization_msgs.msg import MarkerArray

from mmw_radar_core.cloud_fields import cloud_to_table
from mmw_radar_core.ros.messages import LATCHED, cloud_message, header
from mmw_radar_tools.ros.marker_arrays import xyz_of
from support.box_stope import BoxStope
from support.processes import connected_publisher, node, started, wait, write_config

COLLAR_M = [612_345.678, 7_344_567.891, -640.123]
NEAR_WALL = BoxStope(toe_m=14)
CLEAR = NEAR_WALL.with_caf(2)


def positions_m(table):
    return np.column_stack([table[axis] for axis in "xyz"]).astype(float)


def test_a_life_of_bad_scans_silence_and_a_kill(ros, tmp_path):
    settings = {"stope_history": str(tmp_path / "fill.jsonl"), "stope_pause_s": 0.2}
    settings["stope_reach_deg"] = 75.0  # so that a scan of the upper walls alone is whole
    config = write_config(
        tmp_path / "a.yaml", "stope", pose_mount_xyz_m=COLLAR_M, stope_stale_s=1.0, **settings
    )
    reports, rng = ros.reports("stope"), np.random.default_rng(0)
    kinds = {"wall_alarm": Bool, "status": String, "level": Float64, "origin": PointStamped}
    kinds |= {"echoes": PointCloud2, "markers": MarkerArray}
    heard = {name: ros.collect(f"stope/{name}", kind, LATCHED) for name, kind in kinds.items()}

    def report_of(table, hour):
        points.publish(cloud_message(table, header(3600 * hour, "radar")))
        wait(ros, lambda: reports and reports[-1]["time_s"] > 3600 * hour)
        return next(report for report in reports if report["time_s"] > 3600 * hour)

    with started(node("stope", config, ros.namespace), tmp_path / "log") as process:
        points = connected_publisher(ros, PointCloud2, "points")
        table = NEAR_WALL.table(rng)
        probe = cloud_message(table[:1], header(0, "radar"))  # discovery is not mutual at once
        wait(ros, lambda: ros.value("stope", "received") > 0 or points.publish(probe))
        assert report_of(table, 1)["wall_alarm"]

        wait(ros, lambda: heard["echoes"] and heard["origin"] and heard["markers"])
        origin_m = xyz_of([heard["origin"][0].point])
        echoes_m = positions_m(cloud_to_table(heard["echoes"][0])) + origin_m
        assert KDTree(positions_m(table) + COLLAR_M).query(echoes_m)[0].max() < 1e-3
        assert heard["echoes"][0].header.frame_id.endswith("_stope_origin")
        for marker in heard["markers"][0].markers[:2]:  # rviz rounds their points to float32
            assert np.abs(xyz_of(marker.points)).max() < 100
            assert math.dist(xyz_of([marker.pose.position])[0], COLLAR_M) < 100

        unseen = report_of(NEAR_WALL.table(rng, "no floor"), 2)
        assert (unseen["status"], unseen["placed_m3"]) == ("floor not seen", 0)
        wait(ros, lambda: math.isnan(heard["level"][-1].data))
        assert unseen["wall_alarm"] and all(alarm.data for alarm in heard["wall_alarm"])

        clear = report_of(CLEAR.table(rng), 6)
        assert (clear["status"], clear["wall_alarm"]) == ("good", False)
        assert clear["placed_m3"] == pytest.approx(NEAR_WALL.void_m3 - CLEAR.void_m3, rel=0.02)
        wait(ros, lambda: reports[-1]["status"] == heard["status"][-1].data == "stale")
        wait(ros, lambda: not heard["wall_alarm"][-1].data)
        process.kill()
        process.wait()

    reports.clear()
    heard["wall_alarm"].clear()
    with started(node("stope", config, ros.namespace), tmp_path / "log"):
        wait(ros, lambda: reports and ros.value("stope", "received") == 0)
        assert reports == [clear | {"status": "stale"}]
        assert not heard["wall_alarm"]
