"""Volumes that are kept up to date by sectors, against those of the whole grids at once."""

import numpy as np
import pytest
import shapely
from scipy import ndimage

from mmw_radar_core.errors import InputError
from mmw_radar_perception.formats.drawings.outlines import Outline
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.terrain.fitted_surface import to_surface, to_tiles
from mmw_radar_perception.volumes import cut_fill
from mmw_radar_perception.volumes.comparison import compare
from mmw_radar_perception.volumes.quantiles import Quantiles, pooled_median
from mmw_radar_perception.volumes.running import RunningComparison

# Sectors meet at multiples of 96 m. The pits lie across a corner, across an edge, and inside one.
PITS = [(96, 96, 20, 3), (192, 40, 12, -2), (140, 150, 6, 1)]  # east, north, radius and depth, m
OUTLINE = Outline(shapely.Point(110, 100).buffer(90.3))


def height_m(x, y, pits=()):
    z = 100 + 3 * np.sin(x / 37) + 2 * np.cos(y / 23)
    for east, north, radius_m, depth_m in pits:
        z = z - depth_m * np.clip((radius_m - np.hypot(x - east, y - north)) / 4, 0, 1)
    return z


def scanned(seed, pits=(), cell_m=1.0, width_m=240):
    """Make the tiles of a round map with correlated noise, and a shadow on the sectors' corner."""
    cells = round(width_m / cell_m)
    x, y = Surface(np.zeros((cells, cells)), 0, width_m, cell_m).centres()
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=x.shape), 2 / cell_m)
    z = height_m(x, y, pits) + 0.05 * noise / noise.std()
    z[np.hypot(x - width_m / 2, y - width_m / 2) > 0.55 * width_m] = np.nan
    z[np.hypot(x - 96, y - 97) < 2.5] = np.nan
    return to_tiles(Surface(z, 0, width_m, cell_m, layers={"sigma_m": 0 * z + 0.05}))


def assert_same(running, whole):
    assert whole.cut_m3 + whole.fill_m3 > 500
    for kind in ("cut", "fill"):
        volume_m3, sigma_m3 = getattr(whole, f"{kind}_m3"), getattr(whole, f"{kind}_sigma_m3")
        assert getattr(running, f"{kind}_m3") == pytest.approx(volume_m3, 0.002, 0.5)
        # A zero's sigma rests on errors wider than a sector, which the sectors cannot see.
        tolerance = 0.15 if volume_m3 else 0.4
        assert getattr(running, f"{kind}_sigma_m3") == pytest.approx(sigma_m3, tolerance)
    assert running.compared_m2 == pytest.approx(whole.compared_m2)
    assert running.compared_fraction == pytest.approx(whole.compared_fraction)
    assert running.raw_cut_m3 == pytest.approx(whole.raw_cut_m3)
    assert running.offset_m == pytest.approx(whole.offset_m, abs=0.002)


@pytest.mark.parametrize(("cell_m", "outline"), [(1, None), (1, OUTLINE), (0.5, None)])
def test_they_follow_a_map_that_is_scanned_again_strip_by_strip(cell_m, outline):
    reference, later = scanned(1, cell_m=cell_m), scanned(2, PITS, cell_m)
    running = RunningComparison(cell_m, "", outline)
    assert running.update(reference, reference).cut_m3 == 0
    for east_m in (120, 240):
        now = reference | {key: t for key, t in later.items() if key[1] * 24 * cell_m < east_m}
        del now[2, 2]
        grids = (to_surface(tiles, cell_m, "").cropped() for tiles in (reference, now))
        assert_same(running.update(reference, now), compare(*grids, outline).volumes)


@pytest.mark.parametrize("design_cell_m", [0.7, 1, 3])
def test_they_are_the_same_to_a_design_on_any_grid(design_cell_m):
    grid = Surface(np.zeros((round(190 / design_cell_m),) * 2), 20.3, 200.4, design_cell_m)
    design = Surface(height_m(*grid.centres(), PITS), 20.3, 200.4, design_cell_m)
    tiles = scanned(1)
    whole = compare(to_surface(tiles, 1, "").cropped(), design, design=True).volumes
    assert_same(RunningComparison(1, "", None, design).update(tiles, {}), whole)


def test_only_the_sectors_round_a_change_are_measured_again(monkeypatch):
    reference, later = scanned(1, width_m=480), scanned(2, PITS, width_m=480)
    running = RunningComparison(1, "", None)
    running.update(reference, later)
    measured, classify = [], cut_fill.classify
    monkeypatch.setattr(cut_fill, "classify", lambda *a: measured.append(a) or classify(*a))
    running.update(reference, dict(later))
    assert not measured
    running.update(reference, later | {(5, 5): reference[5, 5]})
    assert len(measured) == 1


def test_what_the_whole_comparison_refuses_is_refused():
    tiles = scanned(1, width_m=48)
    heights = to_surface(tiles, 1, "")
    cases = {
        "as if in feet": (None, Surface(heights.height_m * 3.28, 0, 48, 1)),
        "no ground in common": (None, Surface(heights.height_m, 9000, 48, 1)),
        "holds none": (Outline(shapely.Point(900, 0).buffer(5)), heights),
    }
    for reason, (outline, design) in cases.items():
        with pytest.raises(InputError, match=reason):
            RunningComparison(1, "", outline, design).update(tiles, {})


def test_the_pooled_median_is_exact_for_one_set_and_close_for_many():
    random = np.random.default_rng(0)
    sets = [
        random.normal(mean, 1, count) for mean, count in [(0, 5000), (3, 40), (1, 2000), (9, 0)]
    ]
    assert pooled_median([Quantiles.of(sets[0])]) == pytest.approx(np.median(sets[0]), abs=1e-12)
    median = pooled_median(map(Quantiles.of, sets))
    assert np.mean(np.concatenate(sets) < median) == pytest.approx(0.5, abs=0.005)
