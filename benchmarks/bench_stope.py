"""One scan of stopes 40 m square, from raw sweeps."""

import numpy as np
from measuring import row, span, table

from mmw_radar_core.arrays import concatenate
from mmw_radar_driver import Chirp, Config, Sweeps
from mmw_radar_driver.dsp.pipeline import ScanPipeline
from mmw_radar_perception.geometry.poses import Trajectory, place_points
from mmw_radar_perception.stope.filling import Filling
from mmw_radar_sim.simulation import Simulation
from support import underground

SEEDS = 4


def placed(blocks):
    scans = ScanPipeline(Config("stope")).run(blocks)
    return place_points(concatenate([scan.points for scan in scans]), Trajectory.still(), 1)


def simulated(seed, depth_m):
    simulation = Simulation(
        Config("stope", {"sim.seed": seed, "sim.stope_depth_m": depth_m, "sim.rays": 32})
    )
    return placed(simulation.sweeps(0, 60)), simulation.scene.truth(0) | {
        "apex_m": simulation.scene.apex_m
    }


def generated(seed, depth_m):
    arrays, truth = underground.stope(seed, depth_m, 8 + seed % 5, mirror=seed % 2)
    chirp = Chirp(**{name: arrays.pop(name) for name in underground.STOPE_CHIRP})
    sweeps = Sweeps.of(arrays.pop("samples"), chirp, **arrays)
    points = placed(sweeps[start : start + 500] for start in range(0, len(sweeps), 500))
    return points, truth | {"level_m": -depth_m, "apex_m": truth["apex_m"] - underground.COLLAR[:2]}


def scored(points, truth):
    filling = Filling(Config("stope"))
    cavity = filling.survey(points)
    found, xy_m = filling.add(cavity, 0), cavity.plan[0]
    rock = np.linalg.norm(xy_m - truth["apex_m"], axis=1) < truth["toe_radius_m"]
    toe_m = abs(cavity.floor.toe_m - truth["toe_radius_m"])
    return (
        found.status == "good",
        found.void_m3 / truth["void_m3"] - 1,
        found.sigma_m3 / truth["void_m3"],
        found.coverage,
        found.level_m - truth["level_m"],
        toe_m + np.linalg.norm(cavity.floor.apex_m[:2] - truth["apex_m"]),
        np.mean(rock == (cavity.floor_height_m(xy_m) > cavity.floor.level_m + 1e-6)),
    )


def main(seed):
    table(
        *(f"{SEEDS} seeds of", "Depth, m", "Good", "Void: error", "Its sigma", "Coverage"),
        *("Level: error, m", "Toe: worst error, m", "Floor classed rightly"),
    )
    styles = "+.1%", ".1%", ".0%", "+.2f", ".1f", ".0%"
    for name, source in (("The simulator", simulated), ("Second generator", generated)):
        for depth_m in (60, 120, 180, 250):
            runs = [scored(*source(seed + depth_m + n, depth_m)) for n in range(SEEDS)]
            is_good, *scores = np.transpose(runs)
            row(name, depth_m, int(is_good.sum()), *map(span, scores, styles))
