"""A survey of the simulator's stope, and the history."""

import json

import numpy as np
import pytest

from mmw_radar_core.arrays import concatenate
from mmw_radar_driver import Config
from mmw_radar_driver.dsp.pipeline import ScanPipeline
from mmw_radar_perception.geometry.poses import Trajectory, place_points
from mmw_radar_perception.stope.filling import Filling
from mmw_radar_sim.simulation import Simulation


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


def test_a_long_history_is_held_in_memory_only_as_far_back_as_the_rate_needs(tmp_path):
    figures = dict.fromkeys(("level_m", "rock_slope", "placed_m3", "rock_m3", "caf_m3"), 1.0)
    scan = {"version": 1, "log": "stope", "apex_m": [0, 0, 0], "wall_alarm": False, **figures}
    log = tmp_path / "fill.jsonl"
    log.write_text("".join(json.dumps(scan | {"time_s": 60 * n}) + "\n" for n in range(5000)))
    filling = Filling(Config("stope", {"stope.history": str(log), "stope.rate_s": 3600}))
    assert [entry.time_s / 60 for entry in filling.history] == list(range(4939, 5000))


@pytest.mark.parametrize("was_on", [False, True])
def test_the_wall_alarm_has_hysteresis(tmp_path, was_on):
    figures = dict.fromkeys(
        ("time_s", "level_m", "rock_slope", "placed_m3", "rock_m3", "caf_m3"), 1
    )
    scan = {"version": 1, "log": "stope", "apex_m": [0, 0, 0], "wall_alarm": was_on, **figures}
    (tmp_path / "fill.jsonl").write_text(json.dumps(scan))
    filling = Filling(Config("stope", {"stope.history": str(tmp_path / "fill.jsonl")}))
    alarms = [filling._is_near_wall(gap_m) for gap_m in (2.9, 3.3, 3.6, None)]
    assert alarms == [True, was_on, False, False]
