"""A survey of the simulator's stope, and the history."""

from dataclasses import replace

import numpy as np
import pytest

from mmw_radar_core.arrays import concatenate
from mmw_radar_driver import Config
from mmw_radar_driver.dsp.pipeline import ScanPipeline
from mmw_radar_perception.geometry.poses import Trajectory, place_points
from mmw_radar_perception.stope.filling import Filling
from mmw_radar_sim.simulation import Simulation
from support.box_stope import BoxStope


def test_the_walls_image_in_wet_fill_is_not_more_void():
    config = Config("stope", {"sim.stope_depth_m": 40, "sim.rays": 16, "scanner.nod_period_s": 16})
    simulation = Simulation(config)
    echoes = concatenate(list(ScanPipeline(config).clouds(simulation.sweeps(0, 8))))
    points = place_points(echoes, Trajectory.still(), 1)
    assert np.mean(points.xyz_m[:, 2] < -45) > 0.05
    filling = Filling(config)
    found, truth = filling.add(filling.survey(points), 0), simulation.scene.truth(0)
    assert found.level_m == pytest.approx(truth["level_m"], abs=1)  # of a sparse scan
    assert found.void_m3 == pytest.approx(truth["void_m3"], rel=0.015)


NEAR_WALL = BoxStope(toe_m=14)


@pytest.mark.parametrize(
    ("fault", "status"),
    [
        ("no floor", "floor not seen"),
        ("half the floor", "floor partly seen"),
        ("dust", "poor fit"),
        ("tilt", "poor fit"),
        ("false floor", "unconfirmed"),
    ],
)
def test_a_scan_that_is_no_evidence_says_so_and_changes_nothing(cavity_of, fault, status):
    filling, stope = Filling(Config("stope")), NEAR_WALL.with_caf(0.5)
    filling.add(cavity_of(NEAR_WALL), 0)
    good = filling.add(cavity_of(stope), 3600)
    bad = filling.add(cavity_of(stope, fault), 3660)
    assert (bad.status, bad.last_good_s, bad.wall_alarm) == (status, 3600, True)
    for name in ("placed_m3", "rock_m3", "caf_m3", "rate_m3_h", "time_to_full_s"):
        assert getattr(bad, name) == getattr(good, name) is not None

    later = NEAR_WALL.with_caf(2)
    after = filling.add(cavity_of(later), 4 * 3600)
    assert (after.status, after.wall_alarm) == ("good", False)
    assert after.caf_m3 == pytest.approx(NEAR_WALL.void_m3 - later.void_m3, rel=0.03)
    assert abs(after.rock_m3) < 50


def test_the_count_starts_at_the_first_good_scan(cavity_of):
    filling = Filling(Config("stope"))
    assert filling.add(cavity_of(NEAR_WALL, "no floor"), 0).last_good_s is None
    first = filling.add(cavity_of(NEAR_WALL), 60)
    assert (first.status, first.placed_m3, first.rate_m3_h) == ("good", 0, None)


def test_a_toe_that_is_only_inferred_raises_the_alarm_but_does_not_end_it(cavity_of):
    def without_east_flank(stope):
        cavity = cavity_of(stope)
        east_m, north_m, _ = (cavity.echoes_m - cavity.floor.apex_m).T
        is_kept = ~(
            (np.abs(north_m) < 1.1 * east_m) & (np.hypot(east_m, north_m) < stope.toe_m + 1)
        )
        return replace(cavity, echoes_m=cavity.echoes_m[is_kept], on_floor=cavity.on_floor[is_kept])

    filling, clear = Filling(Config("stope")), NEAR_WALL.with_caf(2)
    cavities = without_east_flank(NEAR_WALL), without_east_flank(clear), cavity_of(clear)
    reports = [filling.add(cavity, 36_000 * n) for n, cavity in enumerate(cavities)]
    assert [report.status for report in reports] == ["good"] * 3
    assert [report.wall_alarm for report in reports] == [True, True, False]
