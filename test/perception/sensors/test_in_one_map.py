"""Two sensors in one map: their batches, the mask, and the commands on their bags."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

from mmw_radar_core.arrays import concatenate
from mmw_radar_core.points import beam_directions, from_table
from mmw_radar_driver import Config, sweep_table
from mmw_radar_driver.recordings.bag import Message
from mmw_radar_driver.recordings.recording import Recording
from mmw_radar_perception import read_surface
from mmw_radar_perception.dragline.survey import Survey
from mmw_radar_perception.geometry.poses import Trajectory, radar_trajectory
from mmw_radar_perception.sensors.mounts import find_sensor
from mmw_radar_perception.terrain.batching import Batcher
from mmw_radar_perception.terrain.beam import Beam
from mmw_radar_perception.terrain.classification.strays import confirm_by_neighbours
from mmw_radar_perception.terrain.height_map import HeightMap
from mmw_radar_sim.scoring import score_map
from support import ROOT, survey, two_sensors
from support.bags import TYPES, write_clouds
from support.site_clouds import cloud_of, downward_scan

CONFIG = Config(values=two_sensors.SETTINGS)
POSES = Trajectory.from_rows(survey.pose_rows())
LIDAR = find_sensor(CONFIG, "lidar")


@pytest.fixture(scope="module")
def messages():
    return two_sensors.messages()


def batches_of(messages):
    """Return the batches that are closed while these messages arrive."""
    batches = []
    batcher = Batcher(HeightMap(CONFIG), lambda points, _: batches.append(points))
    for _, frame, stamp_s, table in messages:
        sensor = find_sensor(CONFIG, frame)
        batcher.add(sensor.place(from_table(table, stamp_s), radar_trajectory(POSES, sensor.pose)))
    return batches


def test_clouds_of_different_latencies_give_one_ordered_batch_a_second():
    batches = batches_of(two_sensors.messages(3, 7.3))
    assert len(batches) == 4
    for second, batch in enumerate(batches[1:], 4):  # in the first, the lidar was not yet known
        assert batch.time_s[[0, -1]] - survey.START_S == pytest.approx(
            [second, second + 1], abs=0.01
        )
        assert (np.diff(batch.time_s) >= 0).all() and batch.sensor.mean() == pytest.approx(
            0.5, 0.01
        )
        assert np.ptp(batch.power_db) == 0  # the lidar's intensities are not taken for dB


@pytest.mark.parametrize("silent", ["radar", "lidar"])
def test_a_silent_sensor_holds_up_no_other(silent):
    end_s = survey.START_S + 2
    heard = [each for each in two_sensors.messages(1, 6.3) if each[1] != silent or each[2] < end_s]
    assert batches_of(heard)[-1].time_s[-1] > end_s + 3.9


def test_a_loop_mixes_no_laps(messages):
    batches = batches_of(messages * 2)
    assert sum(map(len, batches)) > 0.8 * 2 * sum(len(each[3]) for each in messages)
    for batch in batches:
        assert len(np.unique([batch.time_s, batch.sensor], axis=1).T) == len(batch)


def test_a_slow_scan_of_a_wall_is_confirmed_beside_a_fast_sensor():
    azimuth_rad, elevation_rad = np.radians(np.mgrid[-10:10:2, -4:4:2].reshape(2, -1))
    wall = cloud_of(300 * beam_directions(azimuth_rad, elevation_rad), np.arange(40) / 40)
    slow = find_sensor(CONFIG, "radar").place(wall, Trajectory.still())
    floor_m = np.random.default_rng(0).uniform([-9, -9, -40], [9, 9, -40], (90_000, 3))
    fast = LIDAR.place(cloud_of(floor_m, np.linspace(0, 1, len(floor_m))), Trajectory.still())
    batch = concatenate([slow, fast])
    batch, beam = batch[np.argsort(batch.time_s)], Beam(np.radians(2))
    overhead = beam.is_overhead(batch.range_m, batch.direction)
    assert confirm_by_neighbours(batch, overhead, None, beam).all()
    as_one = replace(batch, sensor=0 * batch.sensor)
    assert confirm_by_neighbours(as_one, overhead, None, beam).sum() == len(fast)


def test_the_boom_is_masked_where_the_second_sensor_sees_it():
    foot_m = np.array([30.0, 0, -60])
    on_boom_m = np.outer(np.linspace(0.1, 0.5, 50), foot_m)
    to_lidar = Rotation.from_euler("xyz", two_sensors.MOUNT_DEG, degrees=True).inv()
    site = Survey(CONFIG.updated({"machine.boom_foot_m": foot_m.tolist()}))
    site.add(cloud_of(on_boom_m, np.full(50, 4.0)), POSES, LIDAR)  # where the main radar sees it
    assert site.counts.masked == 0
    site.add(
        cloud_of(to_lidar.apply(on_boom_m - two_sensors.MOUNT_M), np.full(50, 4.0)), POSES, LIDAR
    )
    assert site.counts.masked == 50


def test_a_sensor_that_faces_another_way_does_not_turn_the_bucket():
    values = {"extra_sensors.b.mount_xyz_m": [0, 8, 0], "extra_sensors.b.mount_rpy_deg": [0, 0, 90]}
    config, centre_m = Config(values=values), np.array([-8.0, 0, -25])
    second, site = find_sensor(config, "b"), Survey(config)
    for time_s in range(3):
        site.add(downward_scan(-40, time_s, centre_m)[0], Trajectory.still())
        points, _ = downward_scan(-40, time_s, np.array([-8.0, 8, -25]), (4, 6, 3))
        site.add(points, radar_trajectory(Trajectory.still(), second.pose), second)
    site.flush()
    assert len(site.bucket.sightings) == 3
    for sighting in site.bucket.sightings:
        assert sighting.heading_rad == 0 and sighting.position_m == pytest.approx(centre_m, abs=0.5)


def write_inputs(messages, values, others=()):
    write_clouds("bag", messages, others=others)
    np.savetxt("a.tum", survey.pose_rows())
    Path("a.yaml").write_text(yaml.safe_dump({"/**": {"ros__parameters": values}}))
    return "bag", "--poses", "a.tum", "--config", "a.yaml"


def error_m(file):
    return score_map(read_surface(file), survey.in_site(two_sensors.GROUND)).rms_error_m


@pytest.mark.parametrize("lidar_topic", ["/os/points", "/radar/points"])
def test_a_bag_of_two_sensors_clouds_gives_one_map_or_one_cloud(cli, lidar_topic):
    messages = two_sensors.messages(lidar_topic=lidar_topic)
    inputs = write_inputs(messages, two_sensors.SETTINGS)
    total = sum(len(each[3]) for each in messages)
    assert cli.json("terrain", *inputs, "-o", "a.tif")["points"]["ground"] > 0.98 * total
    assert cli.json("points", *inputs, "-o", "a.ply")["points"] == total
    cli.json("terrain", "a.ply", "-o", "b.tif")
    assert error_m("a.tif") < 0.05 and error_m("b.tif") < 0.05
    assert "only one sensor" in cli.refuses("points", "bag", "--config=a.yaml", "-o", "b.ply")


@pytest.mark.parametrize("source", ["odometry", "tf"])  # a TUM file holds no mounts either way
def test_a_second_frame_with_no_mount_is_refused(cli, source):
    inputs = write_inputs(
        two_sensors.messages(lidar_topic="/radar/points"), {"pose.source": source}
    )
    message = cli.refuses("terrain", *inputs, "-o", "a.tif")
    assert "'lidar'" in message and "extra_sensors.NAME.mount_xyz_m" in message


def transform(topic, parent, child, row):
    make, kind = TYPES.types, "tf2_msgs/msg/TFMessage"
    stamp = make["builtin_interfaces/msg/Time"](int(row[0]), int(row[0] % 1 * 1e9))
    shift, turn = make["geometry_msgs/msg/Vector3"], make["geometry_msgs/msg/Quaternion"]
    pose = make["geometry_msgs/msg/Transform"](shift(*row[1:4]), turn(*row[4:]))
    header = make["std_msgs/msg/Header"](stamp, parent)
    message = make[kind]([make["geometry_msgs/msg/TransformStamped"](header, child, pose)])
    return Message(topic, kind, 0, bytes(TYPES.serialize_cdr(message, kind)))


TF_SETTINGS = {key: value for key, value in two_sensors.SETTINGS.items() if "mount" not in key}


@pytest.mark.parametrize(
    ("values", "limit_m"),
    [
        (TF_SETTINGS | {"pose.source": "tf", "pose.mount_xyz_m": [5, 0, 0]}, 0.05),
        (two_sensors.SETTINGS, 0.05),
        ({"version": 1}, 0.3),  # the lidar's range offset and delay are then unknown
    ],
)
def test_a_bags_transforms_give_the_poses_of_both(cli, values, limit_m):
    turn = Rotation.from_euler("xyz", two_sensors.MOUNT_DEG, degrees=True).as_quat()
    transforms = [transform("/tf", "map", "radar", row) for row in survey.pose_rows()]
    transforms += [transform("/tf_static", "radar", "lidar", [0, *two_sensors.MOUNT_M, *turn])]
    messages = two_sensors.messages(lidar_topic="/radar/points")
    write_inputs(messages, values, transforms)
    found = cli.json("terrain", "bag", "--config", "a.yaml", "-o", "a.tif")
    assert found["points"]["ground"] > 0.9 * sum(len(each[3]) for each in messages)
    assert error_m("a.tif") < limit_m


def test_a_topic_with_no_mount_is_left_out_unless_it_is_named(cli, messages):
    inputs = write_inputs(messages, {"version": 1})
    cli.json("terrain", *inputs, "-o", "a.tif")
    assert "/os/points is left out" in cli.warned and error_m("a.tif") < 0.05
    cli.json("terrain", *inputs, "--variable", "os/points", "-o", "a.tif")
    assert not cli.warned and error_m("a.tif") > 0.5  # with the main sensor's mount, as asked


def test_two_radars_sweeps_each_go_through_a_signal_chain_of_their_own(cli):
    blocks = list(Recording(ROOT / "test/stored/v1/sweeps.npz").sweeps())
    clouds = [
        (f"/{frame}/sweeps", frame, block.time_s[0], sweep_table.to_table(block))
        for block in blocks
        for frame in ("radar", "b")
    ]
    write_inputs(clouds, {"extra_sensors.b.mount_xyz_m": [0, 8, 0]})
    np.savetxt("a.tum", [[0, 0, 0, 0, 0, 0, 0, 1]])
    cli.json("points", "bag", "--poses", "a.tum", "--config", "a.yaml", "-o", "a.csv")
    cloud = np.genfromtxt("a.csv", delimiter=",", names=True)
    first, second = cloud[cloud["sensor"] == 0], cloud[cloud["sensor"] == 1]
    assert len(first) > 0 and second["y"] == pytest.approx(first["y"] + 8, abs=0.002)


def test_two_radars_in_one_frame_are_refused(cli):
    block = next(Recording(ROOT / "test/stored/v1/sweeps.npz").sweeps())
    write_clouds("bag", [(f"/{n}/sweeps", "radar", 0, sweep_table.to_table(block)) for n in "ab"])
    assert "/a/sweeps and /b/sweeps" in cli.refuses("points", "bag", "-o", "a.csv")


def test_level_takes_a_bag_of_clouds(cli):
    table = np.array([(42, 0, 0, 30, 30)], [(n, "f4") for n in ("x", "y", "z", "intensity", "snr")])
    write_clouds("bag", [("/radar/points", "radar", time_s, table) for time_s in range(6)])
    assert cli.json("level", "bag")["levels"][-1]["range_m"] == pytest.approx(42, abs=0.01)
