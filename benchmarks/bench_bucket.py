"""The shovel's loads and teeth, from raw sweeps. Errors are shares of the struck capacity."""

import tempfile
import time
from pathlib import Path

import numpy as np
from measuring import row, table

from mmw_radar_driver import Config
from mmw_radar_driver.dsp.pipeline import ScanPipeline
from mmw_radar_driver.recordings.recording import Recording
from mmw_radar_perception.formats.meshes import write_mesh
from mmw_radar_perception.formats.pose_files import read_poses
from mmw_radar_perception.shovel.loads import LoadMeter
from mmw_radar_perception.shovel.settings import Bucket
from mmw_radar_sim.dipper import dipper_mesh
from mmw_radar_sim.simulate import Simulation, pose_times
from mmw_radar_sim.strokes import LOST_TOOTH
from support import passes

SECTOR = {"scanner.azimuth_min_deg": -32, "scanner.azimuth_max_deg": 32}
EXACT, OFF = (0, 0), (0.15, 2)


def simulated(seed, count, error, lost=False):
    """The meter, scans, both poses, the true volumes, and the tooth that is lost.

    The meter has the simulated dipper's mesh, as it would have a CAD model.
    """
    config, *recorded = recording(seed, count, error, lost)
    with tempfile.TemporaryDirectory() as folder:
        write_mesh(mesh := Path(folder) / "dipper.ply", dipper_mesh(config.get(Bucket)))
        return LoadMeter(config.updated({"bucket.mesh": str(mesh)})), *recorded


def by_size(seed, count, error, lost=False):
    """The same, but the meter has only `bucket.size_m` and its own model."""
    config, *recorded = recording(seed, count, error, lost)
    return LoadMeter(config), *recorded


def recording(seed, count, error, lost):
    sim = {"seed": seed, "bucket_error_m": error[0], "bucket_error_deg": error[1], "rays": 24}
    sim["lost_tooth_pass"] = 0 if lost else -1
    config = Config("shovel", SECTOR | {f"sim.{name}": value for name, value in sim.items()})
    simulation = Simulation(config)
    strokes = [simulation.scene.stroke(0)]
    while len(strokes) < count:
        strokes.append(strokes[-1].next())
    poses = simulation.poses(0, strokes[-1].end_s)
    scans = list(ScanPipeline(config).run(simulation.sweeps(0, strokes[-1].end_s)))
    bucket = simulation.scene.bucket_poses(pose_times(0, strokes[-1].end_s))
    return config, scans, poses, bucket, [stroke.load()[1] for stroke in strokes], LOST_TOOTH


def generated(seed, count, error, lost=False, flange=0.15):
    tooth = seed % 6 + 1
    options = [{"error": error, "without": [tooth] * lost}] * count
    with tempfile.TemporaryDirectory() as folder:
        (file, _, radar, _, bucket, _, mesh), volumes = passes.record(folder, seed, options, flange)
        config = Config("shovel", {"bucket.mesh": str(mesh)})
        scans = list(ScanPipeline(config).run(Recording(file).sweeps()))
        return LoadMeter(config), scans, read_poses(radar), read_poses(bucket), volumes, tooth


def thin(*arguments, **options):
    return generated(*arguments, **options, flange=0)


def measured(meter, scans, radar, bucket, volumes, tooth):
    loads, times = [], []
    for scan in scans:
        start = time.perf_counter()
        if found := meter.add(scan, radar, bucket):
            loads += found
            times.append(time.perf_counter() - start)
    reports = [load.report for load in loads + meter.flush()]
    return reports, times, volumes, tooth, meter.shape.capacity_m3


def main(seed):
    sources = {
        "The simulator's dipper, from its mesh": simulated,
        "The same, from `bucket.size_m`": by_size,
        "A trough with a flange": generated,
        "With no flange": thin,
    }
    table(
        *("Bucket", "Poses", "Passes", "Loads", "Mean error", "Worst", "Within two sigmas"),
        *("False tooth alarms", "Seconds to the result: median", "Worst"),
    )
    for name, source in sources.items():
        for label, error in (("Exact", EXACT), ("0.15 m, 2° off", OFF)):
            seeds = range(
                seed + 10 * any(error), seed + 10 * any(error) + (4 if source is thin else 10)
            )
            runs = [measured(*source(n, 10, error)) for n in seeds]
            reports, times, true = (np.concatenate([run[n] for run in runs]) for n in range(3))
            found, sigma = (
                np.array([r[k] for r in reports], float) for k in ("volume_m3", "sigma_m3")
            )
            miss = np.abs(found - true) if len(found) == len(true) else np.nan * found
            alarms = sum(tooth["state"] == "missing" for r in reports for tooth in r["teeth"])
            shares = (f"{share / runs[0][4]:.2%}" for share in (miss.mean(), miss.max()))
            honest, late = f"{np.mean(miss < 2 * sigma):.0%}", np.percentile(times, [50, 100])
            row(name, label, len(true), len(found), *shares, honest, alarms, *late.round(3))
    table("Bucket", "Teeth lost", "Reported in one pass", "Within two")
    for name, source in list(sources.items())[:3]:
        runs = [
            measured(*source(seed + 20 + n, 2, (EXACT, OFF)[n % 2], lost=True)) for n in range(40)
        ]
        hits = [[r["teeth"][run[3] - 1]["state"] == "missing" for r in run[0]] for run in runs]
        row(name, len(hits), sum(hit[0] for hit in hits), sum(map(any, hits)))
