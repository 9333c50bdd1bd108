"""The sensors' settings."""

from dataclasses import replace

import pytest

from mmw_radar_driver import InputError, load_config
from mmw_radar_perception.sensors.mounts import find_sensor, settings_to_store
from mmw_radar_tools.config_editing import store_section
from mmw_radar_tools.sections import choose_config

START = "/**:\n  ros__parameters:\n    pose.delay_s: 0.125\n"
SPELLINGS = [
    "    extra_sensors:\n      side:\n        mount_xyz_m: [1, 2, 3]  # by tape\n",
    "    extra_sensors.side:\n      mount_xyz_m: [1, 2, 3]\n",
    "    extra_sensors:\n      side.mount_xyz_m: [1, 2, 3]\n",
    "    extra_sensors.side.mount_xyz_m: [1, 2, 3]\n",
]


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize(("frame", "other"), [("side", "radar"), ("radar", "side")])
def test_a_stored_mount_is_found_again_and_moves_no_other(tmp_path, spelling, frame, other):
    file = tmp_path / "a.yaml"
    file.write_text(START + spelling)
    config = load_config(file)
    pose = find_sensor(config, frame).pose
    pose = replace(pose, mount_xyz_m=(4, 5, 6), mount_rpy_deg=(1, 0, -2), delay_s=0.5)
    for section, values in settings_to_store(config, frame, pose, 0.25).items():
        store_section(file, config, section, values, None)
    stored = find_sensor(load_config(file), frame)
    assert (stored.pose, stored.range_offset_m) == (pose, 0.25)
    untouched = find_sensor(load_config(file), other)
    assert untouched.pose.mount_xyz_m == find_sensor(config, other).pose.mount_xyz_m
    assert untouched.range_offset_m == 0


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("extra_sensors.a.topic: b", "extra_sensors.a.mount_xyz_m is missing"),
        ("extra_sensors.a.mount_xyz: [1, 2, 3]", "did you mean 'extra_sensors.a.mount_xyz_m'"),
        ("extra_sensors.a.mount_xyz_m: [1, 2]", "extra_sensors.a.mount_xyz_m has 2 numbers"),
        ("extra_sensors.mount_xyz_m: [1, 2, 3]", "extra_sensors.NAME.SETTING"),
        ("extra_sensors.radar.mount_xyz_m: [1, 2, 3]", "same frame, 'radar', as the main sensor"),
    ],
)
def test_a_bad_sensor_is_refused_by_name(tmp_path, text, cause):
    (tmp_path / "a.yaml").write_text(f"{START}    {text}\n")
    with pytest.raises(InputError, match=cause):
        choose_config(None, tmp_path / "a.yaml")
