"""Small surveys that an earlier release measured wrongly, or refused. Each stands for a kind."""

import shutil

import pytest
from pytest import approx

from support import ROOT

HEAP = {"cut_m3": approx(0, abs=1), "fill_m3": approx(1178, rel=0.01)}
HEAP_IN_FEET = {"fill_m3": approx(33.4, rel=0.01)}
PIT = {"cut_m3": approx(25_333, rel=0.005), "fill_m3": approx(0, abs=1)}
PAD = {"fill_m3": approx(400, rel=0.005)}
BLOCK = {"cut_m3": approx(400, rel=0.005)}
NO_CHANGE = {"cut_m3": approx(0, abs=0.01), "fill_m3": approx(0, abs=0.01)}
SAME_SQUARE = NO_CHANGE | {"compared_m2": approx(100, rel=0.02)}
ROUGH_CUT, ROUGH_FILL = approx(2103, rel=0.005), approx(1875, rel=0.005)

# The folder and the arguments of `volume`; the right values; and words that a warning must have.
CASES = [
    (
        "heap-vanishes before.tif after.tif",
        {"fill_m3": approx(1178, rel=0.03), "raw_fill_m3": approx(1900, rel=0.05)},
        "",
    ),
    ("heap-vanishes before.tif after_no_offset.tif", {"fill_m3": approx(1178, rel=0.03)}, ""),
    ("thin-layer before.tif after.tif", {"fill_m3": approx(504, rel=0.05)}, ""),
    ("rough-floor asdug.tif design.tif", {"raw_cut_m3": ROUGH_CUT, "raw_fill_m3": ROUGH_FILL}, ""),
    ("rough-floor asdug.tif design.tif --design", {"cut_m3": ROUGH_CUT, "fill_m3": ROUGH_FILL}, ""),
    ("dxf-breaklines flat.tif pit.dxf", {"cut_m3": approx(29_833, rel=0.005)}, ""),
    ("dxf-breaklines flat.tif pit_corners_only.dxf", {"cut_m3": approx(29_833, rel=0.005)}, ""),
    ("dxf-entities flat.tif leader.dxf", PIT, "left out"),
    ("dxf-entities flat.tif frozen.dxf", PIT, "frozen"),
    ("dxf-entities flat.tif inches.dxf --after-plan-unit m", PIT, ""),
    ("las-units zfeet_a.laz zfeet_b.laz", {"fill_m3": approx(359, rel=0.01)}, ""),
    ("las-units keyfeet_a.laz keyfeet_b.laz", HEAP_IN_FEET, ""),
    ("las-units localfeet_a.tif localfeet_b.tif", HEAP_IN_FEET, ""),
    ("las-classes bare.laz trees.laz", NO_CHANGE, "vegetation"),
    ("csv-columns h_a.csv h_b.csv", HEAP, ""),
    ("csv-columns penzd_a.csv penzd_b.csv", HEAP, ""),
    ("csv-columns station.csv station.csv", SAME_SQUARE, ""),
    ("csv-columns words.csv words.csv", SAME_SQUARE, ""),
    ("nodata flat.tif int16.tif", NO_CHANGE, "-32768"),
    ("outlines flat.tif down.tif --outline island.dxf", {"cut_m3": approx(3200, rel=0.005)}, ""),
    ("outlines flat.tif down.tif --outline frozen.dxf", BLOCK, "frozen"),
    ("outlines flat.tif down.tif --outline drillhole.dxf", BLOCK, ""),
    ("outlines flat.tif down.tif --outline lonlat.geojson", BLOCK, ""),
    ("nonsquare a.tif b.tif", HEAP, ""),
    ("compound-crs a.tif b.tif --outline o.shp", HEAP, ""),
    ("pcd-capitals c.pcd c.pcd", SAME_SQUARE, ""),
    ("planning-formats flat.tif pad.str", PAD, ""),
    ("planning-formats flat.tif pad.xml", PAD, ""),
    ("planning-formats flat.tif pad.grd", PAD, ""),
]


def copy(folder):
    shutil.copytree(ROOT / "test/faults/survey" / folder, ".", dirs_exist_ok=True)


@pytest.mark.parametrize(("case", "right", "warning"), CASES, ids=[case for case, _, _ in CASES])
def test_the_volume_is_right(cli, case, right, warning):
    folder, *arguments = case.split()
    copy(folder)
    found = cli.json("volume", *arguments)
    assert {key: found[key] for key in right} == right
    assert warning in cli.warned


@pytest.mark.parametrize(("folder", "fill_m3"), [("heap-vanishes", 1178), ("thin-layer", 504)])
def test_the_sigmas_of_noisy_surveys_cover_the_truth_and_are_never_zero(cli, folder, fill_m3):
    copy(folder)
    found = cli.json("volume", "before.tif", "after.tif")
    assert abs(found["fill_m3"] - fill_m3) < 3 * found["fill_sigma_m3"] < 0.3 * fill_m3
    assert found["cut_m3"] < 3 * found["cut_sigma_m3"]


def test_the_heap_is_a_stockpile_too(cli):
    copy("heap-vanishes")
    (pile,) = cli.json("stockpile", "after.tif", "--outline", "heap.geojson")["piles"]
    assert abs(pile["volume_m3"] - 1178) < 3 * pile["sigma_m3"] < 100


def test_a_toe_of_two_arcs_is_followed(cli):
    copy("dxf-entities")
    assert 20_000 < cli.json("volume", "flat.tif", "arcs.dxf")["cut_m3"] < 30_000


def test_degrees_are_refused_until_a_projection_is_named(cli):
    copy("las-units")
    refusal = cli.refuses("terrain", "degrees_a.laz", "-o", "a.tif")
    assert "longitude and latitude" in refusal
    zone = refusal.split()[-1]
    by_crs = cli.json("terrain", "degrees_a.laz", "--crs", zone, "-o", "a.tif")
    assert by_crs == cli.json("terrain", "degrees_a.laz", "--to-crs", zone, "-o", "a.tif")
    assert by_crs["known_m2"] > 1000
    assert cli.json("volume", "degrees_a.laz", "degrees_b.laz", "--to-crs", zone)["fill_m3"] > 500


def test_a_laz_that_panics_its_decoder_is_read_or_refused_in_a_line(cli):
    copy("laz-panic")
    code, _, errors = cli("volume", "old.laz", "old.laz")
    assert (code, errors.count("\n")) in [(0, 0), (2, 1)]
