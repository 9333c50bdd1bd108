"""Clouds that are written in parts, and read back."""

import numpy as np
import pypcd4
import pytest

from mmw_radar_perception.formats.points.cloud_writer import WRITABLE, write_cloud
from mmw_radar_perception.formats.points.clouds import read_cloud_file

NAMES = ["x", "y", "z", "snr", "time"]


def columns(north_m, count=100):
    values = np.random.default_rng(0).uniform(0, 100, (5, count))
    return dict(zip(NAMES, values + np.c_[[0, north_m, 0, 0, 1.79e9]], strict=True))


@pytest.mark.parametrize("suffix", WRITABLE)
def test_map_coordinates_and_unix_times_keep_their_digits(tmp_path, suffix):
    part, path = columns(7_345_000), tmp_path / f"a{suffix}"
    assert write_cloud(path, NAMES, [part, part]) == 200
    found = read_cloud_file(path)
    for name in NAMES:
        assert found[name] == pytest.approx(np.tile(part[name], 2), abs=0.001, rel=0)


@pytest.mark.parametrize(("north_m", "kind"), [(0, "f4"), (7_345_000, "f8")])
@pytest.mark.parametrize("count", [0, 70_000])  # the second is more than one chunk
def test_a_pcd_is_what_pypcd4_would_save(tmp_path, north_m, kind, count):
    part = columns(north_m, count)
    write_cloud(tmp_path / "ours.pcd", NAMES, [part])
    types = [kind if count else "f4"] * 3 + ["f4", "f8"]
    pypcd4.PointCloud.from_points(list(part.values()), NAMES, types).save(tmp_path / "theirs.pcd")
    assert (tmp_path / "ours.pcd").read_bytes() == (tmp_path / "theirs.pcd").read_bytes()
