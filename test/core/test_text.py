"""Tables of numbers, as people save them."""

import pytest

from mmw_radar_driver import InputError
from mmw_radar_perception.formats.clouds import read_xyz
from mmw_radar_perception.formats.pose_files import read_poses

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


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y,z\nft,ft,ft\n1,2,3\n", "not in metres"),
        ("x (ft) y (ft) z (ft)\n1 2 3\n", "not in metres"),
        ("Northing Easting Reduced level\n1 2 3\n", "does not line up"),
    ],
)
def test_a_header_that_changes_the_meaning_is_never_passed_over(tmp_path, text, cause):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_xyz(tmp_path / "a.csv")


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
