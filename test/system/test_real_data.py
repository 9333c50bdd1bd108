"""Recordings and surveys made by other people. docs/figures.md credits them."""

from pathlib import Path

import numpy as np
import pytest

from mmw_radar_driver import Chirp, Processor, Sweeps
from mmw_radar_perception.formats.points.clouds import read_xyz
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.terrain.surface_files import read_surface
from mmw_radar_sim.scenes.bodies import Body
from mmw_radar_sim.scoring import score_map
from support.signals import config


def test_two_reflectors_at_77_ghz(cli, data):
    chirp = "--bandwidth=3.072e9", "--sweep-time=51.2e-6", "--sample-rate=2.5e6"
    found = cli.json("range", data / "ti-77ghz/simple_frame_1.npy", *chirp, "--integrate=all")
    peaks = found["measurements"][0]["peaks"]
    assert [peak["range_m"] for peak in peaks] == pytest.approx([2.0, 5.2], abs=0.05)


def test_a_layer_23_m_down_in_ice(cli, data):
    chirp = "--bandwidth=200e6", "--sweep-time=1", "--sample-rate=40e3", "--samples=0:40000"
    wanted = "--integrate=all", "--select=strongest", "--min-range=10", "--max-range=500"
    found = cli.json("range", data / "apres-ice/chirps.npz", *chirp, *wanted, "--permittivity=3.18")
    assert found["bursts"] == 0  # its receiver saturates, which no repair must take for a burst
    assert 23.3 <= found["measurements"][0]["peaks"][0]["range_m"] <= 23.6


@pytest.mark.parametrize("attenuator", [0, 1])
def test_our_spectrum_of_ice_matches_its_authors(data, attenuator):
    volts = np.load(data / "apres-ice/chirps.npz")["volts"][attenuator, :, :40000]
    reference = np.load(data / "apres-ice/reference_profile.npz")
    spectra = Processor(config()).spectra(Sweeps.of(volts, Chirp(200e6, 1, 40e3, 300e6)))
    range_m = spectra.range_m * 3e8 / 299_792_458 / np.sqrt(3.18)
    theirs = np.interp(range_m, reference["range_m"], reference["mean_power"][attenuator])
    ratio_db = 10 * np.log10(spectra.power.mean(axis=0) / theirs)
    assert ratio_db[(range_m > 10) & (range_m < 2500)].std() < 0.6  # their window is Blackman


def test_a_dragline_simulated_over_a_real_quarry(cli, data):
    scene = data / "quarry/samp53-utm-ground.pcd"
    cli.json("simulate", "dragline", "--scene", scene, "--seed", 11, "-o", "swing.npz")
    cli.json("terrain", "swing.npz", "--poses", "swing.tum", "-o", "map.tif")
    truth = Body(Mesh.from_points(read_xyz(data / "quarry/samp53.npz")))
    score = score_map(read_surface(Path("map.tif")), truth.height_m)
    assert score.rms_error_m < 0.15 and score.scored_m2 > 5000


@pytest.mark.parametrize("unit_option", [[], ["--after-unit", "ft"]])
def test_the_eruption_of_mount_st_helens(cli, data, unit_option):
    files = (data / f"st-helens/mtsthelens_{when}.zip" for when in ("before", "after"))
    assert 2.6e9 < cli.json("volume", *files, *unit_option)["cut_m3"] < 2.9e9


def test_feet_taken_for_metres_are_noticed(cli, data):
    files = (data / f"st-helens/mtsthelens_{when}.zip" for when in ("before", "after"))
    assert "--after-unit ft" in cli.refuses("volume", *files, "--after-unit", "m")


def test_two_lidar_surveys_of_a_dirt_track_with_heights_in_feet(cli, data):
    found = cli.json("volume", *sorted((data / "bmx-track").glob("*.las")))
    assert found["raw_cut_m3"] == pytest.approx(48, rel=0.05)
    assert found["raw_fill_m3"] == pytest.approx(476, rel=0.02)


def test_a_surpac_dtm_is_the_same_tin_as_its_dxf(cli, data):
    dtm, dxf = (data / f"surpac/24m-west-wall-presplits.{suffix}" for suffix in ("dtm", "dxf"))
    found = cli.json("volume", dtm, dxf)
    assert found["compared_fraction"] == pytest.approx(1, abs=0.001)
    assert found["raw_cut_m3"] + found["raw_fill_m3"] < 0.002 * found["compared_m2"]
    cli.json("terrain", dtm, "-o", "a.obj")
    assert Path("a.obj").read_text().count("\nf ") == 292


def test_surpac_strings_are_the_same_in_text_and_in_binary(cli, data):
    text, binary = (data / f"surpac/test310{kind}.str" for kind in ("text", "binary"))
    found = cli.json("volume", text, binary)
    assert found["compared_fraction"] == pytest.approx(1, abs=0.001)
    assert found["raw_cut_m3"] + found["raw_fill_m3"] < 0.002 * found["compared_m2"]


def test_a_landxml_tin_has_the_area_and_the_heights_that_it_states(cli, data):
    found = cli.json("terrain", data / "landxml/Example_Clean.xml", "-o", "a.tif")
    assert found["known_m2"] == pytest.approx(782.535, rel=0.002)
    assert (found["lowest_m"], found["highest_m"]) == pytest.approx((1.85, 2.75), abs=0.02)
