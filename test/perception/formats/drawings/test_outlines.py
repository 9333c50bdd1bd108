"""Outlines in every kind of file."""

import json
from pathlib import Path

import ezdxf
import numpy as np
import pytest
import shapefile

from mmw_radar_driver import InputError
from mmw_radar_perception.formats.drawings.outlines import read_outline
from mmw_radar_perception.terrain.surface_files import write_surface
from support.drawings import said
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


def feature(ring, kind="Polygon", **members):
    coordinates = [ring] if kind == "Polygon" else ring
    return {"type": "Feature", "geometry": {"type": kind, "coordinates": coordinates}, **members}


def collection(path, *features, **members):
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features, **members}))
    return path


def triangle(side, x=0):
    return [[x, 0], [x + side, 0], [x, side], [x, 0]]


def test_features_are_named_parts_in_the_files_order(tmp_path):
    path = collection(
        tmp_path / "a.geojson",
        feature(triangle(8), properties={"id": 7, "Name": "ROM"}),
        feature([1, 1], "Point"),
        feature(triangle(2), id="fines", properties=None),
        {"type": "Feature", "geometry": None},
        feature(triangle(4, 20), "LineString"),
    )
    outline, warned = said(read_outline, path, target_crs="EPSG:32755")
    parts = [(part.name, part.area_m2) for part in outline.parts]
    assert parts == [("ROM", 32), ("fines", 2), ("5", 8)] and outline.area_m2 == 40
    assert "1 point, 1 feature with no shape" in warned
    assert said(read_outline, path, "rom")[0].area_m2 == 32


@pytest.mark.parametrize("crs", [None, {"properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}])
def test_longitude_and_latitude_are_projected(tmp_path, crs):
    ring = [[147, -27], [147.001, -27], [147, -27.001], [147, -27]]
    path = collection(tmp_path / "a.json", feature(ring), crs=crs)
    outline, _ = said(read_outline, path, target_crs="EPSG:32755")
    # There a degree is 99,255 m eastward and 110,804 m northward, and UTM's scale is 0.9996.
    assert outline.area_m2 == pytest.approx(99.255 * 110.804 / 2 * 0.9996**2, rel=1e-4)
    assert outline.bounds[0] == pytest.approx(500_000) and outline.crs == "EPSG:32755"


@pytest.mark.parametrize(
    ("name", "encoding", "page"),
    [("Склад", "cp1251", "ANSI 1251"), ("Süd", "cp1252", None), ("Süd", "utf-8", None)],
)
def test_a_shapefiles_names_are_in_its_code_page(tmp_path, name, encoding, page):
    with shapefile.Writer(str(tmp_path / "a"), encoding=encoding) as file:
        file.field("ID", "N")
        file.field("PILE_NAME")
        for number, text in enumerate([name, "gone", ""]):
            file.poly([triangle(10, 20 * number)[::-1]])
            file.record(number, text)
    table = bytearray((tmp_path / "a.dbf").read_bytes())
    header_length, record_length = np.frombuffer(table[8:12], "<u2")
    table[header_length + record_length] = ord("*")  # which deletes the second
    (tmp_path / "a.dbf").write_bytes(table)
    if page:
        (tmp_path / "a.CPG").write_text(page)
    outline, _ = said(read_outline, tmp_path / "a.shp")
    assert [part.name for part in outline.parts] == [name, "2"]
