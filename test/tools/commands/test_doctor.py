"""`doctor`, with and without a sensor."""

import json
import sys
from pathlib import Path

from mmw_radar_core.errors import install_advice
from mmw_radar_driver import load_config
from mmw_radar_tools.commands import doctor
from support.processes import serving, write_config


def test_it_finds_the_sensor_or_says_what_to_check(cli, monkeypatch):
    absent = doctor._Dependency("more", ("yaml", "not_a_module"))
    monkeypatch.setattr(doctor, "_DEPENDENCIES", [absent])
    config = write_config(Path("a.yaml"), "orepass")
    with serving(load_config(config)) as firmware:
        found = {check["name"]: check for check in cli.json("doctor", config)["checks"]}
        assert "12-bit" in found["sensor"]["detail"] and firmware.total_sent == 0
    assert found["more"]["detail"] == install_advice("not_a_module", "tools")
    code, out, _ = cli("doctor", config)
    assert code == 1 and "Connection refused; check its power" in out
    code, out, _ = cli("doctor", write_config(config, radar_max_range_m=900), "--json")
    assert code == 1 and "Nyquist" in json.loads(out)["checks"][-1]["detail"]
    code, out, _ = cli("doctor", write_config(config, terrain_file="nowhere/map.npz"))
    assert code == 1 and "nowhere: no such folder" in out


def test_pip_is_given_our_name_only_where_it_has_installed_us(monkeypatch, tmp_path):
    record = tmp_path / "mmw_radar-0.1.0.dist-info"
    record.mkdir()
    monkeypatch.setattr(sys, "path", [str(tmp_path)])
    assert install_advice("viser", "tools") == (
        "viser is not installed; in mmw_radar's source folder, run: pip install '.[tools]'"
    )
    (record / "INSTALLER").write_text("pip")
    assert install_advice("rclpy", "ros") == (
        f"rclpy is not installed; run: {sys.executable} -m pip install 'mmw_radar[ros]'"
    )
