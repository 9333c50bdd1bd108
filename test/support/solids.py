"""Ground with a hole and a heap whose volumes are closed forms."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from mmw_radar_perception.formats.read_options import AS_STATED
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.terrain.surface_files import read_together, write_surface

WEST, NORTH = 612_000.0, 7_345_100.0
CUT_M3, FILL_M3 = np.pi * 14**2 * 6 / 3, np.pi * 12**2 * 7 / 2  # a cone and a paraboloid


def ground(worked=False, cell_m=1.0, noise_m=0.0, shift_m=0.0, crs=""):
    """A slope 100 m square, with the hole and the heap if it is `worked`, shifted east or not."""
    size = round(100 / cell_m)
    grid = Surface(np.empty((size, size)), WEST + shift_m, NORTH, cell_m, crs)
    x, y = grid.centres()
    x, y = x - WEST, NORTH - y
    height = 300 + 0.1 * x + 2 * np.sin(y / 20)
    height -= worked * 6 * np.maximum(1 - np.hypot(x - 30, y - 40) / 14, 0)
    height += worked * 7 * np.maximum(1 - ((x - 70) ** 2 + (y - 60) ** 2) / 12**2, 0)
    noise = np.random.default_rng([worked, int(shift_m)]).normal(size=x.shape)
    noise = ndimage.gaussian_filter(noise, 0.8)
    return replace(grid, height_m=height + noise_m * noise / noise.std())


def volume(cli, before, after, *options, name="after.tif"):
    """Write both surfaces, the later one under this name, and run `volume` on the files."""
    write_surface(Path("before.tif"), before)
    write_surface(Path(name), after)
    return cli.json("volume", "before.tif", name, *options)


def read_pair(before, after, after_options=AS_STATED):
    """Read two files as `volume` does."""
    surfaces, _ = read_together([(before, AS_STATED), (after, after_options)])
    return surfaces
