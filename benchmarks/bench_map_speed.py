"""What the height map costs, on one core, with made-up points on rolling ground."""

from functools import partial

import numpy as np
from measuring import peak_mb, row, side_by_side, table

from mmw_radar_driver import Config
from mmw_radar_perception.geometry.poses import SitePoints
from mmw_radar_perception.terrain.height_map import HeightMap


def batch(random, count, corner=(0, 0), width_m=100):
    x, y = (random.uniform(0, width_m, (count, 2)) + corner).T
    z = 3 * np.sin(x / 17) + 2 * np.cos(y / 11) + random.normal(0, 0.15, count)
    one = np.ones(count)
    down = np.outer(one, [0.5, 0, -0.866])
    echo = 60 * one, 30 * one, 30 * one, 0.3 * one, 0 * one, one < 0, 0 * one
    return SitePoints(np.column_stack([x, y, z]), one, *echo, down, 0 * one)


def site(width_m, cell_m):
    heights = HeightMap(Config(values={"terrain.cell_m": cell_m}))
    random = np.random.default_rng(0)
    for corner in np.ndindex(width_m // 100, width_m // 100):
        heights.add(batch(random, 40_000, np.multiply(corner, 100)))
    return heights


def main(seed):
    random = np.random.default_rng(seed)
    table("Cell", "Points in a batch at a hectare", "Million points a second", "The same on 1 km²")
    for cell_m in (1.0, 0.5):
        maps = site(100, cell_m), site(1000, cell_m)
        for count in (2273, 20_000, 100_000):  # the first is a second of the dragline's radar
            points = batch(random, count)
            times = side_by_side([partial(heights.add, points) for heights in maps], 15)
            row(f"{cell_m} m", f"{count:,}", *(f"{count / time_s / 1e6:.2f}" for time_s in times))
    table("1 km² at 0.5 m", "Peak MB of the process")
    make = "from bench_map_speed import site; heights = site(1000, 0.5)"
    row("Python and the kernels alone", f"{peak_mb(make.replace('1000', '100')):.0f}")
    row("Taken in", f"{peak_mb(make):.0f}")
    row("And fitted whole", f"{peak_mb(make + '; heights.surface()'):.0f}")
