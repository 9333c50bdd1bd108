"""Files of different kinds, systems and units, read as surfaces of one place."""

import numpy as np
import pyproj
import pytest

from mmw_radar_core import arrays
from mmw_radar_core.errors import InputWarning
from mmw_radar_perception.alignment.correction import read_reference
from mmw_radar_perception.formats.read_options import ReadOptions
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.terrain import surface_files
from mmw_radar_perception.terrain.surface_files import read_features, write_surface
from support.solids import read_pair

WEST, SOUTH = 790_000.13, 7_000_000.27  # near the edge of UTM's zones 55 and 56


def pyramid(x, y):
    """Heights of a pyramid 200 m square and 50 m high."""
    return 250 - np.maximum(abs(x - WEST - 100), abs(y - SOUTH - 100)) / 2


def write_design(path, unit_m=1.0):
    corners = np.add([[0, 0], [200, 0], [200, 200], [0, 200], [100, 100]], [WEST, SOUTH])
    vertices = np.column_stack([corners, pyramid(*corners.T)]) / unit_m
    lines = [f"v {x} {y} {z}" for x, y, z in vertices]
    path.write_text("\n".join([*lines, "f 1 2 5", "f 2 3 5", "f 3 4 5", "f 4 1 5"]))
    return path


def write_survey(path, cell_m, cells):
    half_m = cells * cell_m / 2
    corner_m = WEST + 100 - half_m, SOUTH + 100 + half_m
    surface = Surface(np.empty((cells, cells)), *corner_m, cell_m, "EPSG:32755")
    surface.height_m[:] = pyramid(*surface.centres())
    write_surface(path, surface)
    return path


def test_a_design_is_gridded_on_a_finer_surveys_own_cells(tmp_path):
    files = write_survey(tmp_path / "a.tif", 0.3, 100), write_design(tmp_path / "b.obj")
    survey, design = read_pair(*files)
    assert design.sample(*survey.centres()) == pytest.approx(survey.height_m, abs=1e-4)
    assert np.isfinite(design.height_m).sum() * 0.3**2 == pytest.approx(200**2, rel=0.004)
    assert read_pair(*files, after_options=ReadOptions(cell_m=2))[1].cell_m == 2


def test_a_design_keeps_its_volume_beside_a_coarse_survey(tmp_path):
    _, design = read_pair(write_survey(tmp_path / "a.tif", 30, 9), write_design(tmp_path / "b.obj"))
    volume_m3 = np.nansum(design.height_m - 200) * design.cell_m**2
    assert volume_m3 == pytest.approx(200**2 * 50 / 3, rel=0.001)


def test_a_tin_is_converted_with_its_own_triangles(tmp_path):
    options = ReadOptions(plan_unit="ft", crs="EPSG:32755", target_crs="EPSG:32756")
    with pytest.warns(InputWarning, match="heights.*in ft"):
        features, crs = read_features(write_design(tmp_path / "b.obj", 0.3048), options)
    apex_m = pyproj.Transformer.from_crs(32755, 32756).transform(WEST + 100, SOUTH + 100)
    assert (crs, len(features.mesh.triangles)) == ("EPSG:32756", 4)
    assert features.mesh.vertices[4] == pytest.approx([*apex_m, 250], abs=0.001)


def test_a_reference_survey_is_brought_from_the_next_zone(tmp_path):
    reference = read_reference(write_survey(tmp_path / "a.tif", 2, 100), "EPSG:32756")
    x, y = pyproj.Transformer.from_crs(32756, 32755).transform(*reference.centres())
    assert np.nanmedian(abs(reference.height_m - pyramid(x, y))) < 0.001


def test_a_cloud_written_in_strips_has_every_cell_in_its_place(tmp_path, monkeypatch):
    monkeypatch.setattr(arrays, "_STRIP_CELLS", 30)
    write_surface(
        tmp_path / "a.csv", surface_files.read_surface(write_survey(tmp_path / "a.tif", 10, 10))
    )
    x, y, z = np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1).T
    assert len(set(zip(x, y, strict=True))) == 100
    assert z == pytest.approx(pyramid(x, y), abs=0.002)
