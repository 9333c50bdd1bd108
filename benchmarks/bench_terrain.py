"""The dragline's map from raw sweeps: 12 dB/km, the boom tip at up to 10 m/s, 1 m cells."""

from dataclasses import replace

import numpy as np
from measuring import data_folder, rms, row, span, table

from mmw_radar_driver import Chirp, Config, Sweeps
from mmw_radar_driver.dsp.pipeline import ScanPipeline
from mmw_radar_perception.dragline.survey import Survey
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_perception.volumes.comparison import compare
from mmw_radar_sim.scoring import score_map, true_volumes
from mmw_radar_sim.simulate import Simulation
from support import survey

SEEDS = 6
SWING_S, WORKED_S = 10.0, 33.5  # by then a dig and a dump have each been swung over


def main(seed):
    seeds = range(seed, seed + SEEDS)
    worlds = {"Procedural pits": [simulated(Config(values={"sim.seed": n})) for n in seeds]}
    if data := data_folder():
        quarry = {"sim.scene": str(data / "quarry/samp53.npz")}
        places = np.random.default_rng(seed).uniform([-70, -110, 0], [70, 110, 0], (SEEDS, 3))
        given = [
            quarry | {"sim.seed": n, "sim.position_m": p}
            for n, p in zip(seeds, places, strict=True)
        ]
        worlds["The real quarry"] = [simulated(Config(values=values)) for values in given]
    worlds["Second generator"] = [generated(n) for n in seeds]
    table(f"Over {SEEDS} seeds", *worlds)
    for name, style in FIGURES.items():
        row(name, *(span([run[name] for run in runs], style) for runs in worlds.values()))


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


def simulated(config):
    simulation = Simulation(config.updated({"sim.dig_m3": 500}))
    again = Simulation(config.updated({"sim.dig_m3": 0}))
    scene, poses = simulation.scene, simulation.poses(-0.2, WORKED_S + 0.2)
    parts = (simulation, 0, SWING_S), (simulation, SWING_S, WORKED_S), (again, 11.9, 21.9)
    scans = [points(source.sweeps(start, end)) for source, start, end in parts]
    grounds = scene.ground(0).height_m, scene.ground(WORKED_S).height_m
    return measured(*scans, poses, *grounds, scene.bucket_m, poses.time_s[0])


def generated(seed):
    before = survey.benches(seed)
    after = survey.with_hole(survey.with_hole(before, (70, -14), 11, 2.1), (88, 16), 11, -2.1)
    parts = (before, 0, 10), (after, 10, 20), (before, 10, 20)
    scans = []
    for n, (ground, start, end) in enumerate(parts):
        arrays = survey.record(ground, [seed, n], start, end, bucket=True)
        chirp = Chirp(**{name: arrays.pop(name) for name in survey.CHIRP})
        scans.append(points([Sweeps.of(arrays.pop("samples"), chirp, **arrays)]))

    def bucket(time_s):
        return survey.ORIGIN + survey.bucket_centre(time_s - survey.START_S)

    poses = Trajectory.of(survey.pose_rows(0, 20))
    grounds = survey.in_site(before), survey.in_site(after)
    return measured(*scans, poses, *grounds, bucket, survey.START_S, BALL)


BALL = Config(values={"machine.bucket_size_m": [3.6] * 3})  # the cube of its volume


def points(blocks):
    return [scan.points for scan in ScanPipeline(Config()).run(blocks)]


def surveyed(scans, poses, config):
    site = Survey(config)
    for scan in scans:
        site.add(scan, poses)
    site.flush()
    return site


def measured(swing, work, repeat, poses, before, after, bucket, start_s, config=None):
    config = config or Config()
    first = surveyed(swing, poses, config).map.surface()
    site = surveyed(swing + work, poses, config)
    last, score = site.map.surface(), score_map(first, before)

    x, y, _ = bucket(start_s + np.arange(0, SWING_S, 0.05)).T
    seen = list(site.bucket.sightings)
    misses = np.linalg.norm(
        [s.position_m for s in seen] - bucket(np.array([s.time_s for s in seen])), axis=1
    )
    moved, true = compare(first, last), np.array(true_volumes(last, before, after))
    errors = [moved.cut_m3, moved.fill_m3] - true
    shown = (
        true_volumes(last, lambda *xy: before(*xy) + 0 * (first.sample(*xy) + last.height_m), after)
        / true
    )
    still = compare(first, surveyed(repeat, poses, config).map.surface())
    grid = last.centres()
    fresh = last.layers["age_s"] < WORKED_S - SWING_S - 1
    dug = (last.height_m - after(*grid))[fresh & (before(*grid) - after(*grid) > 2)]

    rows = np.column_stack([poses.time_s, poses.position_m, poses.quaternion])
    noisy = config.updated({"pose.position_sigma_m": 0.05, "pose.angle_sigma_deg": 0.1})
    shaken = Trajectory.of(survey.disturbed(rows, len(seen) + len(swing[0]), 0.05, 0.1))
    noisy_score = score_map(surveyed(swing, shaken, noisy).map.surface(), before)
    late = replace(poses, time_s=poses.time_s + 0.05)
    values = (
        *(score["rms_error_m"], score["within_two_sigma"]),
        survey.trail_m(first, before, x, y),
        *(np.median(misses), np.mean(misses < 1), misses.max()),
        min(shown),
        *np.where(shown > 0.95, errors / true, np.nan),
        np.max(np.abs(errors) / np.maximum([moved.cut_sigma_m3, moved.fill_sigma_m3], 1)),
        (still.cut_m3 + still.fill_m3) / still.compared_m2 * 1e4,
        rms(dug[np.isfinite(dug)]),
        *(noisy_score["rms_error_m"], noisy_score["within_two_sigma"]),
        score_map(surveyed(swing, late, config).map.surface(), before)["rms_error_m"],
    )
    return dict(zip(FIGURES, values, strict=True))
