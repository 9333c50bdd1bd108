"""The `bucket` command, from files to what it prints."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from mmw_radar_driver import Config
from mmw_radar_sim.scenes.factory import make_scene
from support import ROOT, passes


def test_a_bucket_learned_from_empty_passes_measures_loads(cli):
    arguments, _ = passes.record(".", 0, [{"level_m": -5, "path": [[0, -3.6], [9, 3.6]]}] * 2)
    learned = cli.json("bucket", *arguments, "--learn", "learned.ply")
    assert learned["struck_m3"] == pytest.approx(passes.STRUCK_M3, rel=0.08)
    arguments, true_m3 = passes.record(".", 0, [{"level_m": 1.5, "path": passes.QUICK_PATH}])
    options = "--bucket=learned.ply", "--density=2", "--plot=a.png"
    (load,) = cli.json("bucket", *arguments, *options)["loads"]
    assert [load["volume_m3"]] == pytest.approx(true_m3, rel=0.08)
    assert load["mass_t"] == 2 * load["volume_m3"] and Path("a.png").exists()


def test_a_load_there_and_back_is_totalled_once_and_not_in_the_machines_log(cli, state_home):
    log = state_home / "mmw-radar/radar/loads.jsonl"
    log.parent.mkdir(parents=True)
    before = shutil.copy(ROOT / "test/stored/v1/loads.jsonl", log).read_bytes()
    Path("a.yaml").write_text("/**: {ros__parameters: {bucket.log: $STATE/loads.jsonl}}")
    same = {"load_seed": 5, "level_m": 1.5, "error": (0.15, 2)}
    paths = passes.QUICK_PATH, [[0, 3.6], [4, -3.6]]
    arguments, true_m3 = passes.record(".", 0, [same | {"path": path} for path in paths])
    summary = cli.json("bucket", *arguments, "--config=a.yaml")
    assert [load["booking"] for load in summary["loads"]] == ["new", "same"]
    assert summary["totals"]["volume_m3"] == pytest.approx(true_m3[0], rel=0.02)
    assert list(log.parent.iterdir()) == [log] and log.read_bytes() == before


@pytest.mark.parametrize("model", [["--bucket=a.bucket.ply"], []], ids=["mesh", "size_m"])
def test_our_own_simulation_reads_back(cli, model):
    values = {"sim.rays": 12, "sim.bucket_speed_m_s": [2, 2]}
    Path("a.yaml").write_text(json.dumps({"/**": {"ros__parameters": values}}))
    cli.json("simulate", "shovel", "-o", "a.npz", "--duration=5", "--config=a.yaml")
    arguments = "bucket", "a.npz", "--bucket-poses=a.bucket.tum", *model
    code, out, _ = cli(*arguments)
    assert code == 0 and "volume (m³)" in out and "missing" not in out
    assert "7 present" in out or not model  # a model's teeth are not quite the real ones
    _, true_m3 = make_scene(Config("shovel", values)).stroke(0).load()
    (load,) = cli.json(*arguments)["loads"]
    assert load["volume_m3"] == pytest.approx(true_m3, rel=0.02)


def test_bad_input_is_named(cli):
    arguments, _ = passes.record(".", 0, [{"path": [[0, -9], [0.5, -8]]}])
    assert cli.json("bucket", *arguments)["loads"] == [] and "never passes" in cli.warned
    assert "too little" in cli.refuses("bucket", *arguments, "--learn=a.ply")
    np.savetxt("early.tum", np.loadtxt("bucket.tum") - np.eye(8)[0] * passes.START_S)
    assert "same clock" in cli.refuses("bucket", *arguments, "--bucket-poses=early.tum")
