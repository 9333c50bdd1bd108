"""Navtech recordings, from files and over the protocol."""

from pathlib import Path

import numpy as np
import pytest

from mmw_radar_core.arrays import concatenate
from mmw_radar_driver import Config, Processor, sweep_table
from mmw_radar_driver.recordings.recording import Recording
from mmw_radar_sim.device.navtech import NavtechEmulator
from mmw_radar_tools.supervisor import free_port
from support.parsers import PARSERS
from support.processes import running, serving, until


def test_the_vendors_two_peaks(cli, data):
    folder = data / "navtech-azimuth"
    (found,) = cli.json("range", folder / "OneAzimuthFFT.csv", "--bin-size", 0.044)["measurements"]
    ours = np.array([peak["range_m"] for peak in found["peaks"]])
    for range_m in np.loadtxt(folder / "reference_peaks.csv", delimiter=",", skiprows=1)[:, 2]:
        assert np.abs(ours - range_m).min() < 0.044


def test_oxford_turns_over_the_protocol_give_the_files_points(cli, data):
    folder = data / "navtech-oxford"
    cli.json(
        "points",
        min(folder.glob("*.png")),
        "--bin-size",
        0.0438,
        "--min-range",
        0.01,
        "-o",
        "a.csv",
    )
    direct = np.loadtxt("a.csv", delimiter=",", skiprows=1)[:, :3]
    config = Config(
        "guard",
        {"device.kind": "navtech", "device.port": free_port(), "processing.min_range_m": 0.01},
    )
    turns = list(Recording(folder, bin_m=0.0438).blocks())
    with serving(config, NavtechEmulator(config, turns)), running(config) as (radar, blocks):
        until(lambda: radar.counts.received > 800)
    turn = sweep_table.from_table(sweep_table.to_table(concatenate(blocks)[:400]))
    assert Processor(config).process(turn).points().xyz_m == pytest.approx(direct, abs=1e-3)
    assert (radar.counts.lost, turn.ends_scan.nonzero()[0].tolist()) == (0, [399])
    # Encoder counts run clockwise, so the first quarter of a turn lies ahead and to the right.
    assert (direct[: len(direct) // 6, 0] > 0).all() and (direct[: len(direct) // 6, 1] < 0).all()
    Path("photo.png").write_bytes(b"\x89PNG\r\n\x1a\n")
    assert "photo.png" in cli.refuses("points", "photo.png", "-o", "b.csv")


@pytest.mark.parametrize("bin_m", [0, 1e-5, -1, "nan", 1e6])
def test_an_impossible_bin_size_is_refused(cli, bin_m):
    Path("turn.png").write_bytes(PARSERS["polar"][1])
    for command in (["emulate", "guard", "--navtech"], ["points", "-o", "a.csv"]):
        assert "--bin-size" in cli.refuses(*command, "turn.png", "--bin-size", bin_m)


def test_a_picture_that_no_radar_could_turn_is_not_emulated(cli):
    Path("turn.png").write_bytes(PARSERS["polar"][1])  # a microsecond from row to row
    assert "no Navtech turns" in cli.refuses("emulate", "guard", "--navtech", "turn.png")
