"""`volume` on solids whose volumes are closed forms, in every kind of file."""

import json
from dataclasses import replace
from pathlib import Path

import ezdxf
import numpy as np
import pytest
import shapefile
from scipy import ndimage

from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.terrain.surface_files import write_surface

WEST, NORTH = 612_000.0, 7_345_100.0
CUT_M3, FILL_M3 = np.pi * 14**2 * 6 / 3, np.pi * 12**2 * 7 / 2  # a cone and a paraboloid
HALF = (
    np.array([[0, 0], [30, 0], [30, -100], [0, -100], [0, 0]]) + np.array([WEST, NORTH])
).tolist()


def ground(worked=False, cell_m=1.0, noise_m=0.0, shift_m=0.0, crs=""):
    size = round(100 / cell_m)
    grid = Surface(np.empty((size, size)), WEST + shift_m, NORTH, cell_m, crs)
    x, y = grid.centres()
    x, y = x - WEST, NORTH - y
    height = 300 + 0.1 * x + 2 * np.sin(y / 20)
    height -= worked * 6 * np.maximum(1 - np.hypot(x - 30, y - 40) / 14, 0)
    height += worked * 7 * np.maximum(1 - ((x - 70) ** 2 + (y - 60) ** 2) / 12**2, 0)
    noise = np.random.default_rng([worked, int(shift_m)]).normal(size=x.shape)
    noise = ndimage.gaussian_filter(noise, 0.8)
    return replace(grid, height_m=height + noise_m * noise / noise.std())


def volume(cli, before, after, *options, name="after.tif"):
    write_surface(Path("before.tif"), before)
    write_surface(Path(name), after)
    return cli.json("volume", "before.tif", name, *options)


@pytest.mark.parametrize("suffix", [".tif", ".las", ".laz", ".ply", ".obj", ".dxf", ".pcd", ".csv"])
def test_every_format_that_we_write_reads_back(cli, suffix):
    found = volume(cli, ground(), ground(True), name=f"after{suffix}")
    assert (found["cut_m3"], found["fill_m3"]) == pytest.approx((CUT_M3, FILL_M3), rel=0.005)
    assert found["compared_fraction"] > 0.97


def test_an_ascii_grid_and_a_surveyors_csv(cli):
    after = ground(True)
    head = f"ncols 100\nnrows 100\nxllcorner {WEST}\nyllcorner {NORTH - 100}\ncellsize 1"
    np.savetxt("after.asc", after.height_m, "%.3f", header=head, comments="")
    cells = ground().known_cells()
    rows = np.column_stack([cells["y"], cells["x"], cells["z"]])
    np.savetxt(
        "before.csv", rows, "%.3f", ";", header="Pit 4\nNORTHING;Easting;RL (m)", comments=""
    )
    found = cli.json("volume", "before.csv", "after.asc")
    assert (found["cut_m3"], found["fill_m3"]) == pytest.approx((CUT_M3, FILL_M3), rel=0.005)


def test_cell_sizes_and_extents_may_differ(cli):
    found = volume(cli, ground(cell_m=2), ground(True, cell_m=0.5, shift_m=10))
    assert (found["cut_m3"], found["fill_m3"]) == pytest.approx((CUT_M3, FILL_M3), rel=0.005)
    assert found["compared_fraction"] == pytest.approx(90 / 110, abs=0.01)


def test_noise_does_not_add_up_to_volume(cli):
    found = volume(cli, ground(noise_m=0.1), ground(True, noise_m=0.1))
    for name, true in (("cut", CUT_M3), ("fill", FILL_M3)):
        assert abs(found[f"{name}_m3"] - true) < 3 * found[f"{name}_sigma_m3"] < 0.04 * true
    still = volume(cli, ground(noise_m=0.1), ground(noise_m=0.1, shift_m=3))
    assert still["cut_m3"] + still["fill_m3"] < 20


def test_change_that_runs_into_unseen_ground_widens_the_sigma(cli):
    after = ground(True)
    after.height_m[:, :30] = np.nan  # half of the cut
    found = volume(cli, ground(), after)
    assert found["cut_m3"] == pytest.approx(CUT_M3 / 2, rel=0.005)
    assert CUT_M3 / 4 < found["cut_sigma_m3"] < CUT_M3 and found["fill_sigma_m3"] < 5


def write_shapefile(name):
    with shapefile.Writer(name) as file:
        file.field("name")
        file.poly([HALF])
        file.record("block")


def write_drawing(name):
    drawing = ezdxf.new()
    drawing.modelspace().add_lwpolyline(HALF[:4], close=True)
    drawing.saveas(name)


def write_geojson(name, ring=HALF):
    feature = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [ring]}}
    Path(name).write_text(json.dumps({"type": "FeatureCollection", "features": [feature]}))


@pytest.mark.parametrize(
    ("name", "write"),
    [("a.shp", write_shapefile), ("a.dxf", write_drawing), ("a.geojson", write_geojson)],
)
def test_an_outline_round_half_the_cut(cli, name, write):
    write(name)
    found = volume(cli, ground(), ground(True), "--outline", name, "--plot", "a.png", "-o", "a.tif")
    assert (found["cut_m3"], found["fill_m3"]) == pytest.approx((CUT_M3 / 2, 0), rel=0.005)
    assert found["compared_fraction"] == pytest.approx(1)


def test_feet_are_named_and_never_guessed(cli):
    feet = replace(ground(True), height_m=ground(True).height_m / 0.3048)
    found = volume(cli, ground(), feet, "--after-unit", "ft")
    assert found["cut_m3"] == pytest.approx(CUT_M3, rel=0.005)
    assert "--after-unit ft" in cli.refuses("volume", "before.tif", "after.tif")


def test_doubts_about_coordinates_are_named(cli):
    volume(cli, ground(crs="EPSG:32755"), ground(crs="EPSG:32755"), name="same.laz")
    assert cli.warned == ""
    volume(cli, ground(crs="EPSG:32755"), ground())
    assert "only one names a coordinate system" in cli.warned
    for surface, cause in (
        (ground(crs="EPSG:32756"), "different coordinate systems"),
        (ground(crs="EPSG:4326"), "not in metres"),
        (ground(crs="EPSG:32755", shift_m=500), "do not overlap"),
    ):
        write_surface(Path("other.tif"), surface)
        assert cause in cli.refuses("volume", "before.tif", "other.tif")
    write_geojson("degrees.geojson", [[148, -23], [148.1, -23], [148, -24], [148, -23]])
    assert "holds none" in cli.refuses("volume", *["before.tif"] * 2, "--outline=degrees.geojson")


@pytest.mark.parametrize("suffix", [".tif", ".las", ".laz", ".ply", ".dxf", ".pcd"])
def test_a_cut_file_is_refused(cli, suffix):
    path = Path(f"cut{suffix}")
    write_surface(path, ground(noise_m=0.1))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert path.name in cli.refuses("volume", path, path, "-o", "out.tif")
