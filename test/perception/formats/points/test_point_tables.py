"""Surveyors' tables of points: each is read rightly, or refused with the choices."""

import numpy as np
import pytest

from mmw_radar_core.errors import InputError, InputWarning
from mmw_radar_perception.formats.coordinates.stated import StatedCoordinates
from mmw_radar_perception.formats.points import point_tables
from mmw_radar_perception.formats.points.clouds import read_cloud_file, read_survey_points
from mmw_radar_perception.formats.read_options import ReadOptions

pytestmark = pytest.mark.filterwarnings("ignore::mmw_radar_core.errors.InputWarning")

MAP = [
    [500010.25, 7000020.5, 201.5],
    [500003.5, 7000031.25, 203.25],
    [500027.75, 7000004.5, 199.75],
    [500015.5, 7000012.75, 200.5],
]
LOCAL = (np.array(MAP) - [499000, 6998000, 0]).tolist()


def table(header, row, points=MAP):
    rows = [row.format(i=i, x=x, y=y, z=z) for i, (x, y, z) in enumerate(points, 1)]
    return "\n".join([header, *rows]) + "\n"


@pytest.fixture
def read(tmp_path):
    def read(text, columns="", name="a.csv"):
        (tmp_path / name).write_text(text)
        xyz, read.stated = read_survey_points(tmp_path / name, ReadOptions(columns=columns))
        return xyz.tolist()

    return read


@pytest.mark.parametrize("points", [MAP, LOCAL])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "{i},{x},{y},{z},GND"),
        ("", "{i},{x},{y},{z}"),
        ("", "{i}.0,{x},{y},{z},12"),
        ("", "{i}07 {x} {y} {z} top of bank 2"),
        ("", '{i},{x},{y},{z},"pegs 4 5 6 and 7"'),
        ("", "STN{i};{x};{y};{z};2024-03-01;10:15:00;RTK fixed"),
        ("", "2024-03-01 10:15:0{i} {x} {y} {z}"),
        ("", "{x} {y} {z} {i}"),
        ("4", "{x} {y} {z} -1613 52 70 64"),
        ("", "170000000{i}.5,{x},{y},{z}"),
        ("# x y z in metres", "{x} {y} {z}"),
        ("East pit level survey of 12 March 2024 at 14 h", "{x} {y} {z}"),
        ("Pit,4,bench,120", "{x},{y},{z}"),
        ("x,y,z\n# north,east,level", "{x},{y},{z}"),
        ("//X,Y,Z,R,G,B", "{x},{y},{z},1,2,3"),
        ("x,y,z", "{i},{x},{y},{z}"),  # as R writes, with no name for the row's number
        (",x,y,z", "{i},{x},{y},{z}"),
        ("#,N,E,Z", "{i},{y},{x},{z}"),
        ("P,N,E,Z,D", '{i},{y},{x},{z},"toe, east"'),
        ("N,X,Y,Z", "{i},{x},{y},{z}"),
        ("Point ID Northing Easting RL Code", "{i} {y} {x} {z} 12"),
        ("Pt Northing Easting RL Code", "{i} {y} {x} {z}"),
        ("Easting,Northing,H,Elevation", "{x},{y},2.0,{z}"),
        ("Antenna height,Easting RMS,Grid Northing,Grid Easting,Height", "2,0.01,{y},{x},{z}"),
        ("mE,mN,Ellipsoidal height,Ortho. Height (m),Precision (mm)", "{x},{y},9,{z},5"),
        ("X (North),Y (East),Elevation (Z)", "{y},{x},{z}"),
        ("POINT_X,POINT_Y,POINT_Z", "{x},{y},{z}"),
        ("Latitude,Longitude,Easting,Northing,RL", "-27.1,147.2,{x},{y},{z}"),
        ("x,y,z,azimuth,elevation", "{x},{y},{z},0.1,0.2"),
        ("Job,Pit 4\nBase,500000,7000000,200\nId,N,E,RL", "{i},{y},{x},{z}"),
        ("", '"STN {i}" {x} {y} {z} 12'),
        ("E,N,RL,Note", '{x},{y},{z},"6 inch pipe'),
        ("E,N,RL", '"{x:,}","{y:,}",{z}'),
    ],
)
def test_the_coordinates_are_found(read, header, row, points):
    assert read(table(header, row, points)) == points


