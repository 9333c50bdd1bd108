"""The recordings that `simulate` writes."""

from pathlib import Path

import numpy as np
import pytest

from support.simulated import SAMPLES


@pytest.mark.parametrize("profile", ["orepass", "shovel", "dragline", "stope"])
def test_each_profile_records_and_a_seed_repeats(cli, profile):
    for name in ("a.npz", "b.npz"):
        cli.json("simulate", profile, "--duration", 0.5, "--seed", 4, "-o", name)
    assert np.array_equal(np.load("a.npz")["samples"], np.load("b.npz")["samples"])
    assert (
        cli.json("points", "a.npz", "--poses=a.tum", "--profile", profile, "-oa.csv")["points"] > 9
    )
    assert Path("a.csv").read_text().startswith("x,y,z,")


def test_simulate_writes_iq_triangles(cli, tmp_path):
    (tmp_path / "a.yaml").write_text("/**: {ros__parameters: {sim.iq: true, chirp.ramp: triangle}}")
    cli.json("simulate", "orepass", "--duration", 0.1, "--config", tmp_path / "a.yaml", "-oa.npz")
    stored = np.load("a.npz")
    assert stored["samples"].shape == (45, 2 * SAMPLES) and stored["samples"].imag.any()
    assert stored["ramp"] == "triangle"


def test_the_survey_is_the_ground_at_the_start_without_the_dozer(cli):
    for name, start_s in ("a", 0), ("b", 30):  # by then the dozer has parked, after one cycle
        span = "--start", start_s, "--duration", 0.1
        cli.json("simulate", "dragline", "--imperfect", *span, "-oa.npz", f"--survey={name}.tif")
    volumes = cli.json("volume", "a.tif", "b.tif")
    assert [volumes["cut_m3"], volumes["fill_m3"]] == pytest.approx([600, 600], rel=0.02)
