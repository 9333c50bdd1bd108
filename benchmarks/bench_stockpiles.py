"""Stockpiles of known volume over a toe base, on seeded pads and on a real quarry's ground."""

import os
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from measuring import row, table

from mmw_radar_core.errors import InputWarning
from mmw_radar_perception.formats.drawings.outlines import Outline
from mmw_radar_perception.formats.read_options import ReadOptions
from mmw_radar_perception.terrain.surface_files import read_surface
from mmw_radar_perception.volumes.piles.stockpile import measure_stockpiles
from support.piles import PADS, cone, cone_m3, seeded_pile

PILES = 100  # on each kind of ground


def main(seed):
    warnings.simplefilter("ignore", InputWarning)
    table("Ground", "Piles", "Within 2 sigmas", "Worst, in sigmas", "Median error", "Median sigma")
    for number, pad in enumerate(PADS):
        seeds = range(seed + number * PILES, seed + (number + 1) * PILES)
        score(f"{pad.capitalize()} pad", (seeded_pile(each, pad, each % 2) for each in seeds))
    if data := os.environ.get("MMW_RADAR_DATA"):
        quarry = read_surface(Path(data, "quarry/samp53.npz"), ReadOptions(cell_m=1.0))
        random = np.random.default_rng(seed)
        score("A real quarry, anywhere", (pile_on(quarry, random) for _ in range(PILES)))


def score(title, cases):
    """Print a row for some cases, each a surface, an outline and the true volume."""
    errors, sigmas = [], []
    for surface, outline, true_m3 in cases:
        (pile,) = measure_stockpiles(surface, outline)
        errors.append(abs(pile.volume_m3 / true_m3 - 1))
        sigmas.append(pile.sigma_m3 / true_m3)
    in_sigmas = np.divide(errors, sigmas)
    medians = (f"{np.median(each):.1%}" for each in (errors, sigmas))
    row(title, len(errors), f"{np.mean(in_sigmas <= 2):.0%}", f"{in_sigmas.max():.1f}", *medians)


def pile_on(ground, random):
    """Put a cone on a wholly known part of the ground, and draw an outline round it."""
    while True:
        radius_m = random.uniform(8, 25)
        reach = round(2 * radius_m / ground.cell_m)
        middle = [random.integers(reach, count - reach) for count in ground.height_m.shape]
        pad = ground.window(*(slice(each - reach, each + reach) for each in middle))
        if np.isfinite(pad.height_m).all():
            break
    x, y = pad.centres()
    surface = replace(pad, height_m=pad.height_m + cone(x - x.mean(), y - y.mean(), radius_m))
    shape = shapely.Point(x.mean(), y.mean()).buffer(radius_m + 2, quad_segs=4)
    return surface, Outline(shape), cone_m3(radius_m)