def test_a_grid_of_whole_numbers_has_no_point_numbers(read):
    points = [[x, y, 0.5 * x] for y in range(3) for x in range(9)]
    assert read(table("", "{x} {y} {z} 17", points)) == points
    assert read(table("", "{x:.1f} {y} {z} 17", points[:9])) == points[:9]


@pytest.mark.parametrize(
    ("header", "row", "columns"),
    [
        ("", "{i},{y},{x},{z},GND", "PNEZD"),
        ("", "{i},{y},{x},{z},GND", "id,y,x,z"),
        ("", "{i},{y},{x},{z},GND", "3,2,4"),
        ("", "{y},{x},{z}", "Northing,Easting,RL"),
        ("x,y,z", "{y},{x},{z}", "y,x,z"),
        ("y,x,z", "{y},{x},{z}", "y,x,z"),
        ("Id,Northing,Easting,RL", "{i},{y},{x},{z}", "northing,easting,rl"),
        ("a,b,c,d", "{z},{i},{y},{x}", "d,c,a"),
        ("E,N,h,H", "{x},{y},7,{z}", "z=H"),
    ],
)
def test_the_user_settles_the_columns(read, header, row, columns):
    assert read(table(header, row), columns) == MAP


@pytest.mark.parametrize(
    ("header", "row", "choices"),
    [
        ("E,N,RL,Elevation", "{x},{y},{z},7", "'RL' and 'Elevation'"),
        ("X,Y,Z,Easting,Northing", "1,2,{z},{x},{y}", "'X' and 'Easting'"),
        ("E,N,Target height", "{x},{y},2", "1 'E', 2 'N', 3 'Target height'"),
        ("E,N,H,HT", "{x},{y},{z},2", "'H' and 'HT'"),
        ("a,b,c", "{x},{y},{z}", "1 'a', 2 'b', 3 'c'"),
        ("", "12,{x},{y},{z}", "x,y,z or id,x,y,z"),
        ("", "{i},{x},{y},GND", "only two coordinates"),
        ("Shot number Northing Easting RL", "{i} {y} {x} {z}", "does not line up"),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_choices(read, header, row, choices):
    with pytest.raises(InputError, match="--columns") as refusal:
        read(table(header, row, LOCAL))
    assert choices in str(refusal.value)


@pytest.mark.parametrize("columns", ["id,x,y", "PNNZ", "1,1,2", "id,a,b,x,y,z", "z=RL", "q=1"])
def test_columns_that_do_not_fit_are_refused(read, columns):
    with pytest.raises(InputError, match="--columns"):
        read(table("", "{i},{x},{y},{z}"), columns)


def test_descriptions_may_be_long_or_missing(read):
    text = table("", "{i} {x} {y} {z} GND") + "STN1 1.5 2.5 3.5\n9 4.5 5.5 6.5 top of bank 2\n"
    assert read(text) == [*MAP, [1.5, 2.5, 3.5], [4.5, 5.5, 6.5]]


@pytest.mark.parametrize(
    ("code", "row"),
    [
        ("12", "STN 1 1010.5 2020.5 200.5 12"),
        ("12", "1010.5 2020.5 200.5 12"),
        ("GND", "STN 1 1010.5 2020.5 200.5"),
    ],
)
def test_a_row_whose_coordinates_have_moved_along_is_refused(read, code, row):
    with pytest.raises(InputError, match="line 6"):
        read(table("Id E N RL Code", "{i} {x} {y} {z} " + code, LOCAL) + row)


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("Total,1,2,3", "1 lines of numbers headed 'Total'"),
        ("#5,1,2,3", "1 lines of numbers in comments"),
        ("5,1,2,", "1 points with"),
        ("5,1,2,-99999", "1 points with"),
    ],
)
def test_what_is_left_out_is_said(read, row, said):
    with pytest.warns(InputWarning, match=said):
        assert read(table("Id,E,N,RL", "{i},{x},{y},{z}") + row) == MAP


