import numpy as np
import pytest

from mmw_radar_driver import InputError
from mmw_radar_perception.formats.pose_files import read_poses


@pytest.mark.parametrize(
    "text",
    [
        "# tum\n1.5 1 2 3 0 0 0 1\n\n0.5 1 2 4 0 0 0 1\n",
        "\ufefftime,x,y,z,qx,qy,qz,qw\r\n0.5,1,2,4,0,0,0,1\r\n1.5,1,2,3,0,0,0,1\r\n",
        "Boom tip\n0,5;1;2;4;0;0;0;1\n1,5;1;2;3;0;0;0;1\n1,5;1;2;3;0;0;0;1",
    ],
)
def test_pose_files_as_people_save_them(tmp_path, text):
    (tmp_path / "a.tum").write_text(text)
    poses = read_poses(tmp_path / "a.tum")
    assert (poses.time_s.tolist(), poses.position_m[:, 2].tolist()) == ([0.5, 1.5], [4, 3])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0 1 2 3 0 0 0", "7 numbers"),
        ("0 1 2 3 0 0 0 1\n1 1 2 3 0 0", "line 2"),
        ("0 1 2 3 0 0 0 0", "quaternion"),
        ("0 1 2 nan 0 0 0 1", "NaN"),
        ("0 1 2 3 0 0 0 1\n0 1 2 4 0 0 0 1", "two poses differ"),
    ],
)
def test_a_bad_pose_file(tmp_path, text, cause):
    (tmp_path / "a.tum").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_poses(tmp_path / "a.tum")


def test_a_radar_that_stands_still_needs_no_more_poses(tmp_path):
    (tmp_path / "a.tum").write_text("0 1 2 3 0 0 0 1\n60 1 2 3 0 0 0 1\n")
    assert read_poses(tmp_path / "a.tum").covers(np.array([30, 1e9]), 1.5).all()
    (tmp_path / "a.tum").write_text("0 1 2 3 0 0 0 1\n60 1 2 3 0 0 0 1\n90 5 2 3 0 0 0 1\n")
    assert read_poses(tmp_path / "a.tum").covers(np.array([30, 75]), 1.5).tolist() == [True, False]
