"""The ground of the second generator's pit, as a grid of heights, and rays cast at it.

Coordinates are metres from `survey.ORIGIN`. The strip runs along y. Along x come the bench on
which the machine stands, a lower bench, the floor and the spoil.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit
from scipy import ndimage

from support.survey import ORIGIN

CRS = "EPSG:32755"
CELL_M = 0.5
WEST_M, SOUTH_M = -20.0, -150.0
X, Y = np.meshgrid(np.arange(WEST_M, 170, CELL_M), np.arange(SOUTH_M, 250, CELL_M))
MAX_RANGE_M = 115.0  # the receiver's filter stops what lies farther
BENCH_DROPS_M = 8, 7  # to the lower bench, and from there to the floor
REPOSE_SLOPE = 0.7
_STEEPEST_SLOPE = 3.0  # that a ray's steps allow for
_SHORTEST_STEP_M = 0.25


@dataclass(frozen=True, eq=False)
class Ground:
    """Heights at the nodes X and Y, which are joined bilinearly."""

    z: np.ndarray

    @classmethod
    def benched(cls, random):
        """A pit 15 m deep, with wandering crests, windrows of spoil, and three scales of bumps."""
        z = np.zeros(X.shape)
        crests_m = random.uniform([40, 56], [45, 60])
        for crest_m, drop_m in zip(crests_m, BENCH_DROPS_M, strict=True):
            past_crest_m = X - crest_m + 2 * _noise(random, 12)
            z -= np.clip(random.uniform(1.2, 1.7) * past_crest_m, 0, drop_m)
        for north_m in np.arange(SOUTH_M, Y.max(), 22):
            east_m, top_m = random.uniform([112, -5], [124, 1])
            from_peak_m = np.hypot(np.hypot(X - east_m, Y - north_m - random.normal(0, 4)), 2)
            z = np.maximum(z, top_m - REPOSE_SLOPE * from_peak_m)
        for rms_m, length_m in (0.3, 8), (0.08, 1.5), (0.03, 0.4):
            z += rms_m * _noise(random, length_m)
        return cls(z)

    def with_volume(self, centre_m, radii_m, volume_m3, flat_share=0.0):
        """Add an elliptical heap, or a hole if the volume is negative.

        It is a cone, cut off flat at `flat_share` of its radii.
        """
        radius = np.hypot((X - centre_m[0]) / radii_m[0], (Y - centre_m[1]) / radii_m[1])
        shape = np.clip((1 - radius) / (1 - flat_share), 0, 1)
        return Ground(self.z + shape * volume_m3 / (shape.sum() * CELL_M**2))

    def height_m(self, x, y):
        """The height in site coordinates, or NaN off the grid."""
        nodes = (y - ORIGIN[1] - SOUTH_M) / CELL_M, (x - ORIGIN[0] - WEST_M) / CELL_M
        return ORIGIN[2] + ndimage.map_coordinates(self.z, nodes, order=1, cval=np.nan)

    def ranges_m(self, origins_m, rays):
        """The range along unit rays [n, rays, 3] from origins [n, 3]; infinite for a miss."""
        return _march(self.z, origins_m, rays)

    def write_survey(self, path, random, noise_m):
        """Write a GeoTIFF in site coordinates, with independent noise in each cell."""
        import rasterio

        heights_m = ORIGIN[2] + self.z + random.normal(0, noise_m, self.z.shape)
        west_m, north_m = ORIGIN[0] + WEST_M - CELL_M / 2, ORIGIN[1] + Y.max() + CELL_M / 2
        transform = rasterio.Affine(CELL_M, 0, west_m, 0, -CELL_M, north_m)
        rows, columns = heights_m.shape
        with rasterio.open(path, "w", "GTiff", columns, rows, 1, CRS, transform, "float32") as file:
            file.write(heights_m[::-1].astype("f4"), 1)


def _noise(random, length_m):
    """White noise on the grid, blurred by a Gaussian of this sigma and scaled to an rms of 1."""
    blurred = ndimage.gaussian_filter(random.normal(size=X.shape), length_m / CELL_M, mode="wrap")
    return blurred / blurred.std()


@njit(cache=True)
def _clearance_m(z, origin_m, ray, range_m):
    """How far a point of a ray is over the ground; NaN off the grid."""
    column = (origin_m[0] + range_m * ray[0] - WEST_M) / CELL_M
    row = (origin_m[1] + range_m * ray[1] - SOUTH_M) / CELL_M
    if not (0 <= row < z.shape[0] - 1 and 0 <= column < z.shape[1] - 1):
        return np.nan
    i, j = int(row), int(column)
    south = z[i, j] + (column - j) * (z[i, j + 1] - z[i, j])
    north = z[i + 1, j] + (column - j) * (z[i + 1, j + 1] - z[i + 1, j])
    return origin_m[2] + range_m * ray[2] - south - (row - i) * (north - south)


@njit(cache=True)
def _march(z, origins_m, rays):
    """Step along each ray by as much as is safe, and interpolate in the step that goes under."""
    ranges_m = np.full(rays.shape[:2], np.inf)
    for i, j in np.ndindex(ranges_m.shape):
        ray = rays[i, j]
        fastest_closing = abs(ray[2]) + _STEEPEST_SLOPE * np.hypot(ray[0], ray[1])
        range_m, over_m = 0.0, _clearance_m(z, origins_m[i], ray, 0.0)
        while over_m > 0 and range_m < MAX_RANGE_M:
            step_m = max(over_m / fastest_closing, _SHORTEST_STEP_M)
            next_over_m = _clearance_m(z, origins_m[i], ray, range_m + step_m)
            if next_over_m <= 0:
                ranges_m[i, j] = range_m + step_m * over_m / (over_m - next_over_m)
            range_m, over_m = range_m + step_m, next_over_m
    return ranges_m
