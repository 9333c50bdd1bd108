import re
import warnings

import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator

from mmw_radar_core.errors import InputError, InputWarning
from mmw_radar_perception.geometry import gridding, large_clouds, tin
from mmw_radar_perception.geometry.features import Features
from mmw_radar_perception.geometry.gridding import grid_features
from mmw_radar_perception.geometry.mesh import Mesh

ORIGIN = np.array([500_000.0, 7_000_000.0, 0])


@pytest.fixture(params=["whole", "tiled"])
def either_way(request, monkeypatch):
    if request.param == "tiled":
        tile(monkeypatch)


def tile(monkeypatch):
    monkeypatch.setattr(gridding, "_MAX_UNTILED_POINTS", 0)
    monkeypatch.setattr(large_clouds, "_TILE_CELLS", 16)
    monkeypatch.setattr(large_clouds, "_MARGINS_PER_TILE", 2)


def lattice(west, south, east, north, step_x, step_y=None, wobble=0.1):
    x, y = np.meshgrid(
        np.arange(west, east + 1e-6, step_x), np.arange(south, north + 1e-6, step_y or step_x)
    )
    xy = np.column_stack([x.ravel(), y.ravel()])
    return xy + np.random.default_rng(0).normal(0, wobble * step_x, xy.shape)


def on_slope(xy):
    return np.column_stack([xy, xy @ [0.5, 0.2]]) + ORIGIN


def survey(*parts, cover=(), cell_m=0.5):
    """Grid points on a slope. Return a test of whether ground is known, and the warnings."""
    features = Features(on_slope(np.vstack(parts)), cover=on_slope(np.reshape(cover, (-1, 2))))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", InputWarning)
        surface = grid_features(features, cell_m)
    x, y = surface.centres()
    x, y = x - ORIGIN[0], y - ORIGIN[1]
    assert np.nanmax(np.abs(surface.height_m - 0.5 * x - 0.2 * y)) < 1e-6

    def known(west, south, east, north):
        x, y, _ = on_slope(lattice(west, south, east, north, 0.5, wobble=0)).T
        return np.isfinite(surface.sample(x, y)).mean()

    return known, " ".join(str(each.message) for each in said)


@pytest.mark.parametrize("wobble", [0, 0.25])
def test_a_sparse_pick_up_keeps_its_ground_around_a_dense_scan(either_way, wobble):
    known, _ = survey(lattice(40, 40, 60, 60, 0.25), lattice(0, 0, 100, 100, 10, wobble=wobble))
    assert known(5, 5, 95, 95) == 1


def test_a_ring_of_toe_points_is_joined_to_the_scan_within(either_way):
    angle = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    toe = 30 * np.column_stack([np.cos(angle), np.sin(angle)])
    known, said = survey(lattice(-10, -10, 10, 10, 0.25), toe)
    assert (known(-20, -20, 20, 20), said) == (1, "")


@pytest.mark.parametrize("along_m, wobble", [(1, 0), (0.5, 0.2), (0.1, 1)])
@pytest.mark.parametrize("with_scan", [False, True])
def test_profiles_keep_the_ground_between_them(either_way, along_m, wobble, with_scan):
    scan = [lattice(-25, 0, -5, 20, 0.25)] * with_scan
    known, _ = survey(lattice(0, 0, 80, 60, along_m, 15, wobble), *scan)
    assert known(3, 1, 77, 59) == 1


def test_sparse_profiles_keep_their_ground_beside_a_far_denser_scan(either_way):
    known, _ = survey(lattice(0, 0, 120, 120, 2, 40), lattice(-8, 0, -3, 5, 0.1), cell_m=0.25)
    assert known(3, 1, 117, 119) == 1


def test_a_lake_is_unknown_and_its_area_is_said(either_way):
    xy = np.random.default_rng(0).uniform(-30, 30, (14_000, 2))
    known, said = survey(xy[np.hypot(*xy.T) > 15], [[1, 2]])
    assert (known(-9, -9, 9, 9), known(-28, 16, 28, 28)) == (0, 1)
    area_m2 = int(re.match(r"(\d+) m² in gaps", said)[1])
    assert area_m2 == pytest.approx(np.pi * 15**2, rel=0.1)
    assert "1 point apart" in said


def test_a_hole_under_trees_is_bridged_and_a_lake_beside_it_is_not(either_way):
    xy = lattice(0, 0, 80, 40, 0.7)
    is_wood, is_lake = (np.hypot(*(xy - [x, 20]).T) < 12 for x in (20, 60))
    known, _ = survey(xy[~is_wood & ~is_lake], cover=xy[is_wood])
    assert (known(2, 2, 40, 38), known(54, 14, 66, 26)) == (1, 0)


