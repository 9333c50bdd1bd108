"""Maps of generated walls from stepped scans. A footprint is the 2° beam's width at the toe."""

import numpy as np
from measuring import row, span, table

from mmw_radar_perception.dragline.survey import Survey
from mmw_radar_perception.geometry.poses import Trajectory
from support import walls
from support.terrain_maps import detect_points, wall_config

SCANS = 12  # of each section
STEPS_DEG = [0.5, 1.0, 2.0]
CELLS_M = [1.0, 2.0, 5.0, 10.0]
MIN_CELLS_TO_THE_TOE = 40  # so that a near wall is still several cells deep
# The title and format of each field of `walls.Score`.
FIGURES = {
    "coverage": ("Share of the face that is mapped", ".0%"),
    "rms": ("rms error, footprints", ".2f"),
    "worst": ("Worst cell, footprints", ".2f"),
    "sigma": ("Median sigma, footprints", ".2f"),
    "within_two_sigma": ("Within two sigmas", ".0%"),
}


def main(seed):
    """Print the range of each figure over the random scans, with a column for each section."""
    random = np.random.default_rng(seed)
    columns = [[score_random_scan(name, random) for _ in range(SCANS)] for name in walls.SECTIONS]
    table(f"{SCANS} scans: 100 to 1000 m, steps of 0.5° to 2°, cells of 1 to 10 m", *walls.SECTIONS)
    for figure, (title, style) in FIGURES.items():
        values = [[getattr(score, figure) for score in column] for column in columns]
        row(title, *(span(column, style) for column in values))
    means = [np.mean([score.within_two_sigma for score in column]) for column in columns]
    row("And on average", *(f"{mean:.0%}" for mean in means))


def score_random_scan(section, random):
    """Map one section from a random range, step, direction and cell size, and score the map."""
    wall = walls.Wall(section, toe_m=10 ** random.uniform(2, 3))
    step_deg = random.choice(STEPS_DEG)
    scan = walls.SteppedScan(step_deg, half_width_deg=8, upwards=random.random() < 0.5)
    cell_m = random.choice([cell for cell in CELLS_M if cell < wall.toe_m / MIN_CELLS_TO_THE_TOE])

    config = wall_config(cell_m)
    survey = Survey(config, track_bucket=False)
    for points in detect_points(walls.record(wall, scan, random), config):
        survey.add(points, Trajectory.still())
    survey.flush()
    return walls.score(survey.map.surface(), wall, scan)
