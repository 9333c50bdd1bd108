"""Cut and fill between surveys that wrong poses have warped."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from mmw_radar_perception.formats.drawings.outlines import Outline
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.terrain.fitted_surface import to_tiles
from mmw_radar_perception.volumes.comparison import compare
from mmw_radar_perception.volumes.running import RunningComparison
from support.warped_pit import CUT_M3, FILL_M3, HEAPS, NOISE_M, X, Y, dome_m, surveys


def level(height_m, pose_sigma_m):
    """Make a survey of level ground that is right to a millimetre, whatever it states."""
    pose_m = pose_sigma_m + 0 * X
    layers = {"sigma_m": np.hypot(NOISE_M, pose_m), "pose_sigma_m": pose_m}
    error_m = np.random.default_rng(round(100 * pose_sigma_m)).normal(0, 0.001, X.shape)
    return Surface(height_m + error_m, 0, 100, 1, layers=layers)


def errors_in_sigmas(volumes):
    cut = (volumes.cut_m3 - CUT_M3) / volumes.cut_sigma_m3
    return cut, (volumes.fill_m3 - FILL_M3) / volumes.fill_sigma_m3


@pytest.mark.parametrize("stated_share", [1, 0.5])
@pytest.mark.parametrize("warp_m", [0.05, 0.2, 0.5, 1.2])
def test_the_sigmas_cover_a_warp_that_is_stated_in_full_or_by_half(warp_m, stated_share):
    pairs = (surveys(seed, warp_m, stated_share * warp_m, HEAPS[seed % 3]) for seed in range(12))
    errors = np.array([errors_in_sigmas(compare(*pair).volumes) for pair in pairs])
    assert np.abs(errors).max() < 3 and np.sqrt(np.mean(errors**2)) > 0.15


@pytest.mark.parametrize("heap_m", HEAPS)
def test_a_small_pose_sigma_leaves_the_volumes_right(heap_m):
    volumes = compare(*surveys(0, 0, 0.05, heap_m)).volumes
    assert [volumes.cut_m3, volumes.fill_m3] == pytest.approx([CUT_M3, FILL_M3], 0.015)


def test_a_pose_sigma_of_zero_is_the_same_as_none():
    pair = surveys(0, 0.05, 0)
    without = [replace(each, layers={"sigma_m": each.layers["sigma_m"]}) for each in pair]
    assert compare(*pair).volumes == compare(*without).volumes


def test_a_warp_of_about_the_sigma_is_no_change():
    warp_m = 0.5 * np.sin(X / 15) * np.cos(Y / 20)
    assert compare(level(0, 0), level(warp_m, 0)).volumes.fill_m3 > 500
    volumes = compare(level(0, 0), level(warp_m, 0.3)).volumes
    assert volumes.cut_m3 == volumes.fill_m3 == 0


def test_the_error_is_shared_by_all_of_the_counted_area():
    comparison = compare(level(0, 0.3), level(5.0 * (np.hypot(X - 50, Y - 50) < 15), 0.4))
    area_m2 = comparison.change.layers["counted"].sum()
    assert comparison.volumes.fill_m3 == pytest.approx(5 * np.pi * 15**2, rel=0.02)
    assert comparison.volumes.fill_sigma_m3 == pytest.approx(0.5 * area_m2, rel=0.01)


def test_a_narrow_trench_that_is_over_the_bar_counts():
    trench_m = -1.5 * ((np.abs(X - 50) < 1) & (np.abs(Y - 50) < 20))
    assert compare(level(0, 0), level(trench_m, 0.3)).volumes.cut_m3 == pytest.approx(120, 0.01)


@pytest.mark.parametrize("warp_m", [0, -1.5])
@pytest.mark.parametrize("outline", [None, Outline(shapely.Point(70, 48).buffer(20))])
def test_a_heap_under_the_bar_is_in_the_sigma_even_if_a_warp_cancels_it(warp_m, outline):
    volumes = compare(level(0, 0), level(dome_m(X, Y) + warp_m, 1.0), outline).volumes
    assert volumes.fill_m3 == 0 and volumes.fill_sigma_m3 > FILL_M3 / 3
    assert warp_m or volumes.fill_sigma_m3 < 0.7 * FILL_M3


def test_a_warp_is_not_taken_for_noise():
    def noise_m(warp_m, stated_m):
        return compare(*surveys(0, warp_m, stated_m, length_m=10)).volumes.noise_m

    assert noise_m(0, 0.05) == pytest.approx(np.sqrt(2) * NOISE_M, rel=0.1)
    assert noise_m(1.2, 1.2) is None


@pytest.mark.parametrize(("warp_m", "stated_m"), [(0.05, 0.05), (0.2, 0.13), (1.2, 1.2)])
def test_the_running_comparison_agrees(warp_m, stated_m):
    # Moved so that four blocks meet in the pit.
    pair = [replace(each, west_m=68, north_m=144) for each in surveys(1, warp_m, stated_m)]
    running = RunningComparison(1, "", None).update(*map(to_tiles, pair))
    whole = compare(*pair).volumes
    for name, tolerance in {"m3": 0.015, "sigma_m3": 0.15}.items():
        for key in (f"cut_{name}", f"fill_{name}"):
            assert getattr(running, key) == pytest.approx(getattr(whole, key), tolerance)
