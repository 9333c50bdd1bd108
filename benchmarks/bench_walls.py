"""Maps of generated walls from stepped scans. A footprint is the 2° beam's width at the toe."""

import numpy as np
from measuring import row, span, table

from mmw_radar_driver import Chirp, Config, Sweeps
from mmw_radar_driver.dsp.pipeline import ScanPipeline
from mmw_radar_perception.dragline.survey import Survey
from mmw_radar_perception.geometry.poses import Trajectory
from support import walls

SCANS = 12
FIGURES = {
    "coverage": ("Share of the face that is mapped", ".0%"),
    "rms": ("rms error, footprints", ".2f"),
    "worst": ("Worst cell, footprints", ".2f"),
    "sigma": ("Median sigma, footprints", ".2f"),
    "within_two_sigma": ("Within two sigmas", ".0%"),
}


def main(seed):
    random = np.random.default_rng(seed)
    scores = [[scored(section, random) for _ in range(SCANS)] for section in walls.SECTIONS]
    table(f"{SCANS} scans: 100 to 1000 m, steps of 0.5° to 2°, cells of 1 to 10 m", *walls.SECTIONS)
    for name, (title, style) in FIGURES.items():
        row(title, *(span([getattr(s, name) for s in runs], style) for runs in scores))
    row("And on average", *(f"{np.mean([s.within_two_sigma for s in r]):.0%}" for r in scores))


def scored(section, random):
    wall = walls.Wall(section, 10 ** random.uniform(2, 3))
    step_deg = random.choice([0.5, 1.0, 2.0])
    scan = walls.SteppedScan(step_deg, half_width_deg=8, upwards=random.random() < 0.5)
    cell_m = random.choice([cell for cell in (1.0, 2.0, 5.0, 10.0) if cell < wall.toe_m / 40])
    config = Config(values={"radar.beamwidth_deg": scan.beamwidth_deg, "terrain.cell_m": cell_m})
    arrays = walls.record(wall, scan, random)
    chirp = Chirp(**{name: arrays.pop(name) for name in walls.CHIRP})
    survey = Survey(config, track_bucket=False)
    for cloud in ScanPipeline(config).run([Sweeps.of(arrays.pop("samples"), chirp, **arrays)]):
        survey.add(cloud.points, Trajectory.still())
    survey.flush()
    return walls.score(survey.map.surface(), wall, scan)
