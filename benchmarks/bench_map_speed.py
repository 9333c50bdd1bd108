"""What the height map costs, on one core, with made-up points on rolling ground."""

from functools import partial

import numpy as np
from measuring import peak_mb, row, side_by_side, table

from mmw_radar_driver import Config
from mmw_radar_perception.geometry.poses import SitePoints
from mmw_radar_perception.terrain.height_map import HeightMap

HECTARE_WIDTH_M = 100
POINTS_PER_HECTARE = 40_000  # with which a site is mapped beforehand
BATCH_SIZES = 2273, 20_000, 100_000  # the first is a second of the dragline's radar
TIMED_ROUNDS = 15
RAY = [0.5, 0, -0.866]  # 60° down


def main(seed):
    print_speed(np.random.default_rng(seed))
    print_memory()


def print_speed(random):
    """Time the adding of one batch to a small map and to a large one."""
    table("Cell", "Points in a batch at a hectare", "Million points a second", "The same on 1 km²")
    for cell_m in (1.0, 0.5):
        maps = map_site(100, cell_m), map_site(1000, cell_m)
        for count in BATCH_SIZES:
            points = random_batch(random, count)
            times_s = side_by_side([partial(heights.add, points) for heights in maps], TIMED_ROUNDS)
            row(f"{cell_m} m", f"{count:,}", *(f"{count / time_s / 1e6:.2f}" for time_s in times_s))


def print_memory():
    """Measure the peak memory of fresh processes that map a small site and a large one."""
    table("1 km² at 0.5 m", "Peak MB of the process")
    for title, code in (
        ("Python and the kernels alone", "map_site(100, 0.5)"),
        ("Taken in", "map_site(1000, 0.5)"),
        ("And fitted whole", "map_site(1000, 0.5).surface()"),
    ):
        megabytes = peak_mb(f"from bench_map_speed import map_site; {code}")
        row(title, f"{megabytes:.0f}")


def map_site(width_m, cell_m):
    """Map a square site, one hectare at a time."""
    heights = HeightMap(Config(values={"terrain.cell_m": cell_m}))
    random = np.random.default_rng(0)
    hectares = width_m // HECTARE_WIDTH_M
    for index in np.ndindex(hectares, hectares):
        heights.add(random_batch(random, POINTS_PER_HECTARE, np.multiply(index, HECTARE_WIDTH_M)))
    return heights


def random_batch(random, count, corner_m=(0, 0)):
    """Scatter strong echoes over a hectare of rolling ground, as a boom's radar would see them."""
    x, y = (random.uniform(0, HECTARE_WIDTH_M, (count, 2)) + corner_m).T
    z = 3 * np.sin(x / 17) + 2 * np.cos(y / 11) + random.normal(0, 0.15, count)
    return SitePoints(
        xyz_m=np.column_stack([x, y, z]),
        time_s=np.ones(count),
        range_m=np.full(count, 60.0),
        power_db=np.full(count, 30.0),
        snr_db=np.full(count, 30.0),
        spread_m=np.full(count, 0.3),
        coupling_s=np.zeros(count),
        clipped=np.zeros(count, bool),
        ghost=np.zeros(count),
        direction=np.tile(RAY, (count, 1)),
        heading_rad=np.zeros(count),
    )
