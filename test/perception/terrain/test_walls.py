"""Maps of walls from slow, stepped scans, at ranges from 100 m to 1 km."""

from dataclasses import replace
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from mmw_radar_core.arrays import concatenate
from mmw_radar_core.points import beam_directions, from_table
from mmw_radar_driver import Chirp, Config, InputError, Sweeps
from mmw_radar_driver.dsp.pipeline import ScanPipeline
from mmw_radar_perception.dragline.survey import Survey
from mmw_radar_perception.dragline.worksite import Worksite
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_perception.terrain.cells import mean_rays, ray_to_lean
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_perception.terrain.surface_files import read_surface
from support import walls
from support.signals import FAULTS
from support.walls import SteppedScan, Wall

FAR_WALL = FAULTS / "far-wall"
STEEP, HALF_STEPS = Wall("steep", 450), SteppedScan(step_deg=1.0)


def configured(cell_m=5.0, **terrain):
    values = {f"terrain.{name}": value for name, value in terrain.items()}
    return Config(values={"radar.beamwidth_deg": 2.0, "terrain.cell_m": cell_m, **values})


@cache
def scanned(wall, scan, seed=11, start_s=walls.START_S):
    arrays = walls.record(wall, scan, seed, start_s)
    chirp = Chirp(**{name: arrays.pop(name) for name in walls.CHIRP})
    sweeps = Sweeps.of(arrays.pop("samples"), chirp, **arrays)
    scans = ScanPipeline(configured()).run([sweeps])
    return concatenate([scan.points for scan in scans]).without_ghosts()


def mapped(points, config, survey=None):
    survey = survey or Survey(config)
    survey.add(points, Trajectory.still())
    survey.flush()
    return survey.map.surface()


def known_m2(surface):
    return np.isfinite(surface.height_m).sum() * surface.cell_m**2


@pytest.mark.parametrize(
    ("wall", "scan", "cell_m", "most_rms"),
    [
        (STEEP, SteppedScan(), 5, 0.2),
        (Wall("steep", 800), SteppedScan(1.0, upwards=True), 2, 0.25),
        (Wall("benched", 600), SteppedScan(), 5, 0.25),
        (Wall("benched", 100), HALF_STEPS, 1, 0.45),
        (Wall("benched", 1000), SteppedScan(2.0, half_width_deg=10), 10, 0.5),
        (Wall("from the floor", 300), HALF_STEPS, 2, 0.15),
        (Wall("from the crest", 300), HALF_STEPS, 5, 0.15),
        (Wall("grazing", 700), SteppedScan(), 5, 0.15),
        (Wall("grazing", 150), HALF_STEPS, 10, 0.15),
    ],
    ids=lambda value: f"{value.section} at {value.toe_m}" if isinstance(value, Wall) else "",
)
def test_the_same_defaults_map_any_wall_with_honest_sigmas(wall, scan, cell_m, most_rms):
    score = walls.score(mapped(scanned(wall, scan), configured(cell_m)), wall, scan)
    assert score.coverage > 0.85
    assert score.rms < most_rms and score.worst < 1.25
    assert score.within_two_sigma > 0.87 and score.sigma < 3 * score.rms


@pytest.mark.parametrize("upwards", [False, True])
def test_beams_over_the_crest_leave_no_ground_though_each_row_is_a_batch(upwards):
    scan = SteppedScan(1.0, pause_s=60, upwards=upwards)
    points, crest_m = scanned(STEEP, scan), STEEP.height(1000, 0)
    assert np.count_nonzero(points.xyz_m[:, 2] > crest_m + 20) > 30
    surface = mapped(points, configured())
    assert np.nanmax(surface.height_m) < crest_m + 10
    assert walls.score(surface, STEEP, scan).coverage > 0.85


def test_false_alarms_and_a_cable_before_the_wall_stay_out_of_the_map():
    points, random = scanned(STEEP, HALF_STEPS), np.random.default_rng(0)
    row = np.abs(points.xyz_m[:, 2] / points.range_m) < np.radians(0.5)
    alarm = ~row & (np.arange(len(points)) % 29 == 0)
    scale = np.select([row, alarm], [0.85, random.uniform(0.2, 0.7, len(points))], 1)
    spoilt = replace(points, xyz_m=points.xyz_m * scale[:, None], range_m=points.range_m * scale)
    survey = Survey(configured())
    score = walls.score(mapped(spoilt, None, survey), STEEP, HALF_STEPS)
    assert row.sum() >= 10 and survey.counts["stray"] >= alarm.sum() > 5
    assert score.worst < 1 and score.coverage > 0.85


@pytest.mark.parametrize("moved_m", [8, 40, -8, -40])
def test_the_next_scan_shows_a_wall_that_was_dug_or_dumped_on_even_after_a_restart(
    tmp_path, moved_m
):
    config = configured(2.0, file=str(tmp_path / "map.npz"))
    site, moved = Worksite(config), Wall("steep", STEEP.toe_m + moved_m)
    mapped(scanned(STEEP, HALF_STEPS), config, site.survey)
    site.save()
    later = scanned(moved, HALF_STEPS, 12, walls.START_S + 3600)
    score = walls.score(mapped(later, config, Worksite(config).survey), moved, HALF_STEPS)
    assert score.rms < 0.25 and score.worst < 1 and score.coverage > 0.85


