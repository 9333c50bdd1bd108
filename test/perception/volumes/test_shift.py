"""The horizontal shift between two surveys, against shifts that were put in."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.terrain.surface_files import read_surface
from mmw_radar_perception.volumes.shift import estimate_shift
from support.survey_pairs import Noise, make_pair, survey

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

NO_NOISE = Noise("white", 0, 0, 1)
NOISE = Noise("white + gaussian", 0.03, 0.02, 10)


def surveys(earlier, later=None, shift_m=(0, 0), cells_m=(1, 1), noise=NOISE):
    """Survey 150 m square twice. The second is shifted, 7 cm high, and on another grid."""
    random = np.random.default_rng(1)

    def misplaced(x, y):
        return (later or earlier)(x - shift_m[0], y - shift_m[1]) + 0.07

    return (
        survey(random, earlier, noise, (0, 0), (150, 150), cells_m[0]),
        survey(random, misplaced, noise, (0.3, 0.4), (150, 150), cells_m[1]),
    )


def pit(west=40, east=110, south=40, north=110):
    return lambda x, y: -np.clip(np.min([x - west, east - x, y - south, north - y], axis=0), 0, 10)


def cone(east=70, radius=15):
    return lambda x, y: 0.7 * np.maximum(radius - np.hypot(x - east, y - 70), 0)


def hills(x, y):
    return 3 * np.sin(x / 9 + y / 31) + 2 * np.cos(y / 7 - x / 23)


def moved(surface, east_m, north_m):
    return replace(surface, west_m=surface.west_m + east_m, north_m=surface.north_m + north_m)


def assert_found(shift, true_m, tolerance_m):
    assert (shift.east_m, shift.north_m) == pytest.approx(true_m, abs=tolerance_m)
    assert shift.is_significant == any(true_m)


def is_alarm(shift):
    return shift is not None and shift.is_significant


@pytest.mark.parametrize("shift_m", [(0, 0), (0.3, -0.2), (2, 1), (-12, 9)])
@pytest.mark.parametrize("noise", [NO_NOISE, NOISE])
@pytest.mark.parametrize("ground", [pit(), cone(), hills])
def test_a_shift_is_found(ground, noise, shift_m):
    assert_found(estimate_shift(*surveys(ground, None, shift_m, noise=noise)), shift_m, 0.08)


def test_a_tenth_of_a_cell_is_found():
    pair = surveys(hills, None, (0.1, 0), noise=Noise("white", 0.02, 0, 1))
    assert_found(estimate_shift(*pair), (0.1, 0), 0.01)


@pytest.mark.parametrize("cells_m", [(0.5, 2), (2, 0.5)])
def test_cells_may_differ(cells_m):
    assert_found(estimate_shift(*surveys(pit(), None, (1, -3), cells_m)), (1, -3), 0.08)


@pytest.mark.parametrize("east_m", [0, 0.2, 0.8])
def test_noise_steeper_than_the_ground_neither_shrinks_nor_moves_the_shift(east_m):
    pair = surveys(hills, None, (east_m, 0), (0.5, 0.5), Noise("white", 0.3, 0, 1))
    shift = estimate_shift(*pair)
    assert abs(shift.east_m - east_m) < 2.5 * shift.sigma_m < 0.1


def test_a_narrow_survey_in_a_large_grid_with_holes():
    before, after = surveys(hills, None, (1, 2), (0.25, 0.25))
    rows, columns = np.indices(after.height_m.shape)
    is_hole = np.random.default_rng(0).random(rows.shape) < 0.05
    after.height_m[is_hole | (np.abs(rows - columns) > 40)] = np.nan
    assert_found(estimate_shift(before, after), (1, 2), 0.15)


@pytest.mark.parametrize("shift_m", [(0, 0), (2, 1)])
@pytest.mark.parametrize(
    "later",
    [
        lambda x, y: hills(x, y) - 2 * (x < 60),
        lambda x, y: np.where(x < 60, -6, hills(x, y)),
        lambda x, y: hills(x - 4 * (y < 60), y),
    ],
    ids=["lowered", "levelled", "dug back"],
)
def test_two_fifths_of_the_ground_may_change(later, shift_m):
    assert_found(estimate_shift(*surveys(hills, later, shift_m)), shift_m, 0.1)


@pytest.mark.parametrize("noise", [NO_NOISE, NOISE])
@pytest.mark.parametrize(
    ("earlier", "later"),
    [
        (pit(), pit(east=110.5)),
        (pit(), pit(east=113)),
        (pit(), pit(east=114, north=114)),
        (pit(), pit(36, 114, 36, 114)),
        (cone(), cone(east=73, radius=18)),
        (
            lambda x, y: np.clip(x - 70, 0, 10),
            lambda x, y: np.clip(x - 70 - 5 * (y < 105), 0, 10),
        ),
        (
            lambda x, y: np.clip(x - 70, 0, 10) + cone(east=30)(x, y),
            lambda x, y: np.clip(x - 75, 0, 10) + cone(east=30)(x, y),
        ),
    ],
    ids=["trimmed", "one wall", "two walls", "all walls", "heap", "most of a wall", "whole wall"],
)
def test_earthworks_are_no_shift(earlier, later, noise):
    assert not is_alarm(estimate_shift(*surveys(earlier, later, noise=noise)))


def test_a_straight_bench_shows_only_the_shift_across_it():
    def bench(x, y):
        return np.clip(0.6 * x + 0.8 * y - 100, 0, 8)

    along_m, across_m = np.array([-4, 3]), np.array([0.6, 0.8])
    assert_found(estimate_shift(*surveys(bench, None, along_m + across_m)), tuple(across_m), 0.08)


def test_regular_benches_are_not_matched_one_bench_off():
    def benches(x, y):
        return 5 * (x // 18) + np.maximum(x % 18 - 13, 0)

    def with_heap(x, y):
        return benches(x, y) + cone(east=8, radius=8)(x, y)

    assert_found(estimate_shift(*surveys(benches, with_heap)), (0, 0), 0.05)


@pytest.mark.parametrize("noise", [NO_NOISE, NOISE, Noise("gaussian", 0, 0.1, 20)])
@pytest.mark.parametrize("grade", [0, 0.3])
def test_a_plane_shows_nothing(grade, noise):
    assert estimate_shift(*surveys(lambda x, y: grade * (x - y), None, (2, 1), noise=noise)) is None


def test_too_little_common_ground_shows_nothing():
    before, after = surveys(hills)
    assert estimate_shift(before, moved(after, 500, 0)) is None
    assert estimate_shift(before, moved(after, 144, 144)) is None
    assert estimate_shift(before, replace(after, height_m=after.height_m * np.nan)) is None
    assert estimate_shift(before, replace(after, height_m=after.height_m[:1])) is None


def test_the_sigma_covers_correlated_noise():
    noise = Noise("white + gaussian", 0.02, 0.05, 20)
    pairs = (make_pair(n, ground="undulating", noise=noise, cells_m=(1, 1)) for n in range(20))
    shifts = [estimate_shift(pair.before, pair.after) for pair in pairs]
    assert not any(map(is_alarm, shifts))
    sigmas = [np.hypot(shift.east_m, shift.north_m) / shift.sigma_m for shift in shifts]
    assert 0.5 < np.median(sigmas) < 1.6  # 1.18 for a circular normal error


def test_large_grids_take_little_memory():
    ridges = Surface(np.broadcast_to(np.sin(np.arange(10_000) / 300), (10_000, 10_000)), 0, 0, 0.1)
    ridges.sample([0.0], [0.0])  # so that compiling is not counted
    tracemalloc.start()
    shift = estimate_shift(ridges, moved(ridges, 5, 0))
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert_found(shift, (5, 0), 0.01)
    assert peak_bytes < 50e6


@pytest.mark.parametrize("shift_m", [(0, 0), (0.5, -0.3), (-20, 15)])
def test_two_halves_of_the_points_of_a_real_quarry(data, shift_m):
    points_m = np.load(data / "quarry/samp53.npz")["ground"]
    first, second = np.array_split(np.random.default_rng(0).permutation(points_m), 2)
    before, after = (Surface.from_mesh(Mesh.from_points(half), 2) for half in (first, second))
    assert_found(estimate_shift(before, moved(after, *shift_m)), shift_m, 0.15)


def test_mount_st_helens_is_registered_despite_its_eruption(data):
    files = (data / f"st-helens/mtsthelens_{when}.zip" for when in ("before", "after"))
    before, after = map(read_surface, files)
    assert not estimate_shift(before, after).is_significant
    assert_found(estimate_shift(before, moved(after, -90, 60)), (-90, 60), 5)
