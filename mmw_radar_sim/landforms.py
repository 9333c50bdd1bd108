"""Procedural ground: a strip mine and a muck bank."""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.mesh import Mesh

REPOSE = np.tan(np.radians(35))


class Waves:
    """A smooth random field of variance 1, with features between two sizes."""

    def __init__(self, random: np.random.Generator, shortest_m: float, longest_m: float) -> None:
        count = 16
        headings = random.normal(size=(3, count))
        lengths = np.geomspace(shortest_m, longest_m, count)
        self._turns_per_m = headings / np.linalg.norm(headings, axis=0) / lengths
        self._start_turns = random.uniform(size=count)

    def __call__(self, *coordinates: Array) -> Array:
        places = np.reshape(coordinates, (len(coordinates), -1))
        turns = self._turns_per_m[: len(coordinates)].T @ places + self._start_turns[:, None]
        turns -= np.rint(turns)  # so that float32's fast sine will do
        waves = np.sin(2 * np.pi * turns.astype(np.float32))
        return waves.sum(axis=0).reshape(coordinates[0].shape) * np.sqrt(2 / len(waves))


def pit(random: np.random.Generator) -> Mesh:
    """A bench at height 0 round the origin, then a face down to the coal, then rows of spoil."""
    x, y = np.meshgrid(np.arange(-40.0, 190), np.arange(170.0, -150, -1))
    across = (x + y * random.uniform(0.25, 0.45)) / 1.06 + 2.5 * Waves(random, 40, 150)(x, y)
    depth, crest = random.uniform(14, 20), random.uniform(42, 50)
    face = np.clip((crest - across) * random.uniform(1.2, 1.9), -depth, 0)
    height = face + 0.35 * Waves(random, 15, 60)(x, y)
    for along in np.arange(-140, 170, 27):
        east = crest + 78 - 0.35 * along + random.normal(0, 4)
        radius = np.hypot(np.hypot(x - east, y - along - random.normal(0, 4)), 2.5)
        heap = random.uniform(13, 20) - depth - REPOSE * radius
        height = np.logaddexp(2 * height, 2 * heap) / 2  # the larger, with a rounded toe
    return Mesh.of_grid(np.stack([x, y, height + 0.06 * Waves(random, 3, 12)(x, y)], axis=-1))


def muck_bank(random: np.random.Generator) -> Mesh:
    """Level floor, and blasted rock rising from 8 m along x."""
    x, y = np.meshgrid(np.arange(-15, 20, 0.2), np.arange(15, -15, -0.2))
    bank = np.clip((x - 8) * REPOSE, 0, 9)
    height = bank + (0.02 + 0.15 * np.tanh(bank)) * Waves(random, 0.8, 5)(x, y)
    return Mesh.of_grid(np.stack([x, y, height], axis=-1))
