from pathlib import Path

import pytest

from mmw_radar_core.config import to_parameters
from mmw_radar_core.parameter_files import known_sections
from mmw_radar_driver import Chirp, Config, load_config
from mmw_radar_driver.devices.settings import Scanner
from mmw_radar_tools.sections import SECTIONS, choose_config
from support import ROOT

START = "/**:\n  ros__parameters:\n"


@pytest.mark.parametrize("file", sorted(ROOT.glob("config/*.yaml")), ids=str)
def test_the_configs_that_we_ship_are_valid(file):
    assert choose_config(None, file).values


def test_every_section_is_listed_by_its_package():
    assert sorted(section.section for section in SECTIONS) == sorted(known_sections())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_people_write_it(tmp_path, encoding):
    text = START + "    profile: stope  # 45°\n    chirp.bandwidth_hz: 400e6\n"
    text += "    scanner:\n      speed_rev_s: 2\n      feed_tilt_deg: [1, 0.5]\n"
    (tmp_path / "a.yaml").write_text(text, encoding, newline="\r\n")
    config = load_config(tmp_path / "a.yaml")
    assert (config.get(Chirp).bandwidth_hz, config.get(Chirp).samples) == (400e6, 2048)
    assert (config.get(Scanner).speed_rev_s, config.get(Scanner).feed_tilt_deg) == (2, (1, 0.5))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (START + "    chirp:\n      bandwith_hz: 1e8", "did you mean 'chirp.bandwidth_hz'"),
        (START + "    scaner:\n      mode: line", "did you mean 'scanner'"),
        (START + "    scanner.mode: spiral", "fixed, line"),
        (START + "    terrain.cell_m: 0", "at least 0.05"),
        (START + "    terrain.cell_m: .nan", "write a number"),
        (START + "    terrain.cell_m: 0,5", "write a number"),
        (START + "    processing.integrate: 2.5", "whole number"),
        (START + "    gain.automatic: 1", "true or false"),
        (START + "    pose.mount_xyz_m: [1, 2]", "give 3"),
        (
            START + "    gain:\n      automatic: true\n    gain:\n      initial_db: 3",
            "line 5 repeats",
        ),
        (START + "    version: 2", "upgrade"),
        (START + "\tprofile: stope", "line 3"),
        (START + "    profile: !!python/object/apply:os.getcwd []", "not valid YAML"),
        ("profile: stope", "ros__parameters"),
    ],
)
def test_a_bad_file_gets_one_line(cli, text, cause):
    Path("bad.yaml").write_text(text)
    message = cli.refuses("budget", "--config", "bad.yaml")
    assert "bad.yaml" in message and cause in message


def test_each_list_that_goes_to_ros_is_of_one_type():
    values = {"pose.mount_xyz_m": [1, 1.5, "2e3"], "guard.zones": ["near: 8", "far: 20"]}
    parameters = to_parameters(Config("guard", values))
    assert repr(parameters["pose.mount_xyz_m"]) == "[1.0, 1.5, 2000.0]"
    assert parameters["guard.zones"] == ["near: 8", "far: 20"]
