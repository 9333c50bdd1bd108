"""What counts as cut and fill among noise and gaps, and its sigma."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from mmw_radar_core import arrays
from mmw_radar_core.errors import InputWarning
from mmw_radar_perception.formats.drawings.outlines import Outline
from mmw_radar_perception.geometry.features import Features
from mmw_radar_perception.geometry.gridding import grid_features
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.volumes import difference
from mmw_radar_perception.volumes.comparison import compare
from support.solids import CUT_M3, FILL_M3, NORTH, WEST, ground, volume
from support.survey_pairs import make_pair

X, Y = Surface(np.zeros((100, 100)), 0, 100, 1).centres()


def level(seed, change_m=0.0, noise_m=0.02):
    """Survey level ground 100 m square, with white noise."""
    return Surface(
        200 + change_m + np.random.default_rng(seed).normal(0, noise_m, X.shape), 0, 100, 1
    )


def disc(radius_m, east_m=50):
    return np.hypot(X - east_m, Y - 50) < radius_m


def assert_covers(volumes, cut_m3, fill_m3):
    assert abs(volumes.cut_m3 - cut_m3) < 3 * volumes.cut_sigma_m3
    assert abs(volumes.fill_m3 - fill_m3) < 3 * volumes.fill_sigma_m3


def test_noise_does_not_add_up_to_volume(cli):
    found = volume(cli, ground(noise_m=0.1), ground(True, noise_m=0.1))
    for name, true in (("cut", CUT_M3), ("fill", FILL_M3)):
        assert abs(found[f"{name}_m3"] - true) < 3 * found[f"{name}_sigma_m3"] < 0.04 * true
    still = volume(cli, ground(noise_m=0.1), ground(noise_m=0.1, shift_m=3))
    assert still["cut_m3"] + still["fill_m3"] < 20


def test_change_that_runs_into_unseen_ground_widens_the_sigma(cli):
    after = ground(True)
    after.height_m[:, :30] = np.nan  # half of the cut
    found = volume(cli, ground(), after)
    assert found["cut_m3"] == pytest.approx(CUT_M3 / 2, rel=0.005)
    assert CUT_M3 / 4 < found["cut_sigma_m3"] < CUT_M3 and found["fill_sigma_m3"] < 5


@pytest.mark.parametrize("offset_m", [-0.1, 0.03, 0.1])
def test_an_offset_is_reported_and_not_counted(offset_m):
    after = ground(True, noise_m=0.05)
    volumes = compare(
        ground(noise_m=0.05), replace(after, height_m=after.height_m + offset_m)
    ).volumes
    assert volumes.offset_m == pytest.approx(offset_m, abs=0.008)
    assert volumes.noise_m == pytest.approx(0.05 * np.sqrt(2), rel=0.05)
    assert volumes.correlation_m == pytest.approx(1.6, rel=0.2)
    assert_covers(volumes, CUT_M3, FILL_M3)
    assert max(volumes.cut_sigma_m3, volumes.fill_sigma_m3) < 10
    raw_net_m3 = volumes.raw_fill_m3 - volumes.raw_cut_m3
    assert raw_net_m3 == pytest.approx(FILL_M3 - CUT_M3 + offset_m * 1e4, abs=70)


def test_the_sigma_of_white_noise_is_near_the_closed_form():
    def ratio(seed):
        cone_m = 2.0 * np.maximum(1 - np.hypot(X - 50, Y - 50) / 25, 0)
        comparison = compare(level(seed), level(seed + 1, cone_m))
        counted = comparison.change.layers["counted"].sum()
        with_offset = counted + counted**2 / (X.size - counted)
        return comparison.volumes.fill_sigma_m3 / (0.02 * np.sqrt(2 * with_offset))

    # Fitted variances cannot be negative, so chance adds a little of long range.
    ratios = [ratio(seed) for seed in range(0, 20, 2)]
    assert min(ratios) > 0.95 and np.median(ratios) < 1.3


@pytest.mark.parametrize(("depth_m", "radius_m"), [(0.03, 25), (-0.14, 20), (0.14, 42)])
def test_a_layer_is_found_if_it_is_as_thin_as_the_noise_or_covers_most_ground(depth_m, radius_m):
    volumes = compare(level(0), level(1, depth_m * disc(radius_m) - 0.06)).volumes
    true_m3 = depth_m * disc(radius_m).sum()
    assert volumes.fill_m3 - volumes.cut_m3 == pytest.approx(true_m3, rel=0.08)
    assert min(volumes.fill_m3, volumes.cut_m3) == 0


def test_a_zero_on_noisy_ground_has_a_sigma_that_covers_what_could_hide():
    faint_m = 0.01 * disc(15)
    volumes = compare(level(0, noise_m=0.1), level(1, faint_m, noise_m=0.1)).volumes
    assert volumes.fill_m3 == volumes.cut_m3 == 0
    assert faint_m.sum() < volumes.fill_sigma_m3 < 40


@pytest.mark.parametrize("past_centre_m", [0.05, 0.95])
def test_the_sigma_covers_an_edge_that_falls_between_cells(past_centre_m):
    half_m = 20.5 + past_centre_m
    pad_m = 1.0 * ((np.abs(X - 50) < half_m) & (np.abs(Y - 50) < half_m))
    volumes = compare(level(0), level(1, pad_m)).volumes
    assert 60 < abs(volumes.fill_m3 - 4 * half_m**2) < 3.5 * volumes.fill_sigma_m3 < 100


def test_with_no_unchanged_ground_every_cell_counts_unless_the_surveys_are_aligned():
    before, after = level(0), level(1, 0.6 + 2.0 * disc(10))
    with pytest.warns(InputWarning, match="no unchanged ground"):
        volumes = compare(before, after).volumes
    assert volumes.fill_m3 == volumes.raw_fill_m3 and volumes.offset_m is None
    assert volumes.fill_sigma_m3 > 0.05 * X.size
    with pytest.warns(InputWarning, match="too little relief"):
        volumes = compare(before, after, align=True).volumes
    assert volumes.offset_m == pytest.approx(0.6, abs=0.002)
    assert_covers(volumes, 0, 2 * disc(10).sum())


def test_a_large_offset_is_not_believed_of_a_scrap_of_ground():
    with pytest.warns(InputWarning, match=r"may be unchanged, and it differs by \+0.12 m"):
        volumes = compare(level(0), level(1, 0.12 + 2.0 * (X > 16))).volumes
    assert volumes.fill_m3 == volumes.raw_fill_m3
    assert_covers(volumes, 0, 2 * 8400)


def test_against_a_design_every_cell_counts():
    floor = level(0, noise_m=0.4)
    design = level(0, noise_m=0)
    volumes = compare(floor, design, design=True).volumes
    expected_m3 = X.size * 0.4 / np.sqrt(2 * np.pi)
    assert (volumes.cut_m3, volumes.fill_m3) == pytest.approx((expected_m3,) * 2, rel=0.04)
    with pytest.warns(InputWarning, match="if they are real"):
        assert compare(floor, design).volumes.cut_m3 == 0


def test_a_shift_is_warned_of_and_covered_or_else_removed():
    pair = make_pair(3, ground="benched", noise="white", changes=["cone"], shift_m=(0.6, -0.4))
    with pytest.warns(InputWarning, match="--align"):
        left = compare(pair.before, pair.after).volumes
    assert left.cut_m3 + left.fill_m3 > pair.fill_m3 + 500
    assert_covers(left, 0, pair.fill_m3)
    aligned = compare(pair.before, pair.after, align=True).volumes
    assert aligned.cut_m3 + aligned.fill_m3 == pytest.approx(pair.fill_m3, rel=0.03)


def test_the_sigmas_are_calibrated_on_seeded_pairs():
    sigmas = []
    for pair in (make_pair(seed, cells_m=(2, 2)) for seed in range(9000, 9060)):
        volumes = compare(pair.before, pair.after).volumes
        if pair.cut_m3:
            sigmas.append(abs(volumes.cut_m3 - pair.cut_m3) / volumes.cut_sigma_m3)
        if pair.fill_m3:
            sigmas.append(abs(volumes.fill_m3 - pair.fill_m3) / volumes.fill_sigma_m3)
    assert max(sigmas) < 5 and np.mean(np.less(sigmas, 2)) > 0.9
    assert 0.35 < np.median(sigmas) < 0.9  # 0.67 if they are normal


def test_strips_and_wider_blocks_give_the_same_volumes(monkeypatch):
    pair = ground(cell_m=0.5, noise_m=0.05), ground(True, cell_m=0.5, noise_m=0.05)
    outline = Outline(shapely.Point(WEST + 40, NORTH - 45).buffer(33.3))
    whole = compare(*pair, outline).volumes
    monkeypatch.setattr(arrays, "_STRIP_CELLS", 3000)
    monkeypatch.setattr(difference, "_MAX_BLOCKS", 5000)
    pieces = compare(*pair, outline).volumes
    for name in ("raw_cut_m3", "raw_fill_m3", "compared_m2"):
        assert getattr(pieces, name) == pytest.approx(getattr(whole, name))
    assert (pieces.cut_m3, pieces.fill_m3) == pytest.approx((whole.cut_m3, whole.fill_m3), abs=6)


@pytest.mark.filterwarnings("ignore::mmw_radar_core.errors.InputWarning")
@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (2, 2), (5, 3)])
def test_a_tiny_grid_is_measured(shape):
    volumes = compare(Surface(np.zeros(shape), 0, 9, 2), Surface(np.ones(shape), 0, 9, 2)).volumes
    assert volumes.fill_m3 == pytest.approx(4 * np.prod(shape)) and volumes.fill_sigma_m3 > 0


def test_two_halves_of_a_real_survey_show_little_change_along_its_crests(data):
    points = np.load(data / "quarry/samp53.npz")["ground"].astype(float)
    is_first = np.random.default_rng(100).random(len(points)) < 0.5
    with pytest.warns(InputWarning):  # of the bays that are left out
        halves = [grid_features(Features(points[half]), 2.0) for half in (is_first, ~is_first)]
    volumes = compare(*halves).volumes
    assert volumes.cut_m3 + volumes.fill_m3 < 0.1 * (volumes.raw_cut_m3 + volumes.raw_fill_m3)
    assert_covers(volumes, 0, 0)


def test_an_exact_plane_shows_no_shift_and_the_level_nearer_zero_is_unchanged():
    plane_m = 100 + 0.02 * X + 0.01 * Y
    volumes = compare(*(Surface(plane_m + h * (X < 60), 0, 100, 1) for h in (0, 0.1))).volumes
    assert volumes.shift_m is None and (volumes.cut_m3, volumes.fill_m3) == pytest.approx((0, 600))


def test_ground_that_is_copied_from_the_earlier_survey_says_nothing_of_the_noise():
    before, anew = level(0), level(1, 0.04 + 2.0 * disc(8))
    renewed_m = np.where(disc(30), anew.height_m, before.height_m)
    volumes = compare(before, replace(before, height_m=renewed_m)).volumes
    assert volumes.offset_m == pytest.approx(0.04, abs=0.003)
    assert_covers(volumes, 0, 2 * disc(8).sum())


def test_heights_in_whole_metres_are_noisy_and_not_changed():
    slope_m = 0.11 * X + 3 * np.sin(Y / 15)
    pair = [Surface(level(seed, slope_m, 0.05).height_m.round(), 0, 100, 1) for seed in (0, 1)]
    with pytest.warns(InputWarning, match="taken for noise"):
        volumes = compare(*pair).volumes
    assert volumes.cut_m3 == volumes.fill_m3 == 0 and volumes.raw_cut_m3 > 200


def test_small_gaps_add_no_more_to_the_sigma_than_they_could_hold():
    after = level(1, -10.0 * disc(30))
    after.height_m[np.random.default_rng(0).random(X.shape) < 0.05] = np.nan
    volumes = compare(level(0), after).volumes
    assert volumes.cut_sigma_m3 == pytest.approx(10 * disc(30).sum() - volumes.cut_m3, rel=0.1)


def test_a_part_of_the_outline_that_is_off_the_ground_is_unknown():
    parts = Outline(shapely.box(20, 20, 80, 80)), Outline(shapely.box(500, 0, 510, 10))
    outline = Outline(shapely.union_all([part.shape for part in parts]), parts=parts)
    on, off = compare(level(0), level(1, 2.0 * disc(10)), outline).parts
    assert_covers(on, 0, 2 * disc(10).sum())
    assert off.fill_m3 is None and off.fill_sigma_m3 is None and off.compared_fraction == 0


def test_a_radar_map_shows_a_thin_scrape_and_warns_of_another_datum():
    def mapped(seed, change_m):
        return replace(level(seed, change_m, 0.04), layers={"sigma_m": 0.05 + 0 * X})

    volumes = compare(mapped(0, 0), mapped(1, -0.2 * disc(25))).volumes
    assert volumes.cut_m3 == pytest.approx(0.2 * disc(25).sum(), rel=0.03)
    assert volumes.cut_sigma_m3 < 25
    with pytest.warns(InputWarning, match="no unchanged ground"):
        compare(level(0), mapped(1, 0.5))


@pytest.mark.parametrize("seed", [9192, 10181])
def test_a_layer_that_is_lost_in_the_noise_is_in_the_sigma_of_what_is_found(seed):
    pair = make_pair(seed)
    volumes = compare(pair.before, pair.after).volumes
    assert volumes.cut_m3 + volumes.fill_m3 < pair.cut_m3 + pair.fill_m3 - 100
    assert abs(volumes.cut_m3 - pair.cut_m3) < 4 * volumes.cut_sigma_m3
    assert abs(volumes.fill_m3 - pair.fill_m3) < 4 * volumes.fill_sigma_m3
