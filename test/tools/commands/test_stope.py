"""The `stope` command on raw sweeps of the second generator, and the nodes on the same sweeps."""

import sys
from pathlib import Path

import numpy as np
import pytest
import trimesh

from support import ROOT, underground
from support.processes import started, until, wait, write_config
from support.underground import replayed_reports


def survey(cli, depth_m, *options, seed=5, **scene):
    arrays, truth = underground.stope(seed, depth_m, count=9000, **scene)
    np.savez("stope.npz", **arrays)
    np.savetxt("collar.tum", [[0, *underground.COLLAR, 0, 0, 0, 1]])
    return cli.json("stope", "stope.npz", "--poses", "collar.tum", *options), truth


@pytest.mark.parametrize(("depth_m", "mirror"), [(60, True), (150, False)])
def test_void_level_and_toe(cli, depth_m, mirror):
    found, truth = survey(cli, depth_m, "-o", "stope.ply", "--plot", "stope.png", mirror=mirror)
    assert found["void_m3"] == pytest.approx(truth["void_m3"], rel=0.01)
    assert (
        abs(found["void_m3"] - truth["void_m3"]) < 2 * found["sigma_m3"] < 0.03 * truth["void_m3"]
    )
    assert found["level_m"] == pytest.approx(truth["level_m"], abs=0.3)
    for name in ("toe_radius_m", "rock_to_wall_m"):
        assert found[name] == pytest.approx(truth[name], abs=1.5)
    mesh = trimesh.load("stope.ply", process=False)
    assert mesh.is_watertight and mesh.bounds[1, 2] == underground.COLLAR[2]
    mesh.vertices -= underground.COLLAR
    assert mesh.volume == pytest.approx(found["void_m3"], rel=1e-6)


def test_the_history_gives_rate_and_kinds_of_fill_across_runs(cli):
    first, before = survey(cli, 70, "--history=fill.jsonl", toe_m=0)
    assert (first["rock_to_wall_m"], first["rate_m3_h"], first["wall_alarm"]) == (None, None, False)
    second, after = survey(cli, 64, "--history=fill.jsonl", toe_m=16, start_s=36_000)
    placed_m3 = before["void_m3"] - after["void_m3"]
    assert second["placed_m3"] == pytest.approx(placed_m3, rel=0.05)
    assert second["rate_m3_h"] == pytest.approx(placed_m3 / 10, rel=0.05)
    # The cone that shows, and the one under it that the CAF has buried.
    assert second["rock_m3"] == pytest.approx(np.pi / 3 * 16**2 * (0.72 * 16 + 6), rel=0.12)
    assert second["time_to_full_s"] == pytest.approx(
        36_000 * (after["void_m3"] - 3200) / placed_m3, rel=0.06
    )
    assert second["wall_alarm"]


def test_a_machines_history_is_left_alone_unless_named_and_refused_while_in_use(cli, tmp_path):
    log = tmp_path / "fill.jsonl"
    log.write_bytes(stored := (ROOT / "test/stored/v1/fill.jsonl").read_bytes())
    config = write_config(tmp_path / "a.yaml", "stope", stope_history=str(log))
    np.savez("stope.npz", **underground.stope(5, 40, count=3000)[0])
    assert cli.json("stope", "stope.npz", "--config", config)["placed_m3"] == 0
    assert log.read_bytes() == stored

    holder = "import pathlib, signal, sys; from mmw_radar_core.storage import claim; "
    holder += "claim(pathlib.Path(sys.argv[1])); print('held', flush=True); signal.pause()"
    with started([sys.executable, "-c", holder, str(log)], Path("log")):
        until(lambda: "held" in Path("log").read_text())
        assert "in use" in cli.refuses("stope", "stope.npz", "--history", log)


def test_a_scan_that_misses_the_floor_says_so(cli):
    arrays, _ = underground.stope(5, 150, count=9000)
    high = arrays["elevation_rad"] > -1.2
    np.savez("walls.npz", **{k: v[high] if np.ndim(v) else v for k, v in arrays.items()})
    found = cli.json("stope", "walls.npz")
    assert found["status"] == "floor not seen" and found["sigma_m3"] > 0.25 * found["void_m3"]
    assert "no scan is whole" in cli.warned
    np.savez("few.npz", **{k: v[:50] if np.ndim(v) else v for k, v in arrays.items()})
    assert "no cavity" in cli.refuses("stope", "few.npz", "-o", "a.ply")


def test_the_nodes_give_the_commands_report_of_a_slow_stepped_scan(cli, ros, tmp_path):
    arrays, truth = underground.stope(5, 40, count=3000)
    arrays["time_s"] += 8 * (np.arange(3000) // 100)  # four minutes, with a dwell at each step
    np.savez("stope.npz", **arrays)
    with replayed_reports(ros, tmp_path, "stope", "stope.npz") as reports:
        expected = cli.json("stope", "stope.npz", "--config", tmp_path / "live.yaml")
        wait(ros, lambda: ros.value("stope", "received") == ros.value("processing", "points"))
        wait(ros, lambda: ros.messages["processing"] == "waiting for sweeps")
        wait(ros, lambda: ros.value("stope", "received") == ros.value("processing", "points"))
    wait(ros, lambda: reports)  # the scan ends when the node stops, if the pause has not ended it
    assert expected["void_m3"] == pytest.approx(truth["void_m3"], rel=0.02)
    assert reports[0].pop("apex_m") == pytest.approx(expected.pop("apex_m"), abs=0.01)
    assert reports[0].pop("time_s") == pytest.approx(expected.pop("time_s"), rel=0, abs=1e-3)
    assert reports[0].pop("last_good_s") == pytest.approx(expected.pop("last_good_s"), abs=1e-3)
    assert reports == [pytest.approx({"version": 1, **expected}, rel=1e-3)]
