"""The guard demo's light vehicle, from raw sweeps: at each mirror speed, and under interference."""

import warnings
from itertools import chain

import numpy as np
from measuring import row, span, table

from mmw_radar_core.errors import InputWarning
from mmw_radar_driver import Config
from mmw_radar_driver.dsp.pipeline import ScanPipeline
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_perception.guard.monitor import ZoneMonitor
from mmw_radar_perception.guard.settings import Guard
from mmw_radar_sim.simulation import Simulation

SEEDS = 3
START_S, END_S = -2.0, 9.5  # of the scene; the vehicle is in the zone from about 2.7 to 5.3 s
IN_SERVICE_S = 1.0  # by when the slowest mirror has had time to clear a zone
SPEEDS_REV_S = 1, 1.5, 2, 3, 4, 6, 10, 15, 20, 30, 45, 61  # the driver refuses 62
STEP_S = 0.01  # at which the states are sampled
SETTLE_S = 0.5  # for the vehicle to pass `guard.margin_m`, and the beam's own width
LONG = {"sim.interference_s": (2e-4, 4e-4)}  # half a sweep or more, which is beyond repair
EVERY = {"sim.interference_share": 1.0}
# Each kind of interference's settings, and the scene's time at which it begins.
INTERFERENCE = {
    "Short bursts in 30 % of sweeps": ({"sim.interference_share": 0.3}, 4.0),
    "Short bursts in every sweep": (EVERY, 4.0),
    "Strong short bursts in every sweep": (EVERY | {"sim.interference_dbm": (-25, -15)}, 4.0),
    "Long bursts in 50 % of sweeps": (LONG | {"sim.interference_share": 0.5}, 4.0),
    "Long bursts in every sweep": (LONG | EVERY, 4.0),
    "The same, from the start": (LONG | EVERY, START_S),
    "Weaker ones, from the start": (LONG | EVERY | {"sim.interference_dbm": (-72, -68)}, START_S),
}
HEADINGS = (
    *("Inside: occupied", "Inside: clear", "Delay to occupied, s", "Clear again while inside"),
    *("Empty: clear", "Empty: occupied"),
)
STYLES = ".0%", ".0%", ".2f", ".0f", ".0%", ".0%"


def run(seed, settings, later_settings=None, change_s=END_S):
    """Return the times at which the states are sampled, and the states and truth [times, zones]."""
    config = Config("guard", {"sim.seed": seed, "sim.rays": 32, **settings})
    simulation = Simulation(config)
    later = Simulation(config.updated(later_settings)) if later_settings else simulation
    spans = (simulation, START_S, change_s), (later, change_s, END_S)
    blocks = chain.from_iterable(each.sweeps(a, b) for each, a, b in spans if a < b)
    monitor = ZoneMonitor(config.get(Guard))
    report_s, reports = [START_S], [monitor.report(START_S)]
    for scan in ScanPipeline(config, with_beams=True).run(blocks):
        monitor.add_scan(scan, Trajectory.still(), scan.beams)
        report_s.append(scan.beams.time_s[-1])
        reports.append(monitor.report(report_s[-1]))
    states = np.array([[zone.state for zone in report.zones] for report in reports])
    time_s = np.arange(IN_SERVICE_S, END_S, STEP_S)
    side_m = simulation.scene.vehicle_side_m(time_s)[..., :2]
    inside = np.array([[zone.distance_m(xy).min() == 0 for zone in monitor.zones] for xy in side_m])
    return time_s, states[np.searchsorted(report_s, time_s, "right") - 1], inside


def scored(time_s, states, inside, settings):
    """Score a run. A zone counts as empty once the guard has had time to find it so."""
    ahead, is_in = states[:, 0], inside[:, 0]
    is_reported = is_in & (ahead == "occupied")
    entry_s, exit_s = time_s[is_in][[0, -1]]
    delay_s = time_s[is_reported][0] - entry_s if is_reported.any() else np.nan
    clear_again = np.any(np.logical_or.accumulate(is_reported) & is_in & (ahead == "clear"))
    turn_s = 1 / settings.get("scanner.speed_rev_s", 6)
    is_empty = np.ones_like(inside)
    released_s = exit_s + SETTLE_S + Guard().clear_s + 1.5 * turn_s
    is_empty[:, 0] = (time_s < entry_s - SETTLE_S) | (time_s > released_s)
    return (
        np.mean(ahead[is_in] == "occupied"),
        np.mean(ahead[is_in] == "clear"),
        delay_s,
        clear_again,
        np.mean(states[is_empty] == "clear"),
        np.mean(states[is_empty] == "occupied"),
    )


def print_row(name, seed, settings, *change):
    runs = [scored(*run(seed + n, settings, *change), settings) for n in range(SEEDS)]
    row(name, *map(span, np.transpose(runs), STYLES))


def main(seed):
    warnings.simplefilter("ignore", InputWarning)  # of the fast mirrors' Doppler spread
    table(f"{SEEDS} seeds at rev/s", *HEADINGS)
    for speed_rev_s in SPEEDS_REV_S:
        print_row(speed_rev_s, seed, {"scanner.speed_rev_s": speed_rev_s})
    table(f"{SEEDS} seeds at 6 rev/s", *HEADINGS)
    for name, change in INTERFERENCE.items():
        print_row(name, seed, {}, *change)
