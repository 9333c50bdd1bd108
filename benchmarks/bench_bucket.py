"""The shovel's loads and teeth, from raw sweeps. Errors are fractions of the struck capacity.

Each source is a function of a seed, a number of passes, the poses' error in metres and degrees, and
whether a tooth is lost. It returns a `Trial`, with a new load on every pass. The booking is scored
on whole digging cycles instead.
"""

import tempfile
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from measuring import row, table

from mmw_radar_core.points import Scan
from mmw_radar_driver import Config
from mmw_radar_driver.dsp.pipeline import ScanPipeline
from mmw_radar_driver.recordings.recording import Recording
from mmw_radar_perception.formats.drawings.meshes import write_mesh
from mmw_radar_perception.formats.pose_files import read_poses
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_perception.shovel.loads import LoadMeter
from mmw_radar_perception.shovel.report import LoadReport, Totals
from mmw_radar_perception.shovel.settings import Bucket
from mmw_radar_perception.shovel.tally import Tally
from mmw_radar_sim.scenes.dipper import dipper_mesh
from mmw_radar_sim.scenes.stroke import LOST_TOOTH, true_loads_m3
from mmw_radar_sim.simulation import Simulation, pose_times
from support import passes

SECTOR = {"scanner.azimuth_min_deg": -32, "scanner.azimuth_max_deg": 32}
EXACT_POSES = (0, 0)
WRONG_POSES = (0.15, 2)
PASSES_PER_TRIAL = 10
TOOTH_TRIALS = 40
BOOKING_TRIALS = 5
NEW_LOAD_EACH_PASS = {"sim.empty_return": False, "sim.recrossing_chance": 0}


@dataclass
class Trial:
    """A meter, a recording for it, and the truth. `tooth` is the one that is lost, if any is.

    `true_m3` has a volume for each pass, and `true_loads_m3` one for each load.
    """

    meter: LoadMeter
    scans: list[Scan]
    radar: Trajectory
    bucket: Trajectory
    true_m3: list[float]
    true_loads_m3: list[float]
    tooth: int


@dataclass
class Outcome:
    """What the meter made of a trial, how long each result took, and the truth."""

    reports: list[LoadReport]
    totals: Totals
    latencies_s: list[float]
    capacity_m3: float
    true_m3: list[float]
    tooth: int


def simulated(seed, count, error, lost=False, with_mesh=True, cycle=NEW_LOAD_EACH_PASS):
    """Simulate the dipper. The meter has its mesh, like a CAD model, or only `bucket.size_m`."""
    settings = {
        "sim.seed": seed,
        "sim.bucket_error_m": error[0],
        "sim.bucket_error_deg": error[1],
        "sim.rays": 24,
        "sim.lost_tooth_pass": 0 if lost else -1,
    }
    config = Config("shovel", SECTOR | settings | cycle)
    simulation = Simulation(config)
    strokes = [simulation.scene.stroke(0)]
    while len(strokes) < count:
        strokes.append(strokes[-1].next())
    end_s = strokes[-1].end_s
    radar = simulation.poses(0, end_s)
    scans = list(ScanPipeline(config).run(simulation.sweeps(0, end_s)))
    bucket = simulation.scene.bucket_poses(pose_times(0, end_s))
    true_m3 = [stroke.load().volume_m3 for stroke in strokes]
    with tempfile.TemporaryDirectory() as folder:
        if with_mesh:
            mesh = Path(folder) / "dipper.ply"
            write_mesh(mesh, dipper_mesh(config.get(Bucket)))
            config = config.updated({"bucket.mesh": str(mesh)})
        return Trial(
            LoadMeter(config), scans, radar, bucket, true_m3, true_loads_m3(strokes), LOST_TOOTH
        )


def generated(seed, count, error, lost=False, flange=0.15):
    """Generate passes of the tests' trough, which shares no code with the simulator."""
    tooth = seed % len(passes.TEETH_X) + 1
    options = [{"error": error, "without": [tooth] if lost else []}] * count
    return recorded(seed, options, range(count), flange, tooth)


def generated_cycles(seed, count, error, flange=0.15, **plan):
    """Generate this many digging cycles of the trough. `plan` is as for `passes.cycles`."""
    options, last_passes = passes.cycles(seed, count, **plan)
    return recorded(seed, [one | {"error": error} for one in options], last_passes, flange)


def recorded(seed, options, last_passes, flange, tooth=0):
    """Make a trial of the trough's passes, given the index of each load's last one."""
    with tempfile.TemporaryDirectory() as folder:
        (file, _, radar, _, bucket, _, mesh), true_m3 = passes.record(folder, seed, options, flange)
        config = Config("shovel", {"bucket.mesh": str(mesh)})
        scans = list(ScanPipeline(config).run(Recording(file).sweeps()))
        meter = LoadMeter(config)
        loads_m3 = [true_m3[index] for index in last_passes]
        return Trial(meter, scans, read_poses(radar), read_poses(bucket), true_m3, loads_m3, tooth)


def run(trial):
    """Feed a trial's scans to its meter and book the passes, timing each scan that ends one."""
    meter, capacity_m3 = trial.meter, trial.meter.shape.capacity_m3
    tally = Tally(struck_m3=capacity_m3)
    reports, latencies_s = [], []
    for scan in trial.scans:
        start_s = time.perf_counter()
        ended = meter.add(scan, trial.radar, trial.bucket)
        if ended:
            reports += [tally.add(one.report, one.evidence) for one in ended]
            latencies_s.append(time.perf_counter() - start_s)
    reports += [tally.add(one.report, one.evidence) for one in meter.flush()]
    return Outcome(reports, tally.totals, latencies_s, capacity_m3, trial.true_m3, trial.tooth)


