"""The map's bookkeeping, on points of a known plane."""

import numpy as np
import pytest

from mmw_radar_core.points import from_table
from mmw_radar_driver import Config, InputError
from mmw_radar_perception.dragline.worksite import Worksite
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_perception.terrain.fitting.least_squares import GridLeastSquares

SITE = np.array([612_000.0, 7_345_000.0, 1_200.0])


def plane(x, y):
    return SITE[2] + 0.1 * (x - SITE[0]) - 0.05 * (y - SITE[1])


def look(site, time_s, east_m=0.0, lowered_m=0.0, extra=()):
    """30 m square, from 40 m over its middle."""
    random, radar = np.random.default_rng(int(time_s)), SITE + np.array([east_m, 0, 40])
    x, y = random.uniform(-15, 15, (2, 4000))
    z = plane(x + radar[0], y + radar[1]) - radar[2] - lowered_m + random.normal(0, 0.05, 4000)
    table = np.rec.fromarrays(np.vstack([np.c_[x, y, z], *extra]).T, names="x,y,z")
    site.survey.add(from_table(table, time_s), Trajectory.of(np.r_[0, radar, 0, 0, 0, 1][None]))
    site.survey.flush()
    return site.survey.map.surface()


def at(surface, east_m, layer=""):
    x, y = SITE[:1] + east_m, SITE[1:2]
    return (surface.sample(x, y, layer) - (0 if layer else plane(x, y)))[0]


def test_ground_out_of_view_stays_and_unseen_ground_is_unknown():
    site = Worksite(Config())
    look(site, 100)
    surface = look(site, 160, east_m=200)
    assert (at(surface, 0), at(surface, 200)) == pytest.approx((0, 0), abs=0.03)
    assert (at(surface, 0, "age_s"), at(surface, 200, "age_s")) == (60, 0)
    assert np.isnan(at(surface, 17)) and np.isnan(at(surface, 100))
    assert np.nansum(surface.layers["count"]) == pytest.approx(8000, rel=0.01)


@pytest.mark.parametrize("lowered_m", [2, 0.6, -2])
def test_a_long_history_does_not_delay_a_change(lowered_m):
    site = Worksite(Config())
    for time_s in range(10):
        look(site, time_s)
    assert at(look(site, 10, lowered_m=lowered_m), 0) == pytest.approx(-lowered_m, abs=0.05)


def test_the_boom_is_masked_and_ropes_and_strays_are_rejected():
    site = Worksite(Config(values={"machine.boom_foot_m": [-12, 0, -39]}))
    boom = np.outer(np.linspace(0.1, 1, 50), [-12, 0, -39])
    rope = np.outer(np.linspace(0.1, 0.9, 200), [3, 1, -39])
    surface = look(site, 0, extra=[boom, rope, [[5, 5, -70], [-9, 4, -55]]])
    assert site.survey.counts["masked"] >= 50
    assert np.nanmax(np.abs(surface.height_m - plane(*surface.centres()))) < 0.15


def mirrored_by_a_bucket(depth_m):
    """A dense patch of echoes, 4 m square, that seem to lie this far under the ground."""
    x, y = np.random.default_rng(1).uniform(2, 6, (2, 60))
    return np.c_[x, y, np.full(60, -40.0 - depth_m)]


@pytest.mark.parametrize("depth_m", [10, 25])
def test_echoes_that_bounced_do_not_undermine_the_ground_over_them(depth_m):
    clean = look(Worksite(Config()), 0)
    surface = look(Worksite(Config()), 0, extra=[mirrored_by_a_bucket(depth_m)])
    assert np.isfinite(surface.height_m).sum() >= 0.99 * np.isfinite(clean.height_m).sum()
    assert np.nanmax(np.abs(surface.height_m - plane(*surface.centres()))) < 0.15


def test_a_deep_patch_is_believed_where_the_ground_round_it_is_old():
    site = Worksite(Config())
    look(site, 0)
    table = np.rec.fromarrays(mirrored_by_a_bucket(10).T, names="x,y,z")
    pose = np.r_[0, SITE[:2], SITE[2] + 40, 0, 0, 0, 1]
    site.survey.add(from_table(table, 600), Trajectory.of(pose[None]))
    site.survey.flush()
    assert site.survey.counts["ground"] == pytest.approx(4060, abs=10)


def test_new_ground_is_refused_and_counted_past_the_memory_bound():
    site = Worksite(Config(values={"terrain.max_memory_mb": 1}))
    for step in range(12):
        surface = look(site, step, east_m=30 * step)
    heights = site.survey.map
    assert sum(tile.nbytes for tile in [*heights.cells.values(), *heights.fitted.values()]) < 1e6
    assert site.survey.counts["tiles_refused"] > 0 and np.isfinite(at(surface, 0))


def test_a_saved_map_carries_on_exactly_with_its_reference(tmp_path):
    config = Config(values={"terrain.file": str(tmp_path / "map.npz")})
    site = Worksite(config)
    look(site, 0)
    site.set_reference()
    site.save()
    again = Worksite(config)
    surfaces = [look(each, 5, lowered_m=1) for each in (site, again)]
    assert np.array_equal(*(surface.height_m for surface in surfaces), equal_nan=True)
    assert again.volumes()["cut_m3"] == pytest.approx(900, rel=0.02)
    assert again.reset().exists() and again.volumes()["cut_m3"] is None
    again.save()
    with pytest.raises(InputError, match="1 m cells"):
        Worksite(config.updated({"terrain.cell_m": 0.5}))
    (tmp_path / "map.npz").write_bytes((tmp_path / "map.npz").read_bytes()[:-99])
    with pytest.raises(InputError, match="cut or damaged"):
        Worksite(config)


def test_what_is_left_to_dig_to_a_design_inside_an_outline(tmp_path):
    corners = SITE[:2] + np.array([[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]]) * [[10, 5]]
    wide = SITE[:2] + 5 * (corners[:4] - SITE[:2])
    np.savetxt(tmp_path / "design.csv", np.c_[wide, plane(*wide.T) - 3], "%.3f", ",")
    (tmp_path / "block.json").write_text(f'{{"type":"Polygon","coordinates":[{corners.tolist()}]}}')
    files = {"terrain.design": "design.csv", "terrain.outline": "block.json"}
    site = Worksite(Config(values={key: str(tmp_path / name) for key, name in files.items()}))
    look(site, 0)
    left = site.volumes()["design"]
    assert (left["cut_m3"], left["fill_m3"]) == pytest.approx((600, 0), abs=3)


def test_the_banded_solver_agrees_with_a_dense_one():
    random = np.random.default_rng(1)
    stencils = random.normal(size=(4, 5, 4, 9))
    weights = random.uniform(1, 2, (4, 5, 4))
    targets, design = random.normal(size=(4, 5)), np.zeros((4, 5, 4, 6, 7))
    for row, column in np.ndindex(4, 5):
        stencil = stencils[row, column].reshape(4, 3, 3)
        design[row, column, :, row : row + 3, column : column + 3] = stencil
    design = design.reshape(-1, 42)
    covariance = np.linalg.inv(design.T * weights.ravel() @ design)
    nodes = covariance @ design[::4].T @ (weights[..., 0] * targets).ravel()
    solution = GridLeastSquares(stencils, weights, targets)
    variance, fitted = solution.variances()
    assert solution.nodes.ravel() == pytest.approx(nodes, abs=1e-5)
    assert variance.ravel() == pytest.approx(np.diag(covariance), rel=1e-5)
    assert fitted.ravel() == pytest.approx(np.diag(design @ covariance @ design.T)[::4], rel=1e-5)
