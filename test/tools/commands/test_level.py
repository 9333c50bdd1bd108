"""The `level` command on raw sweeps of the second generator, and the nodes on the same sweeps."""

from pathlib import Path

import numpy as np
import pytest

from support import ROOT, underground
from support.processes import wait, write_config
from support.underground import replayed_reports


def levels(cli, true_m, *options, **scene):
    np.savez("pass.npz", **underground.ore_pass(1, true_m, **scene))
    rows = cli.json("level", "pass.npz", *options)["levels"]
    assert len(rows) == len(true_m)
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


@pytest.mark.parametrize("burst", [16, 40])
def test_it_follows_the_ore_past_ledges_rocks_and_bounces_and_through_steps(cli, burst):
    true_m = np.concatenate([start + 0.05 * np.arange(60) for start in (112, 94, 60, 35, 8, 30)])
    found = levels(cli, true_m, "--plot", "a.png", burst=burst)
    miss_m = np.abs(found["range_m"].astype(float) - true_m)
    settled = np.arange(360) % 60 >= 3
    assert np.mean(miss_m[settled] < 0.5) > 0.98 and np.mean(found["status"] == "good") > 0.9
    assert miss_m[settled & (found["status"] == "good")].max() < 2


def test_a_ledge_is_never_passed_off_as_the_ore_when_that_is_hidden(cli):
    found = levels(cli, np.full(60, 80.0), hidden=range(20, 40))
    assert "good" not in found["status"][20:40] and found["status"][20] == "held"
    assert found["range_m"][43:].astype(float) == pytest.approx(80, abs=0.5)


def test_a_hang_up_is_raised_in_time_and_clears_when_it_falls(cli):
    sinking = 1500 / 1.8 / 3600 / (np.pi * 2.5**2) * 5  # metres a reading
    true_m = 70 + sinking * np.concatenate([np.arange(100), np.full(100, 100), np.arange(200, 220)])
    true_m[150:200] -= 6  # a load is tipped on top
    Path("draw.csv").write_text(f"time,drawing\n{underground.START_S},1\n")
    found = levels(cli, true_m, "--draw", "draw.csv")
    first = np.argmax(found["hang_up"] == "hung")
    assert 3 < (first - 100) * sinking < 5 and set(found["hang_up"][first:200]) == {"hung"}
    assert found["void_m"][199] == pytest.approx(100 * sinking, abs=0.9)
    assert set(found["hang_up"][207:]) == {"clear"}
    assert (found["hang_up"][5], found["hang_up"][30]) == ("unknown", "clear")
    assert np.median(found["rate_t_h"][20:100].astype(float)) == pytest.approx(-1500, rel=0.15)
    assert set(levels(cli, true_m[:5])["hang_up"]) == {"unknown"}
    Path("draw.csv").write_text("0,yes\n1,7\n")
    assert "draw.csv" in cli.refuses("level", "pass.npz", "--draw", "draw.csv")


def test_a_machines_history_is_neither_read_nor_written(cli, tmp_path):
    stored = (ROOT / "test/stored/v2/orepass.jsonl").read_bytes()  # which is hung
    Path("pass.jsonl").write_bytes(stored)
    config = write_config(tmp_path / "a.yaml", "orepass", orepass_history="pass.jsonl")
    assert set(levels(cli, np.full(5, 80.0), "--config", config)["hang_up"]) == {"unknown"}
    assert [file.read_bytes() for file in Path().glob("*jsonl*")] == [stored]


def test_the_nodes_give_the_commands_readings(cli, ros, tmp_path):
    arrays = underground.ore_pass(1, np.repeat([80.0, 60.0], 6), burst=40)
    np.savez("pass.npz", **arrays)
    expected = cli.json("level", "pass.npz")["levels"]

    def readings(reports):
        return [row for report in reports for row in report["levels"] if row["status"] != "stale"]

    with replayed_reports(ros, tmp_path, "orepass", "pass.npz", orepass_publish_period_s=0) as got:
        wait(ros, lambda: len(readings(got)) >= len(expected))
    assert len(expected) == 12
    for live, offline in zip(readings(got), expected, strict=True):
        assert live == pytest.approx(offline, rel=0, abs=0.1)  # the points topic is float32
        assert live["time_s"] == pytest.approx(offline["time_s"], rel=0, abs=1e-5)
        assert live["range_m"] == pytest.approx(offline["range_m"], abs=1e-4)
