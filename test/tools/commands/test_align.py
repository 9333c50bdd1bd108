"""The `align` command: its inputs, the config that it writes, and the map that this gives."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mmw_radar_core.config import load_config
from mmw_radar_perception.formats.grids.rasters import read_raster
from mmw_radar_sim.scoring import score_map
from support.bags import TYPES, Message, write_clouds
from support.pit import RADARS, Pit, misaligned, write_points, write_poses

PIT, ERRORS = Pit(31, "rosette"), misaligned(31)
SWING = replace(PIT.first, duration_s=16.0, headings_deg=(-30, 30))
TRUE = PIT.true_settings(ERRORS)
MOUNT = f"mount_xyz_m: {PIT.settings['pose.mount_xyz_m']}"
ANGLES = f"mount_rpy_deg: {PIT.settings['pose.mount_rpy_deg']}"
INPUTS = "swing.ply", "--poses", "swing.tum"
REFERENCE = "--reference", "drone.tif"


@pytest.fixture(scope="module")
def columns():
    return SWING.points(ERRORS, every=2)


@pytest.fixture
def site(cli, columns):
    write_points("swing.ply", columns)
    write_poses("swing.tum", SWING.pose_rows(ERRORS))
    PIT.write_drone_survey("drone.tif")
    return write_yaml(f"pose:\n      {MOUNT}  # by tape\n      {ANGLES}")


def write_yaml(*sections):
    path = Path("machine.yaml")
    path.write_text("# Dragline 7\n/**:\n  ros__parameters:\n    " + "\n    ".join(sections) + "\n")
    return path


def messages(columns, topic, frame):
    """Cut a cloud into one for each second, as `write_clouds` takes them."""
    second = columns["time"] // 1
    for stamp_s in np.unique(second):
        own = second == stamp_s
        table = np.zeros(own.sum(), [(name, "f4") for name in columns])
        for name, values in (columns | {"time": columns["time"] - stamp_s}).items():
            table[name] = values[own]
        yield topic, frame, stamp_s, table


def transforms(rows, frame):
    """Yield a message on /tf for each of these poses."""
    make, kind = TYPES.types, "tf2_msgs/msg/TFMessage"
    for time_s, *pose in rows.tolist():
        stamp = make["builtin_interfaces/msg/Time"](int(time_s), int(time_s % 1 * 1e9))
        shift = make["geometry_msgs/msg/Vector3"](*pose[:3])
        turn = make["geometry_msgs/msg/Quaternion"](*pose[3:])
        stamped = make["geometry_msgs/msg/TransformStamped"](
            make["std_msgs/msg/Header"](stamp, "map"),
            frame,
            make["geometry_msgs/msg/Transform"](shift, turn),
        )
        data = bytes(TYPES.serialize_cdr(make[kind]([stamped]), kind))
        yield Message("/tf", kind, int(time_s * 1e9), data)


def map_error_m(cli, *inputs):
    cli.json("terrain", *inputs, "--config", "machine.yaml", "-o", "map.tif")
    return score_map(read_raster(Path("map.tif")), SWING.ground.height_m).rms_error_m


def test_it_updates_the_config_so_that_the_map_is_right_and_a_second_run_keeps_it(cli, site):
    assert map_error_m(cli, *INPUTS) > 0.5
    found = cli.json("align", *INPUTS, *REFERENCE, "-o", site)
    assert map_error_m(cli, *INPUTS) < 0.1

    stored, text = load_config(site).values, site.read_text()
    for key in "pose.mount_xyz_m", "pose.mount_rpy_deg", "pose.delay_s", "terrain.range_offset_m":
        assert stored[key] == pytest.approx(found[key.partition(".")[2]], abs=1e-7)
        assert stored[key] == pytest.approx(TRUE[key], abs=0.005 if "delay" in key else 0.08)
    assert "# Dragline 7" in text and "# by tape" in text
    assert Path("machine-alignment.png").read_bytes().startswith(b"\x89PNG")

    code, out, _ = cli("align", *INPUTS, *REFERENCE, "-o", site)
    assert code == 0 and "are kept" in out
    assert site.read_text() == text


def test_alone_it_creates_a_config_and_says_what_was_not_shown(cli, site):
    before = site.read_text()
    code, out, _ = cli("align", *INPUTS, "--config", site, "-o", "new.yaml", "--plot", "a.png")
    assert code == 0
    assert [line.split()[0] for line in out.splitlines() if "not shown" in line] == ["y", "z"]
    assert load_config("new.yaml").values["pose.mount_xyz_m"][1:] == [0.5, -1.6]
    assert site.read_text() == before
    assert [path.name for path in Path().glob("*.png")] == ["a.png"]


def test_a_radar_that_looks_straight_down_is_aligned(cli):
    radar = replace(RADARS["raster"], mount_rpy_deg=(0.0, 90.0, 0.0))
    sideways = Rotation.from_euler("xyz", [1.5, 1.0, -1.0], degrees=True)
    true = sideways * Rotation.from_euler("y", 90, degrees=True)
    errors = replace(ERRORS, mount_rpy_deg=true.as_euler("xyz", degrees=True) - [0, 90, 0])
    survey = replace(SWING, radar=radar)
    write_points("swing.ply", survey.points(errors, every=3))
    write_poses("swing.tum", survey.pose_rows(errors))
    PIT.write_drone_survey("drone.tif")
    config = write_yaml("pose: {mount_xyz_m: [1.2, -0.4, -0.8], mount_rpy_deg: [0, 90, 0]}")

    found = cli.json("align", *INPUTS, *REFERENCE, "-o", config)
    miss = Rotation.from_euler("xyz", found["mount_rpy_deg"], degrees=True) * true.inv()
    assert np.degrees(miss.magnitude()) < 0.1
    assert max(found["mount_rpy_sigma_deg"]) < 0.1


def test_a_listed_sensor_is_picked_from_a_bag_and_stored_in_its_own_block(cli, site, columns):
    upside_down = columns | {"z": -columns["z"]}
    clouds = [*messages(columns, "/side", "side"), *messages(upside_down, "/points", "radar")]
    write_clouds(Path("bag"), sorted(clouds, key=lambda cloud: cloud[2]))
    side = f"extra_sensors: {{side: {{topic: /side, {MOUNT}, {ANGLES}}}}}"
    write_yaml("pose: {delay_s: 0.05}", side)
    arguments = "align", "bag", "--poses", "swing.tum", *REFERENCE, "-o", site

    assert "too little ground" in cli.refuses(*arguments)
    assert "'rear' is not known" in cli.refuses(*arguments, "--sensor", "rear")
    cli.json(*arguments, "--sensor", "side")
    stored = load_config(site).values
    assert [key for key in stored if not key.startswith("extra_sensors.side.")] == ["pose.delay_s"]
    assert stored["extra_sensors.side.extra_delay_s"] == pytest.approx(
        ERRORS.delay_s - 0.05, abs=5e-3
    )
    true_deg = TRUE["pose.mount_rpy_deg"]
    assert stored["extra_sensors.side.mount_rpy_deg"] == pytest.approx(true_deg, abs=0.08)


def test_a_mount_that_is_on_tf_gets_a_correction(cli, site, columns):
    rows = SWING.pose_rows(ERRORS)
    posed = Rotation.from_quat(rows[:, 4:])
    rows[:, 1:4] += posed.apply(SWING.radar.mount_xyz_m)
    rows[:, 4:] = (posed * Rotation.from_euler("xyz", SWING.radar.mount_rpy_deg, True)).as_quat()
    write_clouds(
        Path("bag"), messages(columns, "/points", "radar"), others=transforms(rows, "radar")
    )
    before = site.read_text()
    assert "set pose.source to tf" in cli.refuses("align", "bag", *REFERENCE, "-o", site)
    assert site.read_text() == before

    write_yaml("pose: {source: odometry}")
    cli.json("align", "bag", *REFERENCE, "-o", site)
    assert load_config(site).values["pose.source"] == "tf"
    assert load_config(site).values["pose.mount_frame"] == "radar"
    assert map_error_m(cli, "bag") < 0.1


def test_a_refusal_leaves_the_config_as_it_was(cli, site):
    write_yaml(f"pose: {{{MOUNT}, mount_rpy_deg: [0, 0, 115]}}", "terrain: {crs: 'EPSG:32756'}")
    before = site.read_text()
    assert "EPSG:32755" in cli.refuses("align", *INPUTS, *REFERENCE, "-o", site)
    assert "passes agree" in cli.refuses("align", *INPUTS, "-o", site)
    assert "end the name in .yaml" in cli.refuses("align", *INPUTS, "-o", "machine.txt")
    Path("swing.tum").unlink()
    assert "--poses" in cli.refuses("align", "swing.ply", "-o", site)
    assert site.read_text() == before
