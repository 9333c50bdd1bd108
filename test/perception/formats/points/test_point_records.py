"""Clouds in PLY and PCD, as other programs write them."""

import numpy as np
import pypcd4
import pytest

from mmw_radar_core.errors import InputError
from mmw_radar_perception.formats.points import point_records
from mmw_radar_perception.formats.points.clouds import holds_radar_echoes, read_xyz

XYZ = np.array([[500000.125, 7000000.25, 1], [500001, 7000002, 3], [500004, 7000005, 6]])
TEXT = "".join(f"{x} {y}\t{z} \r\n" for x, y, z in XYZ).encode()


def ply(encoding, kind, data, before="", names="XYZ"):
    properties = "".join(f"property {kind} {name}\n" for name in names)
    header = f"ply\nformat {encoding} 1.0\n{before}element vertex 3\n{properties}end_header\n"
    return header.encode() + data


@pytest.mark.parametrize(
    "data",
    [
        ply("ascii", "float", TEXT),  # which has more digits than its type
        ply("binary_big_endian", "float64", XYZ.astype(">f8").tobytes()),
        ply(
            "binary_little_endian",
            "double",
            b"\7" + XYZ.tobytes(),
            before="element camera 1\nproperty uchar id\n",
            names="xyz",
        ),
    ],
)
def test_ply(tmp_path, monkeypatch, data):
    monkeypatch.setattr(point_records, "CHUNK_POINTS", 2)
    (tmp_path / "a.ply").write_bytes(data)
    assert read_xyz(tmp_path / "a.ply").tolist() == XYZ.tolist()


@pytest.mark.parametrize("encoding", ["ascii", "binary", "binary_compressed"])
def test_pcd_with_capitals(tmp_path, encoding):
    xyz = np.tile(XYZ, (20, 1))
    cloud = pypcd4.PointCloud.from_points(xyz, ["X", "Y", "Z"], ["f8"] * 3)
    cloud.save(tmp_path / "a.pcd", pypcd4.Encoding(encoding))
    assert read_xyz(tmp_path / "a.pcd").tolist() == xyz.tolist()


def test_the_header_alone_tells_echoes_but_gives_no_points(tmp_path):
    (tmp_path / "a.ply").write_bytes(ply("ascii", "float", b"", names=["x", "y", "z", "beam_x"]))
    assert holds_radar_echoes(tmp_path / "a.ply")
    with pytest.raises(InputError, match=r"cut short \(0 of 3"):
        read_xyz(tmp_path / "a.ply")
