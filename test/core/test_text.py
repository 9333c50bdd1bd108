"""Tables of numbers, as people save them."""

import pytest

from mmw_radar_core.errors import InputWarning
from mmw_radar_core.parameter_files import read_parameters
from mmw_radar_core.text import NumberFormat, read_text
from mmw_radar_driver import Config, InputError
from mmw_radar_perception.formats.points.clouds import read_xyz
from mmw_radar_perception.formats.pose_files import read_poses
from mmw_radar_tools.config_editing import store_section

CLEAN = "x,y,z\n1.5,2,-3\n4,5,6\n"


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        b"Pit 4, March\n\nNORTHING;Easting;rl\n2;1,5;-3\n;;\n5;4;6\n",
        b"Point,Easting,Northing,RL,Code\nP1,1.5,2,-3,TOE\nP2,4,5,6,CREST\n",
        b"Northing,Easting,RL,Code\n2,1.5,-3,\n5,4,6,\n",
        b"Northing,Easting,RL,Code\n2,1.5,-3,\n5,4,6,BM1 2\n",
        b"North pit survey\nNorthing Easting RL\n2 1.5 -3\n5 4 6\n",
        b"Northing (m)  Easting  [m] RL (m)\n2 1,5 -3\n5 4 6\n",
        b"Northing,Easting,RL\nm,m,m\n2,1.5,-3\n5,4,6\n",
        b"Y\tX\tZ\tCode\n2\t1.5\t-3\t\n5\t4\t6\t\n",
        b"Id X Y Z \nP1 1,5 2 -3 \nP2 4,0 5 6\t\n",
        b"Pit 4,,\n1.5,2,-3\n4,5,6\n",
    ],
)
def test_they_give_the_clean_files_points(tmp_path, data):
    (tmp_path / "a.csv").write_bytes(data)
    assert read_xyz(tmp_path / "a.csv").tolist() == [[1.5, 2, -3], [4, 5, 6]]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("#DIV/0!,8,9", "#DIV/0!"),
        ("7,8,(9.5)", "9.5"),
        ("7,8", "2 values"),
        ("End of survey", "1 values"),
    ],
)
def test_a_doubtful_row_is_named(tmp_path, row, cause):
    (tmp_path / "a.csv").write_text(CLEAN + row)
    with pytest.raises(InputError, match=f"line 4.*{cause}"):
        read_xyz(tmp_path / "a.csv")


@pytest.mark.parametrize("text", ["x,y,z\nft,ft,ft\n1,2,3\n", "x (ft) y (ft) z (ft)\n1 2 3\n"])
@pytest.mark.filterwarnings("error")
def test_a_header_in_feet_is_followed(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    assert read_xyz(tmp_path / "a.csv")[0] == pytest.approx([0.3048, 0.6096, 0.9144])


def test_a_header_that_changes_the_order_is_never_passed_over(tmp_path):
    (tmp_path / "a.csv").write_text("Northing Easting Reduced level\n1 2 3\n")
    with pytest.raises(InputError, match="does not line up"):
        read_xyz(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("cells", "number"),
    [(["1,234", "0,5"], 1.234), (["1,234", "7,000.5"], 1234), (["1.234", "7.000,5"], 1234)],
)
def test_plain_numbers_settle_a_doubtful_one(cells, number):
    assert NumberFormat.of(cells).parse(cells[0]) == number
    with pytest.raises(InputError, match="decimals or thousands"):
        NumberFormat.of(cells[:1]).parse("1,234")


NAMES = {"cp1251": "Карьер", "cp1250": "Zwałowisko", "cp932": "採石表", "cp936": "露天矿"}


def config_in(code_page, folder, value, comment=""):
    text = f'/**:  # {comment}\n  ros__parameters:\n    terrain.file: "{value}"\n'
    (folder / "a.yaml").write_bytes(text.encode(code_page))
    return folder / "a.yaml"


@pytest.mark.parametrize(("code_page", "name"), [*NAMES.items(), ("cp1252", "Grube Süd")])
@pytest.mark.filterwarnings("error")
def test_a_path_in_a_code_page_is_the_one_that_exists(tmp_path, code_page, name):
    (tmp_path / name).mkdir()
    value = str(tmp_path / name / "map.npz")
    assert read_parameters(config_in(code_page, tmp_path, value)) == {"terrain.file": value}


@pytest.mark.parametrize(("code_page", "name"), NAMES.items())
def test_text_in_an_unknown_code_page_is_never_garbled_silently(tmp_path, code_page, name):
    path = config_in(code_page, tmp_path, f"{name}.npz")
    with pytest.raises(InputError, match=r"terrain\.file.*UTF-8"):
        read_parameters(path)
    with pytest.warns(InputWarning, match="UTF-8"):
        read_text(path)

    path = config_in(code_page, tmp_path, "map.npz", comment=name)
    assert read_parameters(path) == {"terrain.file": "map.npz"}
    with pytest.raises(InputError, match="UTF-8"):
        store_section(path, Config(), "terrain", {"cell_m": 2.0}, None)


def test_a_western_path_that_does_not_exist_yet_is_shown(tmp_path):
    with pytest.warns(InputWarning, match="read as 'Süd.npz'"):
        assert (
            read_parameters(config_in("cp1252", tmp_path, "Süd.npz"))["terrain.file"] == "Süd.npz"
        )


@pytest.mark.parametrize(
    "text",
    [
        "# timestamp tx ty tz qx qy qz qw\n5 1 2 3 0 0 0.6 0.8\n",
        "Stamp;Northing;Easting;RL;QW;QX;QY;QZ\n5;2;1;3;0,8;0;0;0,6\n",
        "x,y,z,q.x,q.y,q.z,q.w,time\n1,2,3,0,0,0.6,0.8,5\n",
    ],
)
def test_poses_follow_their_header(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    poses = read_poses(tmp_path / "a.csv")
    assert poses.time_s[0] == 5 and poses.position_m[0].tolist() == [1, 2, 3]
    assert poses.quaternion[0] == pytest.approx([0, 0, 0.6, 0.8])


def test_poses_whose_header_cannot_be_followed_are_refused(tmp_path):
    (tmp_path / "a.csv").write_text("t,x,y,z,w,i,j,k\n5,1,2,3,0.8,0,0,0.6\n")
    with pytest.raises(InputError, match=r"header .* is unclear"):
        read_poses(tmp_path / "a.csv")


@pytest.mark.parametrize(("name", "time"), [("time", 1790000000500), ("time_ms", 500)])
def test_poses_in_milliseconds_are_refused(tmp_path, name, time):
    rows = f"{time},1,2,3,0,0,0,1\n{time + 100},2,2,3,0,0,0,1\n"
    (tmp_path / "a.csv").write_text(f"{name},x,y,z,qx,qy,qz,qw\n{rows}")
    with pytest.raises(InputError, match="seconds"):
        read_poses(tmp_path / "a.csv")
