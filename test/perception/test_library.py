"""The public functions, by the manual's own examples, against the commands and closed forms."""

import re
import subprocess
import sys

import numpy as np
import pytest

import mmw_radar_perception as perception
from mmw_radar_core.records import to_plain
from mmw_radar_driver import Config, InputError
from support import ROOT, underground
from support.processes import write_config

MANUAL = (ROOT / "docs/library.md").read_text()


def test_the_manuals_examples_give_what_the_commands_give(cli, capfd, tmp_path):
    few_rays = write_config(tmp_path / "a.yaml", sim_rays=12)
    for command in re.findall(r"^\./run (simulate .*)", MANUAL, re.MULTILINE):
        cli.json(*command.split(), "--config", few_rays)
    results = {}
    for example in re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL):
        exec(example, results)
    capfd.readouterr()

    cli.json("terrain", "swing.npz", "--poses", "swing.tum", "-o", "command.tif")
    mapped = perception.read_surface("command.tif").height_m
    assert np.isfinite(mapped).sum() > 2000
    assert results["before"].height_m == pytest.approx(mapped, nan_ok=True)

    # Unknown cells may be bridged, so the cut lies between the hole's known part and all of it.
    dug_m = results["dug_m"]
    assert 100 < dug_m[np.isfinite(mapped)].sum() <= results["volumes"].cut_m3 <= dug_m.sum()
    assert results["volumes"].fill_m3 == 0

    bucket = "--bucket-poses", "shovel.bucket.tum", "--bucket", "shovel.bucket.ply"
    assert results["summary"].totals.loads == 1
    assert to_plain(results["summary"]) == cli.json("bucket", "shovel.npz", *bucket)

    assert results["readings"][-1].status == "good"
    assert to_plain(results["readings"]) == cli.json("level", "pass.npz")["levels"]

    assert to_plain(results["stope"].report) == cli.json("stope", "stope.npz")


def test_a_surveyors_cloud_needs_no_poses_and_is_no_recording(tmp_path):
    x, y = np.mgrid[500_000:500_020:0.5, 7_000_000:7_000_020:0.5].reshape(2, -1)
    np.save(tmp_path / "a.npy", np.column_stack([x, y, 100 + 0.1 * (x - 500_000)]))
    cloud = perception.read_cloud(tmp_path / "a.npy")
    assert len(cloud) == 1600 and cloud.xyz_m[:, 1].max() == 7_000_019.5
    surface = perception.build_height_map(cloud)
    assert surface.sample([500_010], [7_000_010]) == pytest.approx([101], abs=0.02)
    with pytest.raises(InputError, match="read the recording"):
        perception.track_level(cloud)


def test_sweeps_of_another_profile_and_a_bad_draw_signal_are_refused(tmp_path):
    np.savez(tmp_path / "pass.npz", **underground.ore_pass(1, np.full(8, 60.0)))
    with pytest.raises(InputError, match=r'dragline profile.*Config\("orepass"\)'):
        perception.track_level(perception.read_cloud(tmp_path / "pass.npz"))
    cloud = perception.read_cloud(tmp_path / "pass.npz", Config("orepass"))
    with pytest.raises(InputError, match="draw signal"):
        perception.track_level(cloud, draw=[[0, 2]])
    fast_draw = Config("orepass", {"orepass.draw_t_h": 50_000})  # while the surface stands still
    last = perception.track_level(cloud, draw=[[underground.START_S, 1]], config=fast_draw)[-1]
    assert (last.range_m, last.hang_up) == (pytest.approx(60, abs=0.5), "hung")


def test_it_loads_no_ros():
    code = "from mmw_radar_perception import *; import sys; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert "mmw_radar_perception.library" in modules.split()
    assert not re.search(r"\b(rclpy|\w+_msgs|typer)\b", modules)
