"""The dragline's map from raw sweeps: 12 dB/km, the boom tip at up to 10 m/s, 1 m cells."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from measuring import data_folder, rms, row, span, table

from mmw_radar_driver import Chirp, Config, Sweeps
from mmw_radar_driver.dsp.pipeline import ScanPipeline
from mmw_radar_perception.dragline.survey import survey_clouds
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_perception.volumes.comparison import compare
from mmw_radar_sim.scoring import Height, score_map, true_volumes
from mmw_radar_sim.simulation import Simulation
from support import survey

SEEDS = int(os.environ.get("SEEDS", 6))
SWING_S = 10.0
WORKED_S = 33.5  # by then a dig and a dump have each been swung over
SECOND_SWING_S = 11.9, 21.9

# The table's rows and their formats, in the order in which `measure` returns them.
FIGURES = {
    "One swing: rms error, m": ".3f",
    "Within two sigmas": ".1%",
    "Highest cell under the bucket's path, m": ".2f",
    "Bucket: median error, m": ".2f",
    "Bucket: sightings within 1 m": ".0%",
    "Bucket: worst error, m": ".2f",
    "Share of the dig and the dump that both maps show": ".0%",
    "Cut of 500 to 600 m³, if 95 % is shown: error": "+.1%",
    "Fill, likewise": "+.1%",
    "Cut and fill, shown or not: greatest error in sigmas": ".1f",
    "Unchanged ground, m³ a hectare": ".0f",
    "Cells dug by 2 m, once seen again: rms error, m": ".2f",
    "Poses off by 0.1° and 5 cm: rms error, m": ".3f",
    "Within two sigmas then": ".1%",
    "Poses 50 ms late: rms error, m": ".3f",
}


@dataclass(frozen=True)
class Trial:
    """The clouds of one scene, and the truth about it."""

    swing: list  # the first swing's clouds
    work: list  # those that follow, with a dig and a dump
    repeat: list  # another swing over the untouched ground
    poses: Trajectory
    ground_before: Height
    ground_after: Height
    bucket_m: Callable  # its true centre at given times
    start_s: float
    config: Config


def main(seed):
    seeds = range(seed, seed + SEEDS)
    pits = [Config(values={"sim.seed": n}) for n in seeds]
    worlds = {"Procedural pits": [measure(simulate(config)) for config in pits]}
    if data := data_folder():
        scene = str(data / "quarry/samp53.npz")
        places = np.random.default_rng(seed).uniform([-70, -110, 0], [70, 110, 0], (SEEDS, 3))
        quarries = [
            Config(values={"sim.scene": scene, "sim.seed": n, "sim.position_m": place})
            for n, place in zip(seeds, places, strict=True)
        ]
        worlds["The real quarry"] = [measure(simulate(config)) for config in quarries]
    worlds["Second generator"] = [measure(generate(n)) for n in seeds]
    table(f"Over {SEEDS} seeds", *worlds)
    for name, style in FIGURES.items():
        row(name, *(span([run[name] for run in runs], style) for runs in worlds.values()))


def simulate(config):
    """Make a trial with the simulator."""
    digging = Simulation(config.updated({"sim.dig_m3": 500}))
    idle = Simulation(config.updated({"sim.dig_m3": 0}))
    poses = digging.poses(-0.2, WORKED_S + 0.2)
    return Trial(
        swing=detect(digging.sweeps(0, SWING_S)),
        work=detect(digging.sweeps(SWING_S, WORKED_S)),
        repeat=detect(idle.sweeps(*SECOND_SWING_S)),
        poses=poses,
        ground_before=digging.scene.ground(0).height_m,
        ground_after=digging.scene.ground(WORKED_S).height_m,
        bucket_m=digging.scene.bucket_m,
        start_s=poses.time_s[0],
        config=Config(),
    )


def generate(seed):
    """Make a trial with the tests' second generator, whose bucket is a ball."""
    before = survey.benches(seed)
    after = survey.with_hole(survey.with_hole(before, (70, -14), 11, 2.1), (88, 16), 11, -2.1)

    def scan(number, ground, start_s, end_s):
        arrays = survey.record(ground, [seed, number], start_s, end_s, bucket=True)
        chirp = Chirp(**{name: arrays.pop(name) for name in survey.CHIRP})
        return detect([Sweeps.of(arrays.pop("samples"), chirp, **arrays)])

    return Trial(
        swing=scan(0, before, 0, 10),
        work=scan(1, after, 10, 20),
        repeat=scan(2, before, 10, 20),
        poses=Trajectory.from_rows(survey.pose_rows(0, 20)),
        ground_before=survey.in_site(before),
        ground_after=survey.in_site(after),
        bucket_m=lambda time_s: survey.ORIGIN + survey.bucket_centre(time_s - survey.START_S),
        start_s=survey.START_S,
        config=Config(values={"machine.bucket_size_m": [3.6] * 3}),  # a cube of the ball's volume
    )