def volume_row(name, poses, outcomes):
    """Print the errors, the honesty of the sigma, the false alarms and the latency."""
    reports = [report for outcome in outcomes for report in outcome.reports]
    true_m3 = np.concatenate([outcome.true_m3 for outcome in outcomes])
    latencies_s = np.concatenate([outcome.latencies_s for outcome in outcomes])
    measured_m3 = np.array([report.volume_m3 for report in reports], float)
    sigma_m3 = np.array([report.sigma_m3 for report in reports], float)
    if len(reports) == len(true_m3):
        error_m3 = np.abs(measured_m3 - true_m3)
    else:  # the loads cannot be paired with the passes
        error_m3 = np.full(len(reports), np.nan)
    capacity_m3 = outcomes[0].capacity_m3
    row(
        *(name, poses, len(true_m3), len(reports)),
        f"{error_m3.mean() / capacity_m3:.2%}",
        f"{error_m3.max() / capacity_m3:.2%}",
        f"{np.mean(error_m3 < 2 * sigma_m3):.0%}",
        sum(tooth.state == "missing" for report in reports for tooth in report.teeth),
        *np.percentile(latencies_s, [50, 100]).round(3),
    )


def tooth_row(name, source, first_seed):
    """Print how often a lost tooth is reported, with exact and wrong poses by turns."""
    in_one = within_two = 0
    for n in range(TOOTH_TRIALS):
        error = WRONG_POSES if n % 2 else EXACT_POSES
        outcome = run(source(first_seed + n, 2, error, lost=True))
        states = [report.teeth[outcome.tooth - 1].state for report in outcome.reports]
        in_one += states[:1].count("missing")
        within_two += int("missing" in states)
    row(name, TOOTH_TRIALS, in_one, within_two)


def booking_row(name, source, count, first_seed):
    """Print how the booked loads and their total compare with the true ones, with wrong poses."""
    rows = []
    for seed in range(first_seed, first_seed + BOOKING_TRIALS):
        trial = source(seed, count, WRONG_POSES)
        outcome = run(trial)
        totals, true_m3 = outcome.totals, sum(trial.true_loads_m3)
        surplus = totals.loads - len(trial.true_loads_m3)
        error_m3 = totals.volume_m3 - true_m3
        summed_m3 = sum(one.volume_m3 for one in outcome.reports if one.status == "load")
        is_covered = abs(error_m3) <= 2 * totals.sigma_m3 + totals.uncertain_m3
        counts = len(outcome.reports), len(trial.true_loads_m3), max(surplus, 0), max(-surplus, 0)
        rows.append((*counts, is_covered, true_m3, error_m3, summed_m3, totals.uncertain_m3))
    *counts, covered, true_m3, error_m3, summed_m3, uncertain_m3 = np.sum(rows, axis=0)
    row(
        name,
        *map(int, counts),
        f"{error_m3 / true_m3:+.1%}",
        f"{summed_m3 / true_m3 - 1:+.0%}",
        f"{uncertain_m3 / true_m3:.0%}",
        f"{covered:.0f} of {BOOKING_TRIALS}",
    )


def booking_table(seed):
    """Score the booking. A recording's loads too many or too few are net, so they may cancel."""
    table(
        *("Cycles", "Passes", "True loads", "Too many", "Too few", "Error of the total"),
        *("If passes were summed", "Marked uncertain", "Totals within their bounds"),
    )
    unseen = partial(generated_cycles, seen_empty=0)
    for name, source, count in (
        ("The simulator's", partial(simulated, cycle={}), 16),
        ("The same, with a new load on every pass", simulated, 12),
        ("The trough's, with 30 % of returns missed", generated_cycles, 10),
        ("The same, with no flange", partial(generated_cycles, flange=0), 10),
        ("Nearly equal full loads, all returns missed", partial(unseen, levels_m=(2, 2.4)), 10),
    ):
        booking_row(name, source, count, seed)


def main(seed):
    thick_rimmed = {
        "The simulator's dipper, from its mesh": simulated,
        "The same, from `bucket.size_m`": partial(simulated, with_mesh=False),
        "A trough with a flange": generated,
    }
    sources = thick_rimmed | {"With no flange": partial(generated, flange=0)}
    pose_cases = ("Exact", EXACT_POSES, seed), ("0.15 m, 2° off", WRONG_POSES, seed + 10)
    table(
        *("Bucket", "Poses", "Passes", "Loads", "Mean error", "Worst", "Within two sigmas"),
        *("False tooth alarms", "Seconds to the result: median", "Worst"),
    )
    for name, source in sources.items():
        trials = 10 if name in thick_rimmed else 4
        for label, error, first_seed in pose_cases:
            outcomes = [run(source(first_seed + n, PASSES_PER_TRIAL, error)) for n in range(trials)]
            volume_row(name, label, outcomes)
    table("Bucket", "Teeth lost", "Reported in one pass", "Within two")
    for name, source in thick_rimmed.items():
        tooth_row(name, source, seed + 20)
    booking_table(seed + 100)
