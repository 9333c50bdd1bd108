"""The `terrain` command on surveyors' files: converting surfaces, and gridding pick-ups."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pyproj import Transformer
from pytest import approx

import mmw_radar_perception as perception
from mmw_radar_perception.formats.drawings import meshes
from support import ROOT
from support.piles import SOUTH_M, WEST_M, cone, yard

FAULTS = ROOT / "test/faults/survey"
SUFFIXES = "tif", "las", "laz", "pcd", "csv", "ply", "obj", "dxf", "xml", "str", "dtm", "npz"


def slope(x, y):
    return 100 + 0.1 * x - 0.2 * y


def height_at(file, x, y):
    return perception.read_surface(file).sample([WEST_M + x], [SOUTH_M + y])[0]


@pytest.fixture
def grid(cli):
    perception.write_surface("grid.tif", replace(yard(slope, 1, 16), crs="EPSG:32755"))
    return "grid.tif"


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_grid_goes_to_each_format_and_back(cli, grid, suffix):
    cli.json("terrain", grid, "-o", f"a.{suffix}")
    cli.json("terrain", f"a.{suffix}", "-o", "back.tif")
    assert height_at("back.tif", 3, -4) == approx(slope(3, -4), abs=0.005)
    if suffix in ("tif", "las", "laz", "xml", "npz"):
        assert perception.read_surface("back.tif").crs == "EPSG:32755"


@pytest.mark.parametrize("suffix", ["dxf", "xml", "str", "dtm", "obj"])
def test_a_design_keeps_its_own_vertices(cli, suffix):
    design = FAULTS / "dxf-breaklines/pit_corners_only.dxf"
    cli.json("terrain", design, "-o", f"a.{suffix}")
    drawn, written = (meshes.read_mesh(file).vertices for file in (design, Path(f"a.{suffix}")))
    assert np.unique(written, axis=0) == approx(np.unique(drawn, axis=0), abs=0.001, rel=0)


def test_strings_are_written_as_binary_on_request(cli, grid):
    cli.json("terrain", grid, "-o", "a.str", "--binary")
    assert b"\0" in Path("a.str").read_bytes()
    assert height_at("a.str", 3, -4) == approx(slope(3, -4), abs=0.005)
    assert "name in .str" in cli.refuses("terrain", grid, "-o", "a.dtm", "--binary")


def test_the_string_file_of_a_dtm_is_its_own(cli):
    cli.json("terrain", FAULTS / "dxf-breaklines/pit.dxf", "-o", "a.dtm", "-o", "a.str")
    found = cli.json("volume", FAULTS / "dxf-breaklines/flat.tif", "a.dtm")
    assert found["cut_m3"] == approx(29_833, rel=0.005)
    assert "would be replaced" in cli.refuses("terrain", "a.str", "-o", "a.dtm")


def test_a_grid_is_resampled_or_reprojected_on_request(cli, grid):
    found = cli.json("terrain", grid, "--cell", 4, "-o", "a.tif", "--plot", "a.png")
    assert (found["cell_m"], found["known_m2"], found["median_sigma_m"]) == (4, 256, None)
    assert height_at("a.tif", 2, -6) == approx(slope(2, -6), abs=1e-4)
    cli.json("terrain", grid, "--to-crs", "EPSG:3577", "-o", "b.tif")  # Australian Albers
    moved = perception.read_surface("b.tif")
    x, y = Transformer.from_crs(32755, 3577).transform(WEST_M + 3, SOUTH_M - 4)
    assert moved.sample([x], [y]) == approx([slope(3, -4)], abs=0.005)


def test_a_clouds_system_is_named_and_its_numbers_stay(cli, grid):
    cli.json("terrain", grid, "-o", "a.las")
    cli.json("terrain", "a.las", "--crs", "EPSG:32754", "-o", "a.tif")
    assert perception.read_surface("a.tif").crs == "EPSG:32754"
    assert height_at("a.tif", 3, -4) == approx(slope(3, -4), abs=0.005)


def test_a_sparse_pick_up_is_triangulated_and_a_dense_cloud_is_mapped(cli, grid):
    turn = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    x, y = (np.r_[0, 20 * each] for each in (np.cos(turn), np.sin(turn)))
    np.savetxt("pile.xyz", np.column_stack([WEST_M + x, SOUTH_M + y, cone(x, y, 20)]))
    found = cli.json("terrain", "pile.xyz", "-o", "a.tif", "-o", "a.obj")
    assert "--method map" in cli.warned and found["known_m2"] == approx(1242, rel=0.01)
    assert height_at("a.tif", 10, 0) == approx(7, abs=0.05)
    assert Path("a.obj").read_text().count("\nf ") == 24
    assert cli.json("terrain", "pile.xyz", "--method=map", "-o", "a.tif")["known_m2"] < 100

    cli.json("terrain", grid, "-o", "dense.csv")
    assert cli.json("terrain", "dense.csv", "-o", "a.tif")["median_sigma_m"] > 0
    assert cli.json("terrain", "dense.csv", "--method=tin", "-oa.tif")["median_sigma_m"] is None


def test_a_pick_up_keeps_its_ground_beside_a_dense_scan(cli):
    random = np.random.default_rng(0)
    x, y = np.r_[random.uniform(0, 10, (2000, 2)), random.uniform(-40, 40, (100, 2))].T
    np.savetxt("a.xyz", np.column_stack([WEST_M + x, SOUTH_M + y, slope(x, y)]))
    assert cli.json("terrain", "a.xyz", "-o", "a.tif")["known_m2"] > 5000


def test_trees_stay_out_of_the_map_of_a_classed_cloud(cli):
    found = cli.json("terrain", FAULTS / "las-classes/trees.laz", "-o", "a.tif")
    assert found["highest_m"] - found["lowest_m"] < 0.05 and found["median_sigma_m"] > 0


def test_options_that_cannot_apply_are_refused(cli, grid):
    cli.json("terrain", grid, "-o", "map.npz")
    assert "has no poses" in cli.refuses("terrain", grid, "--reference", "map.npz", "-o", "a.tif")
    assert "is in metres" in cli.refuses("terrain", "map.npz", "--unit", "ft", "-o", "a.tif")
    assert "write a .tif" in cli.refuses("terrain", "map.npz", "--to-crs=EPSG:32754", "-o", "a.tif")