def test_a_damaged_first_row_is_not_taken_for_a_title(read):
    with pytest.raises(InputError, match="line 2: '#REF!'"):
        read(table("Id,E,N,RL\nP0,#REF!,#REF!,200", "P{i},{x},{y},{z}"))


def test_an_assumed_order_is_said(read):
    with pytest.warns(InputWarning, match="read as id,x,y,z.*--columns id,y,x,z"):
        read(table("", "{i},{x},{y},{z}"))


@pytest.mark.parametrize(
    ("header", "stated"),
    [
        ("x,y,z\nft,ft,ft", ("", "ft", "ft")),
        ("East_m,North_m,RL_ft", ("", "m", "ft")),
        ("E (US survey feet),N (ftUS),Elev (usft)", ("", "us-ft", "us-ft")),
        ("# Units: US Survey Feet\nE,N,Z", ("", "us-ft", "us-ft")),
        ("Vertical units: feet\nE,N,Z", ("", "", "ft")),
        ("# CRS: EPSG:32755\nE,N,Z", ("EPSG:32755", "", "")),
        ("Unit 5 stockpile, 3 km north\nE,N,Z", ("", "", "")),
        ("Longitude,Latitude,Altitude (ft)", ("EPSG:4326", "", "ft")),
    ],
)
def test_units_are_stated_and_not_converted(read, header, stated):
    assert read(table(header, "{x},{y},{z}")) == MAP
    assert read.stated == StatedCoordinates(*stated)


def test_a_gnss_receivers_export_gives_its_units_in_a_column(read):
    header = "Name,Code,Easting,Northing,Elevation,Longitude,Latitude,Ellipsoidal height,CS name"
    system = "NAD83 / Illinois West (ftUS) + NAVD88 height"
    assert read(table(header, "P{i},,{x},{y},{z},-89.6,40.7,9," + system)) == MAP
    assert read.stated == StatedCoordinates("", "us-ft", "m")
    assert read(table(header, "P{i},,,,,{x},{y},{z},")) == MAP  # it was given no projection
    assert read.stated == StatedCoordinates("EPSG:4326")


def test_the_counts_of_a_pts_file_are_checked(read):
    scan = table("4", "{x} {y} {z} -200")
    assert read(scan * 2, name="a.pts") == MAP * 2
    with pytest.raises(InputError, match=r"cut short \(4 of 5"):
        read("5" + scan[1:], name="a.pts")


def test_rows_beyond_the_first_chunk_are_read_and_numbered(read, monkeypatch):
    monkeypatch.setattr(point_tables, "_SAMPLE_LINES", 4)
    monkeypatch.setattr(point_tables, "_CHUNK_LINES", 3)
    text = table("Id;E;N;RL", "{i};{x};{y};{z}").replace(".", ",") * 3
    assert read(text) == MAP * 3
    with pytest.raises(InputError, match="line 16: 'oops'"):
        read(text + "5;1;oops;3")


def test_a_cloud_is_in_metres_and_keeps_its_other_fields(tmp_path):
    (tmp_path / "a.csv").write_text("x (ft),y (ft),z (ft),Code,Time\n100,200,10,GND,7.5\n")
    columns = {name: each.item() for name, each in read_cloud_file(tmp_path / "a.csv").items()}
    assert columns == pytest.approx({"x": 30.48, "y": 60.96, "z": 3.048, "time": 7.5})
