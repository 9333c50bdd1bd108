"""Stockpiles against closed forms, and their sigmas against seeded piles."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import shapely

from mmw_radar_core.errors import InputError, InputWarning
from mmw_radar_perception.formats.drawings.outlines import Outline
from mmw_radar_perception.geometry.features import Features
from mmw_radar_perception.geometry.gridding import grid_features
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.volumes.piles import pile_cells
from mmw_radar_perception.volumes.piles.stockpile import measure_stockpiles, parse_base
from support.piles import (
    PADS,
    SLOPE,
    SOUTH_M,
    WEST_M,
    cone,
    cone_m3,
    disc,
    outline,
    seeded_pile,
    yard,
)

pytestmark = pytest.mark.filterwarnings("error")
SQUARE = shapely.box(-20, -20, 20, 20)


def measure(height, shape=SQUARE, base="toe", **grid):
    (pile,) = measure_stockpiles(yard(height, **grid), outline(shape), base)
    return pile


def heap(x, y):
    return 100 + cone(x, y, 15)


@pytest.mark.parametrize("shape", [SQUARE, disc(17.3), shapely.affinity.rotate(SQUARE, 31)])
def test_a_cone_on_a_sloping_pad(shape):
    pile = measure(lambda x, y: heap(x, y) + 0.08 * x - 0.05 * y, shape)
    assert pile.volume_m3 == pytest.approx(cone_m3(15), rel=2e-4)
    assert 0 < pile.sigma_m3 < 1 and pile.coverage == 1
    assert (pile.area_m2, pile.base_m) == pytest.approx((shape.area, 100))
    assert pile.height_m == pytest.approx(15 * SLOPE, abs=0.3)


@pytest.mark.parametrize(("base", "under_m"), [("lowest", 1), (100.0, 0), (-3.0, 103)])
def test_a_level_base_counts_the_ground_over_it(base, under_m):
    pile = measure(lambda x, y: heap(x, y) + 0.05 * x, base=base)
    assert pile.volume_m3 == pytest.approx(cone_m3(15) + 1600 * under_m, abs=1)


@pytest.mark.parametrize("base", ["toe", "lowest"])
@pytest.mark.parametrize("yard_m", [12, 900])
def test_an_outline_on_the_toe_shots_of_a_pick_up_loses_nothing(yard_m, base):
    corners = np.array([[1, 0.2], [-0.2, 1], [-1, -0.2], [0.2, -1]])
    ground = [[*xy, 100] for xy in np.vstack([5 * corners, yard_m * corners])]
    points = np.array([*ground, [0, 0, 103]]) + np.array([WEST_M, SOUTH_M, 0])
    surface = grid_features(
        Features(strings=(points[[4, 5, 6, 7, 4]],), points=points), yard_m / 50
    )
    toe = Outline(shapely.Polygon(points[:4, :2]))
    (pile,) = measure_stockpiles(surface, toe, base)
    assert pile.volume_m3 == pytest.approx(toe.area_m2 * 3 / 3, rel=1e-3)


def test_new_heights_leave_the_tin_of_the_old_behind():
    pad = grid_features(Features(np.array([[-30.0, -30, 0], [60, -30, 0], [-30, 60, 0]])), 0.5)
    heaped = replace(pad, height_m=pad.height_m + cone(*pad.centres(), 5))
    (pile,) = measure_stockpiles(heaped, Outline(shapely.box(-7, -7, 7, 7)))
    assert pile.volume_m3 == pytest.approx(cone_m3(5), rel=0.01)


def test_a_cloud_that_was_cut_out_along_the_outline_has_a_toe():
    xy = np.random.default_rng(0).uniform(-10, 10, (1500, 2))
    xy = xy[np.hypot(*xy.T) < 10]
    surface = grid_features(Features(np.column_stack([xy, cone(*xy.T, 10)])), 0.0625)
    with pytest.warns(InputWarning, match="3% of it was not surveyed"):
        (pile,) = measure_stockpiles(surface, Outline(shapely.Point(0, 0).buffer(10)))
    assert pile.volume_m3 == pytest.approx(cone_m3(10), rel=0.01)
    assert 0 < pile.sigma_m3 < 0.1 * pile.volume_m3


def test_the_volume_is_net():
    pile = measure(lambda x, y: cone(x - 9, y, 10) - cone(x + 11, y, 8))
    assert pile.volume_m3 == pytest.approx(cone_m3(10) - cone_m3(8), rel=1e-3)
    assert pile.below_base_m3 == pytest.approx(cone_m3(8), rel=1e-3)


@pytest.mark.parametrize("left_out", [shapely.box(0, -12, 30, 12), disc(9, 10)])
def test_a_heap_in_a_bay_or_on_an_island_is_left_out(left_out):
    pile = measure(lambda x, y: cone(x + 10, y, 8) + cone(x - 10, y, 6) + x / 9, SQUARE - left_out)
    assert pile.volume_m3 == pytest.approx(cone_m3(8), rel=1e-3)


def test_the_base_is_a_tin_of_the_toe_and_no_plane():
    """The toe of a long strip across a valley follows the valley, which a plane would bridge."""
    pile = measure(lambda x, y: x**2 / 200 + cone(x, y, 4), shapely.box(-30, -5, 30, 5))
    assert pile.volume_m3 == pytest.approx(cone_m3(4), abs=3)


def test_a_survey_that_ends_at_the_toe():
    pile = measure(lambda x, y: np.where(np.hypot(x, y) < 15, heap(x, y), np.nan), disc(15))
    assert pile.volume_m3 == pytest.approx(cone_m3(15), rel=0.005)


@pytest.mark.parametrize("base", ["toe", "lowest"])
def test_an_outline_on_the_very_toe_has_a_sigma_that_covers_the_rounded_corner(base):
    pile = measure(heap, disc(15), base, cell_m=1)
    assert 1 < cone_m3(15) - pile.volume_m3 < 2 * pile.sigma_m3 < 0.08 * cone_m3(15)


@pytest.mark.parametrize("gap", [(0, 0, 3), (8, 0, 3), (20, 0, 4)], ids=["top", "flank", "toe"])
def test_a_small_gap_is_interpolated_within_its_sigma(gap):
    east, north, radius = gap

    def holed(x, y):
        return np.where(np.hypot(x - east, y - north) < radius, np.nan, heap(x, y) + y / 20)

    pile = measure(holed)
    assert abs(pile.volume_m3 - cone_m3(15)) < 2.5 * pile.sigma_m3 < 0.02 * cone_m3(15)
    assert pile.coverage == pytest.approx(1 - (disc(radius, east) & SQUARE).area / 1600, abs=0.002)


def test_scattered_gaps_are_interpolated_with_a_warning():
    missing = np.random.default_rng(0).random((160, 160)) < 0.3
    with pytest.warns(InputWarning, match="% of it was not surveyed"):
        pile = measure(lambda x, y: np.where(missing, np.nan, heap(x, y)))
    assert pile.volume_m3 == pytest.approx(cone_m3(15), rel=0.002)


@pytest.mark.parametrize(
    ("shape", "reason"),
    [
        (disc(9, 500), "off the surface"),
        (disc(9, 42), "only 3.% of it was surveyed"),
        (disc(0.4, 30), "too small"),
        (disc(10, -28, 28), "gaps too wide"),
        (shapely.box(16.5, 16.5, 41, 41) | shapely.box(16, 30, 41, 39), "of its outline was surv"),
    ],
)
def test_a_pile_with_too_little_evidence_is_unknown_and_loses_no_other(shape, reason):
    surface = yard(lambda x, y: np.where(np.hypot(x + 28, y - 28) < 6, np.nan, heap(x, y)))
    surface.height_m[:50, 111:115] = np.nan
    with pytest.warns(InputWarning, match=f"pile A: .*{reason}"):
        bad, good = measure_stockpiles(surface, outline(shape, disc(16)))
    assert (bad.volume_m3, bad.sigma_m3, bad.area_m2) == (None, None, pytest.approx(shape.area))
    assert good.volume_m3 == pytest.approx(cone_m3(15), rel=1e-3)


def test_an_outline_elsewhere_is_refused():
    with pytest.raises(InputError, match="draw it in the surfaces' coordinates"):
        measure(heap, disc(9, 500))


def test_overlapping_piles_are_each_measured_whole():
    with pytest.warns(InputWarning, match="piles A and B overlap"):
        piles = measure_stockpiles(yard(heap), outline(SQUARE, disc(18)))
    assert [pile.volume_m3 for pile in piles] == pytest.approx([cone_m3(15)] * 2, rel=1e-3)


def test_an_outline_up_the_flank_is_warned_of_and_its_sigma_covers_the_lost_layer():
    with pytest.warns(InputWarning, match="100% of its outline crosses a steep slope"):
        pile = measure(heap, disc(12))
    assert pile.volume_m3 == pytest.approx(cone_m3(12), rel=0.005)
    assert pile.sigma_m3 == pytest.approx(pile.area_m2 * 3 * SLOPE, rel=0.1)


def test_a_pile_against_a_wall_is_warned_of_and_right_on_the_lowest_base():
    def bay(x, y):
        return np.where(x < -0.5, 115, heap(x, y))

    half = shapely.box(0, -20, 20, 20)
    with pytest.warns(InputWarning, match="runs along a wall"):
        on_toe = measure(bay, half)
    assert 100 < cone_m3(15) / 2 - on_toe.volume_m3 < 3 * on_toe.sigma_m3
    assert measure(bay, half, "lowest").volume_m3 == pytest.approx(cone_m3(15) / 2, rel=1e-3)


def test_a_pile_near_a_benchs_edge_is_no_problem():
    pile = measure(lambda x, y: heap(x, y) - np.maximum(x - 21, 0))
    assert pile.volume_m3 == pytest.approx(cone_m3(15), rel=1e-3) and pile.sigma_m3 < 25


@pytest.mark.parametrize(
    ("text", "base"),
    [("Toe", "toe"), ("-12.5", -12.5), ("7 m", 7), ("100ft", 30.48), ("3937us-ft", 1200), (0, 0)],
)
def test_a_base_is_read(text, base):
    assert parse_base(text) == pytest.approx(base)


@pytest.mark.parametrize("text", ["", "nan", "inf", "mean", "12,5", "3yd"])
def test_a_base_that_is_none_is_refused(text):
    with pytest.raises(InputError, match="give toe, lowest"):
        parse_base(text)


def test_a_base_in_feet_is_noticed():
    with pytest.raises(InputError, match="give --base 328ft"):
        measure(heap, base=328.0)
    with pytest.warns(InputWarning, match="lies above most of it"):
        assert measure(heap, base=105.0).volume_m3 == pytest.approx(cone_m3(15) - 8000, abs=1)


def test_a_maps_own_sigmas_count():
    surface = yard(heap, cell_m=1)
    layers = {"sigma_m": np.full((80, 80), 0.2), "pose_sigma_m": np.full((80, 80), 0.05)}
    stated = replace(surface, layers=layers)
    (on_toe,), (on_level,) = (measure_stockpiles(stated, outline(SQUARE), b) for b in ("toe", 100))
    assert on_toe.sigma_m3 == pytest.approx(0.2 * 40, rel=0.05)
    assert on_level.sigma_m3 == pytest.approx(0.05 * 1600, rel=0.05)


@pytest.mark.parametrize(
    ("pad", "base"), [*((pad, "toe") for pad in PADS), ("flat", "lowest"), ("flat", 100.0)]
)
def test_the_sigma_is_as_large_as_the_errors(pad, base):
    errors = []
    for seed in range(16):
        surface, drawn, true_m3 = seeded_pile(seed, pad, correlated=seed % 2)
        (pile,) = measure_stockpiles(surface, drawn, base)
        errors.append((pile.volume_m3 - true_m3) / pile.sigma_m3)
    assert 0.5 < np.sqrt(np.mean(np.square(errors))) < 1.5 and np.abs(errors).max() < 4


def test_only_a_piles_window_of_a_huge_grid_is_touched():
    huge = Surface(np.broadcast_to(7.0, (10_000, 10_000)), WEST_M - 900, SOUTH_M + 900, 0.5)
    tracemalloc.start()
    (pile,) = measure_stockpiles(huge, outline(SQUARE), 5.0)
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert pile.volume_m3 == pytest.approx(3200) and peak_bytes < 10e6


def test_a_huge_pile_is_measured_on_every_few_cells(monkeypatch):
    monkeypatch.setattr(pile_cells, "MAX_WINDOW_CELLS", 2000)
    pile = measure(lambda x, y: heap(x, y) + x / 10, base=90.0, cell_m=0.25)
    assert pile.volume_m3 == pytest.approx(cone_m3(15) + 16_000, abs=2)