@pytest.mark.parametrize("step_m", [0.5, 4])
def test_the_ground_between_two_patches_is_unknown(either_way, step_m):
    known, said = survey(lattice(0, 0, 20, 20, step_m), lattice(100, 0, 120, 20, step_m))
    assert (known(25, 0, 95, 20), known(2, 2, 18, 18)) == (0, 1)
    assert "gaps" in said


def test_the_bay_of_a_concave_survey_is_unknown(either_way):
    known, _ = survey(lattice(0, 0, 60, 10, 0.5), lattice(0, 10.5, 10, 60, 0.5))
    assert known(15, 15, 60, 60) == 0


def test_strays_add_no_ground_and_do_not_coarsen_the_grid(either_way):
    strays = [-ORIGIN[:2], [300, 0], [300, 40]]
    known, said = survey(lattice(0, 0, 20, 20, 0.5), strays, cell_m=None)
    assert (known(1, 1, 19, 19), known(22, 0, 300, 20)) == (1, 0)
    assert "3 points apart from the rest" in said


@pytest.mark.filterwarnings("ignore::mmw_radar_core.errors.InputWarning")
def test_tiles_give_the_heights_of_one_triangulation(monkeypatch):
    tile(monkeypatch)
    random = np.random.default_rng(1)
    xy = np.vstack([lattice(0, 0, 50, 50, 1, wobble=0.08), lattice(55, 0, 115, 50, 10)])
    height_m = random.normal(size=len(xy))
    surface = grid_features(Features(np.column_stack([xy, height_m])), 0.5)
    inner = surface.window(slice(10, -10), slice(10, -10))
    assert inner.height_m == pytest.approx(LinearNDInterpolator(xy, height_m)(*inner.centres()))


def test_points_that_share_a_cell_are_averaged(monkeypatch):
    tile(monkeypatch)
    random = np.random.default_rng(2)
    xyz = np.column_stack([random.uniform(0, 20, (40_000, 2)), random.normal(0, 1, 40_000)])
    height_m = grid_features(Features(xyz), 1).height_m
    assert height_m.shape == (20, 20)
    assert height_m.std() < 0.2  # of 25 points in each quarter of a cell


def test_the_default_cell_resolves_the_dense_part(either_way):
    xy = np.vstack([lattice(40, 40, 60, 60, 0.2), lattice(0, 0, 200, 200, 20)])
    features = Features(on_slope(xy))
    assert grid_features(features).cell_m <= 0.25


def test_a_survey_is_clipped_to_bounds(either_way):
    xyz = on_slope(lattice(0, 0, 200, 200, 4)) - ORIGIN
    surface = grid_features(Features(xyz), 0.5, (60.25, 70.25, 80.25, 80.25))
    x, y = surface.centres()
    assert surface.bounds == (60.25, 70.25, 80.25, 80.25)
    assert surface.height_m == pytest.approx(0.5 * x + 0.2 * y)
    assert np.isnan(grid_features(Features(xyz), 1, (900, 0, 910, 10)).height_m).all()


@pytest.mark.parametrize("seed", range(6))
def test_a_pad_keeps_its_volume_wherever_its_edges_fall(seed):
    random = np.random.default_rng(seed)
    size_m = random.uniform(15, 25, 2) if seed else np.array([20, 20])
    xy = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * size_m + random.random(2)
    surface = grid_features(Features(mesh=Mesh.from_points(np.c_[xy, np.ones(4)] + ORIGIN)))
    assert np.nansum(surface.height_m) * surface.cell_m**2 == pytest.approx(size_m.prod(), rel=5e-4)


def test_too_many_points_are_refused():
    points = np.broadcast_to(np.zeros(3), (tin.MAX_POINTS + 1, 3))
    with pytest.raises(InputError, match="50,000,001 points"):
        grid_features(Features(points))


def test_the_default_cell_keeps_the_benches_of_a_large_design_sharp():
    x = np.cumsum([0, *[4, 16] * 20])
    height_m = 12 * ((np.arange(len(x)) + 1) // 2)
    strings = tuple(
        np.array([[at, 0, z], [at, 400, z]], float) for at, z in zip(x, height_m, strict=True)
    )
    across = np.linspace(1, 399, 5000)
    sampled_m = grid_features(Features(strings=strings)).sample(across, 200)
    assert np.abs(sampled_m - np.interp(across, x, height_m)).mean() < 0.01
