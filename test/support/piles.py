"""Stockpiles of known volume on pads of several kinds, with outlines round them."""

import numpy as np
import shapely
from scipy import ndimage

from mmw_radar_perception.formats.drawings.outlines import Outline
from mmw_radar_perception.geometry.surface import Surface

WEST_M, SOUTH_M = 500_000.0, 7_000_000.0
PADS = "flat", "sloping", "undulating", "rough"
SLOPE = 0.7


def yard(height, cell_m=0.5, side_m=80):
    """A square surface from a function of x and y, which are measured from its middle."""
    cells = round(side_m / cell_m)
    south, east = (np.indices((cells, cells)) + 0.5) * cell_m - side_m / 2
    heights = height(east, -south) + np.zeros_like(east)
    return Surface(heights, WEST_M - side_m / 2, SOUTH_M + side_m / 2, cell_m)


def outline(*shapes):
    """An outline with a part for each shape, which is placed as a yard's heights are."""
    shapes = [
        shapely.transform(shape, lambda xy: xy + np.array([WEST_M, SOUTH_M])) for shape in shapes
    ]
    parts = tuple(Outline(shape, name=name) for shape, name in zip(shapes, "ABCDEF", strict=False))
    return Outline(shapely.union_all(shapes), parts=parts)


def disc(radius_m, x=0, y=0):
    return shapely.Point(x, y).buffer(radius_m)


def cone(x, y, radius_m):
    return SLOPE * np.maximum(radius_m - np.hypot(x, y), 0)


def cone_m3(radius_m):
    return np.pi * radius_m**3 * SLOPE / 3


def seeded_pile(seed, pad, correlated=False):
    """A noisy survey of a cone or a windrow, an outline near its toe, and its true volume."""
    random = np.random.default_rng(seed)
    cell_m = random.choice([0.25, 0.5, 1.0])
    radius_m, half_ridge_m = random.uniform(6, 16), random.choice([0, random.uniform(5, 18)])
    heading = random.uniform(0, np.pi)
    axis = np.array([np.cos(heading), np.sin(heading)])

    def field(shape, length_m):
        smooth = ndimage.gaussian_filter(random.normal(size=shape), length_m / cell_m, mode="wrap")
        return smooth / smooth.std()

    def height(x, y):
        along = np.maximum(np.abs(x * axis[0] + y * axis[1]) - half_ridge_m, 0)
        ground = 100 + (pad != "flat") * (random.normal(0, 0.03) * x + random.normal(0, 0.03) * y)
        if pad == "undulating":
            ground = ground + random.uniform(0.05, 0.4) * field(x.shape, random.uniform(3, 12))
        if pad == "rough":
            ground = ground + sum(0.02 * size**0.7 * field(x.shape, size) for size in (1, 3, 9))
        noise = field(x.shape, 2 * cell_m) if correlated else random.normal(size=x.shape)
        pile = cone(along, y * axis[0] - x * axis[1], radius_m)
        return ground + pile + random.uniform(0.01, 0.06) * noise

    ridge = shapely.LineString([-half_ridge_m * axis, half_ridge_m * axis])
    shape = ridge.buffer(radius_m + random.uniform(1, 3), quad_segs=4)
    true_m3 = cone_m3(radius_m) + 2 * half_ridge_m * SLOPE * radius_m**2
    return yard(height, cell_m), outline(shape), true_m3
