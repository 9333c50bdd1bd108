"""LandXML surfaces and parcels."""

import numpy as np
import pytest

from mmw_radar_driver import InputError
from mmw_radar_perception.formats.drawings.meshes import read_features, write_features
from mmw_radar_perception.formats.drawings.outlines import read_outline
from mmw_radar_perception.geometry.features import Features
from support.drawings import area_m2, ground, prisms, said, square, volume_below

METRIC = '<Units><Metric linearUnit="meter"/></Units>'
TIN = """<Surfaces><Surface name="採石場"><Definition surfType="TIN"><Pnts>
<P id="70">0 0 5</P><P id="3">0 20 5</P><P id="12">10 20 5</P><P id="9">10 0 5</P>
<P id="1">50 0 9</P></Pnts><Faces><F>70 3 12 9</F><F i="1">9 12 1</F></Faces>
</Definition></Surface></Surfaces>"""


def document(folder, body, head="", encoding="utf-8"):
    path = folder / "a.xml"
    text = f'{head}<LandXML xmlns="http://www.inframodel.fi/inframodel">{body}</LandXML>'
    path.write_text(text, encoding)
    return path


@pytest.mark.parametrize(
    ("declared", "encoding"),
    [("UTF-8", "utf-8-sig"), ("Shift_JIS", "shift_jis"), ("UTF-8", "utf-16"), ("utf-16", "utf-8")],
)
def test_a_tin_has_northings_first_and_no_invisible_faces(tmp_path, declared, encoding):
    head = f'\n<?xml version="1.0" encoding="{declared}"?>'
    features, warned = ground(document(tmp_path, METRIC + TIN, head, encoding), "採石場")
    assert features.mesh.vertices.max(axis=0).tolist() == [20, 10, 5]
    assert area_m2(features) == 200 and "1 invisible face" in warned


@pytest.mark.parametrize(
    ("units", "expected"),
    [
        ('<Imperial linearUnit="foot"/>', ("ft", "ft")),
        ('<Imperial linearUnit="USSurveyFoot" elevationUnit="feet"/>', ("us-ft", "us-ft")),
        ('<Metric linearUnit="meter" elevationUnit="feet"/>', ("m", "ft")),
    ],
)
def test_units_and_the_system_are_stated(tmp_path, units, expected):
    body = f'<Units>{units}</Units><CoordinateSystem epsgCode="2227"/>{TIN}'
    (_, stated), _ = said(read_features, document(tmp_path, body))
    assert (stated.crs, stated.plan_unit, stated.height_unit) == ("EPSG:2227", *expected)


def test_with_no_faces_the_source_data_are_the_surface(tmp_path):
    body = """<Surfaces><Surface name="heap"><SourceData>
    <DataPoints><PntList3D>10 10 112</PntList3D></DataPoints>
    <Breaklines><Breakline><PntList3D>0 0 100 0 20 100 20 20 100 20 0 100 0 0 100</PntList3D>
    </Breakline><Breakline><PntList2D>1 1 2 2</PntList2D></Breakline></Breaklines>
    <Contours><Contour elev="106"><PntList2D>5 5 5 15 15 15 15 5 5 5</PntList2D></Contour>
    </Contours></SourceData></Surface></Surfaces>"""
    features, warned = ground(document(tmp_path, body))
    assert volume_below(features, 100) == pytest.approx(-400 * 12 / 3)
    assert len(features.strings) == 2 and "1 line with no heights" in warned


def test_with_no_surface_the_points_are_one(tmp_path):
    points = "".join(f"<CgPoint>{text}</CgPoint>" for text in ("0 0 1", "0 4 1", "3 0 1", "9 9"))
    assert area_m2(ground(document(tmp_path, f"<CgPoints>{points}</CgPoints>"))[0]) == 6


def test_parcels_are_named_outlines(tmp_path):
    body = """<CgPoints><CgPoint name="a">0 -10</CgPoint><CgPoint name="b">0 10</CgPoint></CgPoints>
    <Parcels><Parcel name="North half"><CoordGeom>
    <Line><Start pntRef="a"/><End pntRef="b"/></Line>
    <Curve rot="ccw"><Start pntRef="b"/><Center>0 0</Center><End pntRef="a"/></Curve>
    </CoordGeom></Parcel><Parcel name="Within"><CoordGeom><IrregularLine>
    <PntList2D>1 1 1 3 3 3 1 1</PntList2D></IrregularLine></CoordGeom></Parcel></Parcels>"""
    half, within = read_outline(document(tmp_path, METRIC + body)).parts
    assert (half.name, within.name) == ("North half", "Within")
    assert half.area_m2 == pytest.approx(np.pi * 50, rel=1e-4)
    assert half.bounds == pytest.approx((-10, 0, 10, 10), abs=0.01)


def test_a_surfaces_boundaries_are_an_outline(tmp_path):
    body = """<Surfaces><Surface name="pad"><SourceData><Boundaries>
    <Boundary bndType="outer"><PntList2D>0 0 0 10 10 10 10 0</PntList2D></Boundary>
    <Boundary bndType="void"><PntList2D>2 2 2 4 4 4 4 2</PntList2D></Boundary>
    </Boundaries></SourceData></Surface></Surfaces>"""
    outline, _ = said(read_outline, document(tmp_path, METRIC + body))
    assert [(part.name, part.area_m2) for part in outline.parts] == [("pad", 96)]


@pytest.mark.parametrize(
    ("head", "body", "cause"),
    [
        ('<!DOCTYPE LandXML [<!ENTITY a "5">]>', TIN, "entities"),
        ("", TIN.replace("70 3 12 9", "70 3 13"), "'70 3 13' lacks a point"),
        ("", TIN.replace('id="1"', 'id="3"'), "two points of id 3"),
        ("", TIN.replace("0 20 5", "0 20"), "point 3 is not"),
        ("", TIN[:-30], "not readable as LandXML"),
        ("<kml>", TIN, "not LandXML"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, head, body, cause):
    with pytest.raises(InputError, match=cause):
        read_features(document(tmp_path, body, head))


def test_what_is_written_names_its_system(tmp_path):
    path = tmp_path / 'pit "A" & B.xml'
    write_features(path, Features(np.array(square(5, 9))), "EPSG:32755")
    assert read_features(path)[1].crs == "EPSG:32755"
    assert ">7000045.0000 500045.0000 9.0000</P>" in path.read_text()


@pytest.mark.parametrize(
    ("layers", "plan_m2", "heights_m"),
    [([], 782.534993, (1.85, 2.75)), (["b"], 276.288603, (0.782382, 2.21))],
)
def test_a_civil_3d_file_matches_its_own_attributes(data, layers, plan_m2, heights_m):
    features, warned = ground(data / "landxml/Example_Clean.xml", *layers)
    heights = features.mesh.vertices[:, 2]
    assert prisms(features)[0].sum() == pytest.approx(plan_m2)
    assert (heights.min(), heights.max()) == pytest.approx(heights_m)
    assert "2 other surfaces" in warned
