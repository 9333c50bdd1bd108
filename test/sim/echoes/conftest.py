"""Recordings of a flat floor, with only the effects that a test asks for."""

import pytest

from mmw_radar_core.arrays import concatenate
from mmw_radar_driver import Config
from mmw_radar_sim.simulation import Simulation
from support.simulated import BIN_M, OFF, floor_settings

QUIET = {
    "sim.patchiness_db": 0,
    "sim.leakage_dbm": OFF,
    "sim.sidelobe_db": OFF,
    "sim.phase_noise_dbc_hz": OFF,
    "sim.harmonics_dbc": [OFF, OFF],
    "sim.spur_db": [OFF],
    "sim.interference_share": 0,
    "sim.rays": 8,
}


@pytest.fixture
def record(tmp_path):
    """Sweeps of a floor at this bin. Of the effects, only those `on` or given are there."""

    def sweeps(at_bin=40, on=(), duration_s=0.5, **values):
        scene = floor_settings(tmp_path, at_bin * BIN_M)
        quiet = {
            name: value for name, value in QUIET.items() if name.removeprefix("sim.") not in on
        }
        given = {name.replace("_", ".", 1): value for name, value in values.items()}
        simulation = Simulation(Config("orepass", scene | quiet | given))
        return concatenate(list(simulation.sweeps(0, duration_s)))[100:]  # once the gain is set

    return sweeps
