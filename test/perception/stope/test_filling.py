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
