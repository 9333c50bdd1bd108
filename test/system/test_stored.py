"""What users have stored must open in every later release.

Each folder of `stored/` was written by the release that had that version of the formats. Never
write one again: a new version gets a new folder.
"""

import shutil

import numpy as np
import pytest

from mmw_radar_driver import Config
from mmw_radar_perception.dragline.worksite import Worksite
from mmw_radar_perception.shovel.tally import Tally
from mmw_radar_perception.stope.filling import Filling
from mmw_radar_tools.sections import SECTIONS, choose_config
from support import ROOT

STORED = ROOT / "test/stored"


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(STORED / "v1", tmp_path / "stored")


@pytest.mark.parametrize("name", ["sweeps.npz", "bag"])
def test_a_recording_of_a_reflector_42_m_to_the_left_and_30_degrees_down(cli, stored, name):
    cli.json("points", stored / name, "-o", "a.csv")
    points = np.genfromtxt("a.csv", delimiter=",", names=True)
    for axis, true_m in zip("xyz", (0, 42 * np.cos(np.pi / 6), -21), strict=True):
        assert points[axis] == pytest.approx([true_m] * 2, abs=0.01)
    assert points["intensity"] == pytest.approx(20 * np.log10(900) - 20, abs=0.1)
    assert points["time"] - 1.79e9 == pytest.approx([0, 0.001], abs=1e-5)


@pytest.mark.parametrize("name", ["sweeps.npz", "bag"])
def test_version_2_triangles_of_a_reflector_at_42_m_that_recedes_at_10_m_s(cli, name):
    found = cli.json("range", STORED / "v2" / name, "--pfa=1e-7")["measurements"]
    assert [[peak["range_m"] for peak in row["peaks"]] for row in found] == [
        [pytest.approx(42, abs=0.01)]
    ] * 2


def test_a_map_of_12_m_square_that_was_dug_from_100_m_to_98(stored):
    site = Worksite(Config(values={"terrain.file": str(stored / "map.npz")}))
    site.survey.map.fitted.clear()
    surface = site.survey.map.surface()
    assert surface.crs == "EPSG:32755"  # though the settings name none
    assert surface.bounds == (612_006, 7_344_006, 612_018, 7_344_018)
    assert surface.height_m == pytest.approx(98, abs=0.05)
    assert site.volumes().cut_m3 == pytest.approx(288, rel=0.005)


def test_a_load_log_whose_totals_were_reset_between_two_loads(stored):
    tally = Tally(str(stored / "loads.jsonl"))
    assert (tally.totals.loads, tally.totals.mass_t) == (1, pytest.approx(13.382, abs=1e-3))
    assert len(tally.latest.teeth) == 7


def test_a_stopes_history(stored):
    first, last = Filling(Config("stope", {"stope.history": str(stored / "fill.jsonl")})).history
    assert (first.placed_m3, last.placed_m3) == pytest.approx((0, 4083.08), abs=0.01)
    assert last.level_m == pytest.approx(-87.161, abs=1e-3)


def test_a_config_that_names_every_setting(stored):
    config = choose_config(None, stored / "config.yaml")
    assert len(config.values) > 150 and config.get(SECTIONS[0]).bandwidth_hz == 320e6