def detect(blocks):
    """Run sweeps through the signal chain, and return a cloud for each scan."""
    return [scan.points for scan in ScanPipeline(Config()).run(blocks)]


def make_map(clouds, poses, config):
    return survey_clouds(clouds, poses, config).map.surface()


def measure(trial):
    """Return each of the FIGURES by name."""
    first = make_map(trial.swing, trial.poses, trial.config)
    site = survey_clouds(trial.swing + trial.work, trial.poses, trial.config, track_bucket=True)
    last = site.map.surface()
    sightings = site.bucket.sightings
    values = [
        *measure_first_map(trial, first),
        *measure_bucket(trial, sightings),
        *measure_volumes(trial, first, last),
        measure_false_change(trial, first),
        measure_dug_cells(trial, last),
        *measure_poor_poses(trial, seed=len(sightings) + len(trial.swing[0])),
    ]
    return dict(zip(FIGURES, values, strict=True))


def measure_first_map(trial, first):
    score = score_map(first, trial.ground_before)
    x, y, _ = trial.bucket_m(trial.start_s + np.arange(0, SWING_S, 0.05)).T
    trail_m = survey.trail_m(first, trial.ground_before, x, y)
    return score.rms_error_m, score.within_two_sigma, trail_m


def measure_bucket(trial, sightings):
    true_m = trial.bucket_m(np.array([sighting.time_s for sighting in sightings]))
    error_m = np.linalg.norm([sighting.position_m for sighting in sightings] - true_m, axis=1)
    return np.median(error_m), np.mean(error_m < 1), error_m.max()


def measure_volumes(trial, first, last):
    """The arrays here each hold a value for the cut and one for the fill."""

    def ground_before_where_mapped(x, y):
        in_both_maps = np.isfinite(first.sample(x, y) + last.height_m)
        return np.where(in_both_maps, trial.ground_before(x, y), np.nan)

    volumes = compare(first, last).volumes
    true_m3 = np.array(true_volumes(last, trial.ground_before, trial.ground_after))
    error_m3 = [volumes.cut_m3, volumes.fill_m3] - true_m3
    sigma_m3 = np.maximum([volumes.cut_sigma_m3, volumes.fill_sigma_m3], 1)
    shown = true_volumes(last, ground_before_where_mapped, trial.ground_after) / true_m3
    cut_error, fill_error = np.where(shown > 0.95, error_m3 / true_m3, np.nan)
    return min(shown), cut_error, fill_error, np.max(np.abs(error_m3) / sigma_m3)


def measure_false_change(trial, first):
    """Cut and fill between two maps of the same ground, in m³ a hectare."""
    volumes = compare(first, make_map(trial.repeat, trial.poses, trial.config)).volumes
    return (volumes.cut_m3 + volumes.fill_m3) / volumes.compared_m2 * 1e4


def measure_dug_cells(trial, last):
    x, y = last.centres()
    seen_again = last.layers["age_s"] < WORKED_S - SWING_S - 1
    dug = trial.ground_before(x, y) - trial.ground_after(x, y) > 2
    error_m = (last.height_m - trial.ground_after(x, y))[seen_again & dug]
    return rms(error_m[np.isfinite(error_m)])


def measure_poor_poses(trial, seed):
    poses = trial.poses
    rows = np.column_stack([poses.time_s, poses.position_m, poses.quaternion])
    noisy_poses = Trajectory.from_rows(survey.disturbed(rows, seed, 0.05, 0.1))
    stated = trial.config.updated({"pose.position_sigma_m": 0.05, "pose.angle_sigma_deg": 0.1})
    noisy = score_map(make_map(trial.swing, noisy_poses, stated), trial.ground_before)

    late_poses = replace(poses, time_s=poses.time_s + 0.05)
    late = score_map(make_map(trial.swing, late_poses, trial.config), trial.ground_before)
    return noisy.rms_error_m, noisy.within_two_sigma, late.rms_error_m
