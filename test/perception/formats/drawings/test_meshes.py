"""What is written as strings or triangles reads back as the same ground."""

import numpy as np
import pytest

from mmw_radar_perception.formats.drawings.meshes import WRITABLE, read_mesh, write_features
from mmw_radar_perception.geometry.features import Features
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.geometry.tin import triangulate
from support.drawings import PIT_M3, at, ground, square, volume_below

RINGS = tuple(np.array([*ring, ring[0]]) for ring in (square(30, 200), square(20, 190)))
PIT = Features(np.array([at(1, 2, 187)]), RINGS)
VOLUME_M3 = PIT_M3 + 40**2 * 3 / 3  # with the sump's pyramid


@pytest.mark.parametrize("features", [PIT, Features(mesh=triangulate(PIT))])
@pytest.mark.parametrize("suffix", WRITABLE)
def test_a_round_trip(tmp_path, suffix, features):
    path = tmp_path / f"pit{suffix}"
    write_features(path, features)
    assert volume_below(ground(path)[0], 200) == pytest.approx(VOLUME_M3)
    assert volume_below(Features(mesh=read_mesh(path)), 200) == pytest.approx(VOLUME_M3)


@pytest.mark.parametrize(("name", "binary"), [("a.dxf", False), ("a.str", False), ("a.str", True)])
def test_strings_stay_strings(tmp_path, name, binary):
    write_features(tmp_path / name, PIT, binary=binary)
    features, _ = ground(tmp_path / name)
    assert np.array_equal(features.strings, PIT.strings)
    assert np.array_equal(features.points, PIT.points)
    assert (b"\0" in (tmp_path / name).read_bytes()) == binary


@pytest.mark.parametrize("suffix", [".str", ".dtm", ".xml"])
def test_loose_triangles_keep_a_ridge_that_delaunay_would_cut(tmp_path, suffix):
    west, east, south, north = at(-20, 0, 106), at(20, 0, 106), at(0, -5, 100), at(0, 5, 100)
    mesh = Mesh(np.array([west, south, east, west, east, north]), np.arange(6).reshape(2, 3))
    write_features(tmp_path / f"a{suffix}", Features(mesh=mesh))
    features, _ = ground(tmp_path / f"a{suffix}")
    assert volume_below(features, 100) == pytest.approx(-200 * 4)
    assert len(features.points if features.mesh is None else features.mesh.vertices) == 4


def test_a_dtm_keeps_its_strings_beside_it(tmp_path):
    for name in ("a.str", "a.dtm"):
        write_features(tmp_path / name, PIT)
    assert np.array_equal(ground(tmp_path / "a.str")[0].strings, PIT.strings)
