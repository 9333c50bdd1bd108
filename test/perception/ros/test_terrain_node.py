"""The terrain node as a process: bad input, simulated time that stands still, a kill and damage."""

import shutil

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytest.importorskip("rclpy")

from nav_msgs.msg import Odometry
from sensor_msgs.msg import PointCloud2

from mmw_radar_core.ros.geometry import point, quaternion
from mmw_radar_core.ros.messages import cloud_message, header
from mmw_radar_perception import read_surface
from mmw_radar_perception.terrain.store import read_map
from mmw_radar_sim.scoring import score_map
from support import ROOT, survey, two_sensors
from support.processes import connected_publisher, node, started, wait, write_config
from support.stateful.base import START_S
from support.stateful.terrain import RADAR_M, level_ground, still_poses


class Radar:
    """Publishes a cloud of level ground and its poses, five times a second."""

    def __init__(self, ros):
        self.position_m = RADAR_M
        self.depth_m = 0.0
        self.is_faulty = False
        self.stamp_s = START_S
        self._random = np.random.default_rng(0)
        self._points = connected_publisher(ros, PointCloud2, "points")
        self._odom = connected_publisher(ros, Odometry, "odom")
        self.timer = ros.node.create_timer(0.2, self._publish)

    def _publish(self):
        table = level_ground(self._random, self.depth_m)
        rows = still_poses(self.stamp_s, self.position_m)
        if self.is_faulty:
            table["intensity"][7] = np.nan
            rows[5, 1:4] = 0
        for time_s, *position_m in rows[:, :4]:
            message = Odometry(header=header(time_s, "map"))
            message.pose.pose.position = point(np.array(position_m))
            self._odom.publish(message)
        self._points.publish(cloud_message(table, header(self.stamp_s, "radar")))
        self.stamp_s += 1.2


def test_two_sensors_go_into_one_map_and_a_third_is_refused(ros, tmp_path):
    file, log = tmp_path / "map.npz", tmp_path / "log"
    config = write_config(tmp_path / "a.yaml", terrain_file=str(file))
    with config.open("a") as text:
        for key, value in (two_sensors.SETTINGS | {"extra_sensors.side.topic": "os"}).items():
            text.write(f"    {key}: {value}\n")
    messages = two_sensors.messages()

    def publish(topic, frame, stamp_s, table):
        publishers[topic].publish(cloud_message(table, header(stamp_s, frame)))

    with started(node("terrain", config, ros.namespace), log):
        publishers = {
            "/radar/points": connected_publisher(ros, PointCloud2, "points"),
            "/os/points": connected_publisher(ros, PointCloud2, "os"),
        }
        odom = connected_publisher(ros, Odometry, "odom")
        wait(ros, lambda: "terrain" in ros.messages)
        for time_s, x, y, z, *rotation in survey.pose_rows(3.8, 7.2).tolist():
            message = Odometry(header=header(time_s, "map"))
            message.pose.pose.position = point(np.array([x, y, z]))
            message.pose.pose.orientation = quaternion(Rotation.from_quat(rotation))
            odom.publish(message)
            ros.listen(0.005)
        for each in messages:
            publish(*each)
            ros.listen(0.01)
        total = sum(len(table) for *_, table in messages)
        wait(ros, lambda: ros.value("terrain", "ground") > 0.95 * total)

        publish("/radar/points", "third", *messages[0][2:])
        wait(ros, lambda: "'third' is not known; set extra_sensors" in ros.messages["terrain"])
        publish(*messages[0])
        wait(ros, lambda: "no clouds come in frame 'lidar'" in ros.messages["terrain"])
    score = score_map(read_surface(file), survey.in_site(two_sensors.GROUND))
    assert score.rms_error_m < 0.05


def test_it_maps_through_bad_input_and_comes_back_from_a_damaged_file(ros, tmp_path):
    file, log = tmp_path / "map.npz", tmp_path / "log"
    shutil.copy(ROOT / "test/faults/spoilt-map/nan-intensity.npz", file)
    periods = {"terrain_save_period_s": 0.5, "terrain_publish_period_s": 0.2}
    config = write_config(tmp_path / "a.yaml", terrain_file=str(file), **periods)
    terrain = [*node("terrain", config, ros.namespace), "-p", "use_sim_time:=true"]  # no /clock
    reports = ros.reports("terrain")

    def says(text):
        return text in ros.messages.get("terrain", "")

    def has_cut(depth_m):
        return reports and reports[-1]["cut_m3"] == pytest.approx(depth_m * 324, rel=0.03, abs=1)

    def is_saved(depth_m):
        saved = read_map(file).cells.values()
        return any(abs(tile["z_m"][12, 12] - (1200 - depth_m)) < 0.1 for tile in saved)

    with started(terrain, log) as process:
        wait(ros, lambda: has_cut(0) and says("1 cells of the saved map are dropped"))
        assert ros.value("terrain", "dropped_cells") == 1
        assert reports[-1]["age_s"] is None and reports[-1]["bucket"]["lost"]

        radar = Radar(ros)
        radar.position_m = np.zeros(3)  # as until the positioning has its fix
        wait(ros, lambda: says("far from the site"))
        radar.position_m, radar.depth_m = RADAR_M, 1
        wait(ros, lambda: has_cut(1))
        assert reports[-1]["compared_fraction"] > 0.98

        radar.is_faulty = True
        wait(ros, lambda: ros.value("terrain", "bad_points") > 0)
        radar.stamp_s -= 86_400
        radar.depth_m = 2
        wait(ros, lambda: has_cut(2))
        assert ros.value("terrain", "bad_poses") > 0
        radar.timer.cancel()
        wait(ros, lambda: (reports[-1]["age_s"] or 0) > 1.5 and is_saved(2))
        assert START_S - 86_400 < reports[-1]["time_s"] < radar.stamp_s
        process.kill()
        process.wait()

    file.write_bytes(file.read_bytes()[:-99])
    with started(terrain, log):
        wait(ros, lambda: says("its last good copy is used") and reports[-1]["age_s"] is None)
        wait(ros, lambda: has_cut(2))
        assert START_S - 86_400 < reports[-1]["time_s"] < radar.stamp_s
        assert ros.value("terrain", "dropped_cells") == 324  # those round the origin
    assert len(list(tmp_path.glob("map.npz.damaged-*"))) == 1
    assert "Traceback" not in log.read_text()