@pytest.mark.parametrize("cell_m", [2, 10])
def test_the_map_is_the_same_however_a_scan_is_cut_paused_or_looked_at(cell_m):
    points, config = scanned(STEEP, SteppedScan()), configured(cell_m)
    whole, pieces = Survey(config), Survey(config)
    expected = mapped(points, config, whole)
    cuts = [0, 1, 40, 300, 511, 530, 700, len(points) - 1, len(points)]
    for start, stop in pairwise(cuts):
        surface = mapped(points[start:stop], config, pieces)
    assert pieces.counts == whole.counts
    assert np.array_equal(surface.height_m, expected.height_m, equal_nan=True)


def test_a_slow_scan_is_shown_as_it_goes_and_is_gone_after_a_reset():
    site, points = Worksite(configured()), scanned(STEEP, HALF_STEPS)
    site.survey.add(points[:-13], Trajectory.still())
    site.survey.catch_up()
    before_m2 = known_m2(site.survey.map.surface())
    site.reset()
    assert known_m2(mapped(points[-13:], None, site.survey)) < before_m2 / 3


def test_sigma_grows_with_the_misfit():
    points = scanned(Wall("from the floor", 300), HALF_STEPS)
    scale = 1 + np.random.default_rng(0).normal(0, 0.01, len(points))
    rough = replace(points, xyz_m=points.xyz_m * scale[:, None], range_m=points.range_m * scale)
    sigmas = [np.nanmedian(mapped(p, configured()).layers["sigma_m"]) for p in (points, rough)]
    assert sigmas[1] > 1.5 * sigmas[0]


def test_steps_of_three_beamwidths_under_a_boom_are_ground_and_are_filled():
    x, y = (np.indices((12, 12)).reshape(2, -1) - 5.5) * 5
    table = np.rec.fromarrays([x, y, 0.1 * x - 60, np.arange(144.0)], names="x,y,z,time")
    survey = Survey(Config())
    surface = mapped(from_table(table, 0.0), None, survey)
    assert survey.counts["ground"] == 144 and known_m2(surface) > 0.9 * 55**2


def test_values_that_a_user_has_set_are_kept_though_they_suit_a_boom():
    points = scanned(STEEP, HALF_STEPS)
    automatic = mapped(points, configured(1.0))
    unfilled = mapped(points, configured(1.0, fill_m=0))
    assert np.nanmin(unfilled.layers["count"]) == 1 and known_m2(unfilled) > 100
    narrow, wide = (known_m2(mapped(points, configured(1.0, fill_m=m))) for m in (4, 60))
    assert narrow < known_m2(automatic) / 5 and wide > 0.8 * known_m2(automatic)
    assert known_m2(mapped(points, configured(max_sigma_m=0.15))) == 0


@pytest.mark.parametrize(("view_m", "share"), [(0, 1), (150, 0)])
def test_the_view_reaches_a_far_wall_unless_it_is_set(view_m, share):
    survey = Survey(configured(view_m=view_m))
    whole = mapped(scanned(Wall("grazing", 700), SteppedScan()), None, survey)
    assert known_m2(survey.map.surface(np.zeros(3), survey.map.view_m)) == share * known_m2(whole)


@pytest.mark.parametrize("values", [{"fill_m": -0.5}, {"view_m": 5}])
def test_a_value_between_automatic_and_the_least_is_refused(values):
    with pytest.raises(InputError, match=next(iter(values))):
        configured(**values).get(Terrain)


def test_a_cell_remembers_rays_that_fall_or_rise():
    rays = beam_directions(np.linspace(-3, 3, 35), np.radians(np.linspace(-90, 80, 35)))
    leans = np.rec.fromrecords([ray_to_lean(*ray) for ray in rays], names="lean_east,lean_north")
    assert mean_rays(leans) == pytest.approx(rays, abs=1e-9)


@pytest.mark.parametrize("through_a_cloud", [False, True])
def test_every_point_of_a_far_wall_is_ground(cli, through_a_cloud):
    source, config = FAR_WALL / "wall.npz", ("--config", FAR_WALL / "wall.yaml")
    if through_a_cloud:
        cli.json("points", source, *config, "-o", source := "a.csv")
    found = cli.json("terrain", source, *config, "--cell", 5, "-o", "a.tif")
    assert found["points"]["ground"] == 256 and found["known_m2"] > 3800
    surface = read_surface(Path("a.tif"))
    assert np.nanmax(np.abs(surface.height_m - (surface.centres()[0] - 470))) < 0.1


def test_points_at_an_absurd_range_do_not_end_the_map():
    steps = np.arange(40.0)
    table = np.rec.fromarrays([1e12 + steps, steps, 0 * steps], names="x,y,z")
    assert known_m2(mapped(from_table(table, 0.0), configured())) < 2000


def test_a_scan_of_the_sky_that_holds_only_false_alarms_gives_no_ground():
    random = np.random.default_rng(0)
    rays = beam_directions(*np.radians(random.uniform(-10, 10, (2, 100))))
    columns = [*(rays.T * random.uniform(100, 1500, 100)), np.full(100, 11.0)]
    survey = Survey(configured())
    mapped(from_table(np.rec.fromarrays(columns, names="x,y,z,snr"), 0.0), None, survey)
    assert survey.counts["stray"] >= 97
