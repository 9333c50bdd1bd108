"""What the height map costs, on one core, with made-up points on rolling ground."""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from measuring import peak_mb, row, side_by_side, table

from mmw_radar_driver import Config
from mmw_radar_perception.dragline.worksite import Worksite
from mmw_radar_perception.geometry.poses import SitePoints
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.terrain.fitted_surface import to_surface
from mmw_radar_perception.terrain.height_map import HeightMap
from mmw_radar_perception.terrain.surface_files import write_surface
from mmw_radar_perception.volumes.comparison import compare

HECTARE_WIDTH_M = 100
POINTS_PER_HECTARE = 40_000  # with which a site is mapped beforehand
BATCH_SIZES = 2273, 20_000, 100_000  # the first is a second of the dragline's radar
TIMED_ROUNDS = 15
RAY = [0.5, 0, -0.866]  # 60° down
SWINGS = 3  # each sees a hectare again, and finds a new pit in it

# What a restarted node does before its first volumes, but for starting ROS.
RESTART = """
import sys
from mmw_radar_driver import Config
from mmw_radar_perception.dragline.survey import warm_up
from mmw_radar_perception.dragline.worksite import Worksite
site = Worksite(Config(values={"terrain.file": sys.argv[1], "terrain.design": sys.argv[2]}))
warm_up()
site.survey.map.surface(site.survey.map.last_place_m(), site.survey.map.view_m)
assert site.volumes().cut_m3 > 0
"""


def main(seed):
    print_speed(np.random.default_rng(seed))
    print_upkeep(np.random.default_rng(seed))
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


def print_upkeep(random):
    """Measure what saving and volumes cost on a small site and a large one, with 1 m cells."""
    columns = [measure_upkeep(width_m, random) for width_m in (100, 1000)]
    table("With a reference and a design", "A hectare", "1 km²")
    for title in columns[0]:
        row(title, *(column[title] for column in columns))


def measure_upkeep(width_m, random):
    """Return the figures of one site by their titles. All times are CPU times."""
    with tempfile.TemporaryDirectory() as name:
        file, design = Path(name, "map.npz"), Path(name, "design.tif")
        write_surface(design, Surface(np.full((width_m, width_m), -2.0), 0, width_m, 1))
        site = Worksite(Config(values={"terrain.file": str(file), "terrain.design": str(design)}))
        fill_site(site.survey.map, width_m)
        site.set_reference()
        site.volumes()
        site.save()

        swings = []
        for swing in range(SWINGS):
            dig(site.survey.map, random, swing)
            swings.append(cost_of_upkeep(site, file.parent))
        cases = {"One swing changed": np.median(swings, axis=0)}
        cases["Nothing changed"] = cost_of_upkeep(site, file.parent)

        figures = {"The whole map, MB": f"{file.stat().st_size / 1e6:.1f}"}
        for case, (megabytes, save_s, volumes_s, thread_s) in cases.items():
            figures[f"{case}: MB written by a save"] = f"{megabytes:.2f}"
            figures[f"{case}: ms in the callback, to save"] = f"{1e3 * save_s:.1f}"
            figures[f"{case}: ms in the callback, for volumes"] = f"{1e3 * volumes_s:.1f}"
            figures[f"{case}: ms on the volumes' thread"] = f"{1e3 * thread_s:.0f}"
        figures |= compare_with_offline(site)
        site.close()
        figures["From a new process to its first volumes, s"] = f"{restart_s(file, design):.1f}"
        return figures


def dig(heights, random, swing):
    """Scan the first hectare again, with one more pit in it, and fit it as the view does."""
    points = random_batch(random, POINTS_PER_HECTARE)
    x, y, z = points.xyz_m.T
    for pit in range(swing + 1):
        z = z - np.clip(5 - 0.5 * np.hypot(x - 85 + 25 * pit, y - 85), 0, 3)
    heights.add(
        replace(points, xyz_m=np.column_stack([x, y, z]), time_s=points.time_s + 60 * swing)
    )
    heights.surface(np.zeros(2), heights.view_m)


def cost_of_upkeep(site, folder):
    """Save and measure once. Return MB written, and the times of the callbacks and the thread."""
    known_files = {(file, file.stat().st_mtime_ns) for file in folder.rglob("*.npz")}
    start_s = time.thread_time()
    site.save_in_background()
    save_s = time.thread_time() - start_s
    while not site.saver.is_idle:
        time.sleep(0.01)
    written = [f for f in folder.rglob("*.npz") if (f, f.stat().st_mtime_ns) not in known_files]

    start_s, process_start_s = time.thread_time(), time.process_time()
    site.volumes()
    volumes_s = time.thread_time() - start_s
    thread_s = time.process_time() - process_start_s - volumes_s
    return sum(file.stat().st_size for file in written) / 1e6, save_s, volumes_s, thread_s


def compare_with_offline(site):
    """Measure the whole site at once, as the `volume` command does, beside the running volumes."""
    surface, live = site.survey.map.surface(), site.volumes()
    start_s = time.thread_time()
    moved = compare(to_surface(site.reference, 1.0, "").cropped(), surface).volumes
    to_design = compare(surface, site.design, design=True).volumes
    return {
        "The same volumes from the whole grids, ms": f"{1e3 * (time.thread_time() - start_s):.0f}",
        "Cut, running / whole, m³": f"{live.cut_m3:.0f} / {moved.cut_m3:.0f}",
        "Cut to the design, likewise": f"{live.design.cut_m3:.0f} / {to_design.cut_m3:.0f}",
    }


def restart_s(file, design):
    """Return the CPU time that a new process takes to restore a map and measure its volumes."""
    before = os.times()
    subprocess.run([sys.executable, "-c", RESTART, file, design], check=True)
    after = os.times()
    return (
        after.children_user + after.children_system - before.children_user - before.children_system
    )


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
    """Make the map of a square site."""
    return fill_site(HeightMap(Config(values={"terrain.cell_m": cell_m})), width_m)


def fill_site(heights, width_m):
    """Add a square site to a map, one hectare at a time, and return the map."""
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
        sensor=np.zeros(count, int),
        pose_sigma_m=np.zeros(count),
    )
