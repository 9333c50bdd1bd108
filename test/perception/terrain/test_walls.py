"""Whole maps of walls from slow, stepped scans, at ranges from 100 m to 1 km."""

from pathlib import Path

import numpy as np
import pytest

from mmw_radar_perception.dragline.worksite import Worksite
from mmw_radar_perception.terrain.surface_files import read_surface
from support import walls
from support.signals import FAULTS
from support.terrain_maps import (
    ONE_DEGREE_SCAN,
    STEEP_WALL,
    add_cloud,
    map_cloud,
    scan_wall,
    wall_config,
)
from support.walls import SteppedScan, Wall

FAR_WALL = FAULTS / "far-wall"


@pytest.mark.parametrize(
    ("wall", "scan", "cell_m", "max_rms"),
    [
        (STEEP_WALL, SteppedScan(), 5, 0.2),
        (Wall("steep", 800), SteppedScan(1.0, upwards=True), 2, 0.25),
        (Wall("benched", 600), SteppedScan(), 5, 0.25),
        (Wall("benched", 100), ONE_DEGREE_SCAN, 1, 0.45),
        (Wall("benched", 1000), SteppedScan(2.0, half_width_deg=10), 10, 0.5),
        (Wall("from the floor", 300), ONE_DEGREE_SCAN, 2, 0.15),
        (Wall("from the crest", 300), ONE_DEGREE_SCAN, 5, 0.15),
        (Wall("grazing", 700), SteppedScan(), 5, 0.15),
        (Wall("grazing", 150), ONE_DEGREE_SCAN, 10, 0.15),
    ],
    ids=lambda value: f"{value.section} at {value.toe_m}" if isinstance(value, Wall) else "",
)
def test_the_same_defaults_map_any_wall_with_honest_sigmas(wall, scan, cell_m, max_rms):
    score = walls.score(map_cloud(scan_wall(wall, scan), wall_config(cell_m)), wall, scan)
    assert score.coverage > 0.85
    assert score.rms < max_rms and score.worst < 1.25
    assert score.within_two_sigma > 0.87 and score.sigma < 3 * score.rms


@pytest.mark.parametrize("moved_m", [8, 40, -8, -40])
def test_the_next_scan_shows_a_wall_that_was_dug_or_dumped_on_even_after_a_restart(
    tmp_path, moved_m
):
    config = wall_config(2.0, file=str(tmp_path / "map.npz"))
    site = Worksite(config)
    add_cloud(site.survey, scan_wall(STEEP_WALL, ONE_DEGREE_SCAN))
    site.save()

    moved = Wall("steep", STEEP_WALL.toe_m + moved_m)
    later = scan_wall(moved, ONE_DEGREE_SCAN, 12, walls.START_S + 3600)
    score = walls.score(add_cloud(Worksite(config).survey, later), moved, ONE_DEGREE_SCAN)
    assert score.rms < 0.25 and score.worst < 1 and score.coverage > 0.85


@pytest.mark.parametrize("through_a_cloud", [False, True])
def test_every_point_of_a_far_wall_is_ground(cli, through_a_cloud):
    source, config = FAR_WALL / "wall.npz", ("--config", FAR_WALL / "wall.yaml")
    if through_a_cloud:
        cli.json("points", source, *config, "-o", "a.csv")
        source = "a.csv"
    found = cli.json("terrain", source, *config, "--cell", 5, "-o", "a.tif")
    assert found["points"]["ground"] == 256 and found["known_m2"] > 3800
    surface = read_surface(Path("a.tif"))
    x, _ = surface.centres()
    assert np.nanmax(np.abs(surface.height_m - (x - 470))) < 0.1
