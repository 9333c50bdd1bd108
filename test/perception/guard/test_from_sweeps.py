"""The demo's vehicle, from raw sweeps: the scans' beams and the zones together."""

import numpy as np
import pytest

from mmw_radar_driver import Config
from mmw_radar_driver.dsp.pipeline import ScanPipeline
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_perception.guard.monitor import ZoneMonitor
from mmw_radar_perception.guard.settings import Guard
from mmw_radar_sim.simulation import Simulation

JAMMED = {"sim.interference_share": 1, "sim.interference_s": (2e-4, 4e-4)}


def states_ahead(*spans):
    """Return the zone's state after each scan, for spans of start, end and settings."""
    blocks = []
    for start_s, end_s, settings in spans:
        config = Config("guard", {"sim.rays": 8, **settings})
        blocks += Simulation(config).sweeps(start_s, end_s)
    monitor, states = ZoneMonitor(config.get(Guard)), []
    for scan in ScanPipeline(config, with_beams=True).run(blocks):
        monitor.add_scan(scan, Trajectory.still(), scan.beams)
        states.append(monitor.report(0).zones[0].state)
    return np.array(states)


@pytest.mark.parametrize("speed_rev_s", [1, 3])
def test_the_vehicle_is_reported_though_a_turn_is_several_clouds(speed_rev_s):
    states = states_ahead((2.8, 5.2, {"scanner.speed_rev_s": speed_rev_s}))
    assert "clear" not in states and (states[-4:] == "occupied").all()


def test_another_radar_that_hides_the_vehicle_leaves_its_zone_blind():
    states = states_ahead((2.7, 3.3, {}), (3.3, 5.3, JAMMED | {"sim.interference_dbm": (-35, -30)}))
    assert "occupied" in states and "clear" not in states and states[-1] == "blind"
