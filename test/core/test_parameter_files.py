"""Parameter files that we share with other packages' nodes."""

import pytest

from mmw_radar_core.parameter_files import known_nodes
from mmw_radar_driver import Config, InputError, InputWarning, load_config
from mmw_radar_tools.config_editing import store_section
from mmw_radar_tools.machines import PACKAGES
from mmw_radar_tools.sections import choose_config

FOREIGN = """\
/planner:  # not ours
  ros__parameters:
    use_sim_time: true
    profile: fast
    calibration:
      range_offset_m: 7.0
    tolerance_m: 1e-3
controller_server:
  ros__parameters:
    plugins: ["FollowPath", "Spin"]
    pose.topic: elsewhere
    version: 3
/robot:
  amcl:
    ros__parameters: {use_sim_time: true}
  driver:
    ros__parameters: {device: /dev/video0, gain: 3}
/arm/**:
  ros__parameters:
    joints:
      - wrist
      - elbow
/radar/rviz:
  ros__parameters:
    # nothing yet
"""


def shared_file(folder, address, settings):
    (folder / "a.yaml").write_text(f"{FOREIGN}{address}:\n  ros__parameters: {{{settings}}}\n")
    return folder / "a.yaml"


def test_every_node_is_listed_by_its_package():
    assert sorted(known_nodes()) == sorted(PACKAGES)


ADDRESSES = ["/**", "/radar/**", "/*/*", "/**/driver", "/radar/guard", "driver", "/left/**"]
ADDRESSES += ["/left/driver", "front_radar", "/radar/renamed"]


@pytest.mark.parametrize("address", ADDRESSES)
def test_other_nodes_blocks_are_ignored_and_ours_are_read_and_checked(tmp_path, address):
    file = shared_file(tmp_path, address, "profile: guard, scanner: {speed_rev_s: 2}")
    assert load_config(file) == Config("guard", {"scanner.speed_rev_s": 2})
    for settings, cause in {
        "scanner.sped_rev_s: 2": "did you mean 'scanner.speed_rev_s'",
        "scaner.speed_rev_s: 2": "did you mean 'scanner'",
        "gian.automatic: true": "did you mean 'gain'",
        "profil: guard": "did you mean 'profile'",
        "profile: guard, scanner.mode: line, zones: [a]": "unknown setting 'zones'",
    }.items():
        with pytest.raises(InputError, match=cause):
            choose_config(None, shared_file(tmp_path, address, settings))


@pytest.mark.parametrize("address", ["/**", "/radar/*", "/radar/driver", "guard"])
def test_a_block_that_surely_reaches_our_nodes_may_hold_nothing_foreign(tmp_path, address):
    with pytest.raises(InputError, match=r"unknown setting 'robot_name'.*under that node's name"):
        load_config(shared_file(tmp_path, address, "robot_name: a"))


def test_a_file_with_no_block_of_ours_is_refused(tmp_path):
    (tmp_path / "a.yaml").write_text(FOREIGN)
    with pytest.raises(InputError, match="no block for the radar's nodes"):
        load_config(tmp_path / "a.yaml")


def test_two_radars_in_one_file_are_refused_if_they_differ_and_otherwise_merged_aloud(tmp_path):
    file, left = tmp_path / "a.yaml", "/left/**: {ros__parameters: {device.port: 1}}\n"
    file.write_text(left + "/right/**: {ros__parameters: {device.port: 2}}")
    with pytest.raises(InputError, match=r"'/left/\*\*' and '/right/\*\*'.*its own file"):
        load_config(file)
    file.write_text(left + "/right/driver: {ros__parameters: {device.host: a}}")
    with pytest.warns(InputWarning, match="/left and /right are merged"):
        assert load_config(file).values == {"device.port": 1, "device.host": "a"}


def test_a_calibration_is_stored_in_our_block_and_the_others_are_kept(tmp_path):
    file = shared_file(tmp_path, "/radar/**", "profile: guard")
    store_section(file, Config(), "calibration", {"range_offset_m": 0.25}, None)
    assert load_config(file) == Config("guard", {"calibration.range_offset_m": 0.25})
    assert file.read_text().startswith(FOREIGN)


def test_a_calibration_that_another_node_shares_by_an_alias_is_not_changed(tmp_path):
    (tmp_path / "a.yaml").write_text(
        "/**: {ros__parameters: {calibration: &shared {range_offset_m: 1.0}}}\n"
        "/planner: {ros__parameters: {sensor: *shared}}\n"
    )
    with pytest.raises(InputError, match="by an alias"):
        store_section(tmp_path / "a.yaml", Config(), "calibration", {"range_offset_m": 2}, None)
