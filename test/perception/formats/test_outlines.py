"""Outlines in every kind of file."""

import json
from pathlib import Path

import ezdxf
import numpy as np
import pytest
import shapefile

from mmw_radar_driver import InputError
from mmw_radar_perception.formats.outlines import read_outline
from mmw_radar_perception.terrain.surface_files import write_surface
from support.solids import CUT_M3, NORTH, WEST, ground, volume

HALF = (
    np.array([[0, 0], [30, 0], [30, -100], [0, -100], [0, 0]]) + np.array([WEST, NORTH])
).tolist()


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


def test_an_outline_in_degrees_is_refused(cli):
    write_surface(Path("before.tif"), ground())
    write_geojson("degrees.geojson", [[148, -23], [148.1, -23], [148, -24], [148, -23]])
    assert "holds none" in cli.refuses("volume", *["before.tif"] * 2, "--outline=degrees.geojson")


def test_a_cell_on_the_boundary_counts_in_part(tmp_path):
    write_geojson(tmp_path / "a.json", [[0, 0], [4, 0], [0, 4], [0, 0]])
    x, y = np.array([[1, 1], [3, 1], [3, 3]], float).T
    assert read_outline(tmp_path / "a.json").cell_fractions(x, y, 2) == pytest.approx([1, 0.5, 0])


def test_a_twisted_outline_is_refused(tmp_path):
    write_geojson(tmp_path / "a.json", [[0, 0], [4, 4], [4, 0], [0, 3], [0, 0]])
    with pytest.raises(InputError, match="not valid"):
        read_outline(tmp_path / "a.json")
