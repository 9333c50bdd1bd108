"""The toe of a stockpile: a surface's heights along the outline that is drawn round the pile."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import LinearNDInterpolator, NearestNDInterpolator

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import require
from mmw_radar_perception.formats.drawings.outlines import Outline
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.volumes.quantiles import MEDIAN_ABSOLUTE_SIGMAS

# Half the slope at which loose rock stands, and far more than a pad's.
_STEEP_SLOPE = 0.35
_MIN_STEP_M = 0.5  # slopes are measured over at least this, so that single rocks make none
_MAX_STEPS = 20  # how far a flank is followed down from the outline
_NOISE_SIGMAS = 4  # a step in height of fewer than this many sigmas may be noise
_RUNS = 32  # of the toe, each of which gives kriging one point
_NOISE_LAGS = 1, 2, 4, 8, 16, 32
# Noise has reached its sill if doubling the lag raises it by less than this. Rough ground's
# differences grow by √2 or more.
_SILL_GROWTH = 1.3
_SLOPE_RIDGE = 1e-6  # makes a plane level in any direction in which its cells do not spread


@dataclass(frozen=True, eq=False)
class Toe:
    """Points along every ring of an outline, at most a cell apart.

    Attributes:
        xyz_m: [n, 3] the points. Where the surface has a gap, the height is interpolated along
            the ring. It is NaN round a ring of which nothing was surveyed.
        is_seen: [n] whether the surface gave the height.
        outward: [n, 2] unit vectors that point away from the pile.
        ring: [n] the number of each point's ring.
    """

    xyz_m: Array
    is_seen: Array
    outward: Array
    ring: Array

    @classmethod
    def along(cls, outline: Outline, surface: Surface) -> "Toe":
        """Take a surface's heights at each corner of an outline, and every cell between them."""
        shapely = require("shapely")
        polygons = map(shapely.geometry.polygon.orient, shapely.get_parts(outline.shape))
        rings = shapely.remove_repeated_points(shapely.get_rings(list(polygons)))
        loops_m = map(shapely.get_coordinates, shapely.segmentize(rings, surface.cell_m))
        each_ring = [_sample_ring(loop_m, surface) for loop_m in loops_m]
        xyz_m, is_seen, outward = map(np.concatenate, zip(*each_ring, strict=True))
        ring = np.repeat(np.arange(len(each_ring)), [len(points) for points, _, _ in each_ring])
        return cls(xyz_m, is_seen, outward, ring)

    def number_runs(self, count: int) -> Array:
        """Cut the rings into about so many runs of neighbours, and number each point's run [n]."""
        return np.arange(len(self.ring)) * count // len(self.ring) + self.ring

    @property
    def seen_m(self) -> Array:
        """The points [m, 3] whose heights the surface gave."""
        return self.xyz_m[self.is_seen]

    @cached_property
    def gradient(self) -> Array:
        """The rise per metre east and north [2] of the least-squares plane through those."""
        centred_m = self.seen_m - self.seen_m.mean(axis=0)
        return np.linalg.lstsq(centred_m[:, :2], centred_m[:, 2], rcond=None)[0]

    def estimate_noise(self) -> tuple[float, float]:
        """Estimate the survey's noise along the toe, where no pile's shape hides it.

        Second differences are taken at growing lags until they level off, as a variogram does at
        its sill. If they never do, the longer lags show the ground's shape, and the first is used.

        Returns:
            The noise's standard deviation, and the length over which it is alike, in metres.
        """
        height_m = self.xyz_m[:, 2] - self.xyz_m[:, :2] @ self.gradient
        height_m[~self.is_seen] = np.nan
        spacing_m = float(np.median(np.linalg.norm(np.diff(self.xyz_m[:, :2], axis=0), axis=1)))
        lags = [lag for lag in _NOISE_LAGS if 2 * lag < len(height_m)]
        bends_m = [np.roll(height_m, lag) - 2 * height_m + np.roll(height_m, -lag) for lag in lags]
        noises_m = [robust_sigma(each) / math.sqrt(6) for each in bends_m]  # the norm of [1, -2, 1]
        for lag, noise_m, at_next_lag_m in zip(lags, noises_m, noises_m[1:], strict=False):
            if at_next_lag_m <= _SILL_GROWTH * noise_m:
                return max(noise_m, at_next_lag_m), lag * spacing_m
        return noises_m[0], spacing_m


@dataclass(frozen=True)
class Surroundings:
    """What the ground on either side of an outline shows of it.

    Attributes:
        flank_share: The share of the outline that crosses a steep slope which falls away outward,
            as where it cuts through the pile.
        wall_share: The share that has ground rising steeply just outside it.
        ground_m: [n, 3] mean points of the open ground, along two lines. One is just outside the
            outline, or at the foot of the flank that it cuts. The other is farther out, and shows
            whether the pad is crowned or dished, which a round toe alone cannot.
    """

    flank_share: float
    wall_share: float
    ground_m: Array

    @classmethod
    def of(cls, toe: Toe, surface: Surface, noise_m: float, apron_m: float) -> "Surroundings":
        """Examine a profile across the outline at each point, with the pad's slope taken out.

        Args:
            noise_m: The standard deviation of the surface's heights.
            apron_m: How far outside the outline the second line of ground is wanted.
        """
        step_m = max(surface.cell_m, _MIN_STEP_M)
        offset_m = step_m * np.arange(-1, _MAX_STEPS + 1)  # from one step inside
        xy_m = toe.seen_m[:, None, :2] + offset_m[:, None] * toe.outward[toe.is_seen, None, :]
        profile_m = sample_to_edge(surface, xy_m.reshape(-1, 2)).reshape(xy_m.shape[:2])
        profile_m[:, 1] = toe.seen_m[:, 2]  # which may be known where no cell is
        fall_m = np.diff(xy_m, axis=1) @ toe.gradient - np.diff(profile_m)  # [points, steps]
        inside_m, outside_m = fall_m[:, 0], fall_m[:, 1:]

        steep_m = max(_STEEP_SLOPE * step_m, _NOISE_SIGMAS * noise_m)
        is_wall = outside_m[:, :2].sum(axis=1) < -2 * steep_m
        on_slope = np.logical_and.accumulate(outside_m > steep_m, axis=1)
        is_flank = on_slope[:, 0] & (inside_m > steep_m)  # level ground inside is a bench's edge
        is_open = np.logical_and.accumulate(np.abs(outside_m) <= steep_m, axis=1)
        run = toe.number_runs(_RUNS)[toe.is_seen]

        def run_means(steps_out: Array, is_used: Array) -> Array:
            place = np.flatnonzero(is_used), 1 + steps_out[is_used]
            return group_means(run[is_used], np.column_stack([xy_m[place], profile_m[place]]))

        # A grid rounds the corner at a pile's foot, so the ground is taken a step beyond it.
        to_foot = np.where(is_flank, on_slope.sum(axis=1), is_open[:, 0])
        floor_m = np.median(toe.seen_m[~is_wall, 2]) if not is_wall.all() else np.inf
        is_leaning = is_wall & (toe.seen_m[:, 2] > floor_m + steep_m)
        to_apron = min(math.ceil(apron_m / step_m) + 1, _MAX_STEPS)
        inner_m = run_means(to_foot, ~is_leaning)
        outer_m = run_means(np.full(len(run), to_apron), is_open[:, to_apron - 1])
        return cls(float(is_flank.mean()), float(is_wall.mean()), np.vstack([inner_m, outer_m]))


def profile_length_m(cell_m: float) -> float:
    """Return how far outside an outline `Surroundings` examines a surface."""
    return (_MAX_STEPS + 1) * max(cell_m, _MIN_STEP_M)


def robust_sigma(values: Array) -> float:
    """Estimate a standard deviation about zero from the finite values. It is zero if none is."""
    sizes = np.abs(values[np.isfinite(values)])
    return float(np.median(sizes) / MEDIAN_ABSOLUTE_SIGMAS) if len(sizes) else 0.0


def group_means(group: Array, values: Array, weights: Array | None = None) -> Array:
    """Average the rows of values [n, k] that have the same group number [n], in its order."""
    _, index = np.unique(group, return_inverse=True)
    weights = np.ones(len(index)) if weights is None else weights
    sums = [np.bincount(index, weights * column) for column in values.T]
    return np.column_stack(sums) / np.bincount(index, weights)[:, None]


def interpolate_tin(xyz_m: Array, xy_m: Array) -> Array:
    """Find the heights at places [m, 2] on the Delaunay triangles of points [n, 3].

    Points with no height are left out. A place outside the triangles gets the nearest height.
    """
    xyz_m = xyz_m[np.isfinite(xyz_m[:, 2])]
    centre_m = xyz_m[:, :2].mean(axis=0)  # map coordinates would cost precision
    known = xyz_m[:, :2] - centre_m, xyz_m[:, 2]
    height_m = LinearNDInterpolator(*known)(xy_m - centre_m)
    is_outside = np.isnan(height_m)
    height_m[is_outside] = NearestNDInterpolator(*known)(xy_m[is_outside] - centre_m)
    return height_m


def sample_to_edge(surface: Surface, xy_m: Array) -> Array:
    """Interpolate heights at places [n, 2] bilinearly, and extrapolate up to the survey's edge.

    A pile is often surveyed only as far as its toe, so that the nearest known cells are all up its
    flank. Where some of the four cells round a place are unknown, the height is thus that of a
    plane through the known ones among the nearest sixteen. Where all four are, it is NaN.
    """
    row = (surface.north_m - xy_m[:, 1]) / surface.cell_m - 0.5
    column = (xy_m[:, 0] - surface.west_m) / surface.cell_m - 0.5
    near_m, south, east = _gather_cells(surface.height_m, row, column, 1)
    height_m = (near_m * (1 - np.abs(south)) * (1 - np.abs(east))).sum(axis=1)

    at_edge = np.isnan(height_m) & np.isfinite(near_m).any(axis=1)
    near_m, south, east = _gather_cells(surface.height_m, row[at_edge], column[at_edge], 2)
    terms = np.stack([np.ones_like(east), south, east], axis=1) * np.isfinite(near_m)[:, None, :]
    mean_m = np.nanmean(near_m, axis=1)
    normal_matrix = terms @ terms.transpose(0, 2, 1) + np.diag([0, _SLOPE_RIDGE, _SLOPE_RIDGE])
    moments = terms @ np.nan_to_num(near_m - mean_m[:, None])[..., None]
    height_m[at_edge] = mean_m + np.linalg.solve(normal_matrix, moments)[:, 0, 0]
    return height_m


def _sample_ring(loop_m: Array, surface: Surface) -> tuple[Array, Array, Array]:
    """Make a `Toe`'s first three fields for a closed loop [n + 1, 2], with the pile on its left."""
    xy_m = loop_m[:-1]
    east_m, north_m = (loop_m[1:] - np.roll(xy_m, 1, axis=0)).T
    outward = np.column_stack([north_m, -east_m]) / np.hypot(east_m, north_m)[:, None]
    height_m = np.full(len(xy_m), np.nan) if surface.tin is None else surface.tin.heights_at(xy_m)
    off_tin = np.isnan(height_m)
    height_m[off_tin] = sample_to_edge(surface, xy_m[off_tin])
    beyond = np.isnan(height_m)
    height_m[beyond] = _extrapolate_outward(surface, xy_m[beyond], outward[beyond])
    is_seen = np.isfinite(height_m)
    if is_seen.any():
        along_m = np.cumsum(np.linalg.norm(xy_m - np.roll(xy_m, 1, axis=0), axis=1))
        height_m = np.interp(along_m, along_m[is_seen], height_m[is_seen], period=along_m[-1])
    return np.column_stack([xy_m, height_m]), is_seen, outward


def _extrapolate_outward(surface: Surface, xy_m: Array, outward: Array) -> Array:
    """Continue the slope that lies one to two steps inside some places [n, 2] out to them.

    A cloud that was cut out along the outline ends short of it, by about its points' spacing.
    """
    near_m, far_m = (surface.sample(*(xy_m - steps * _MIN_STEP_M * outward).T) for steps in (1, 2))
    return 2 * near_m - far_m


def _gather_cells(grid: Array, row: Array, column: Array, reach: int) -> tuple[Array, Array, Array]:
    """Collect the square of cells that reaches so many to each side of each of n places.

    Returns:
        Their values, which are NaN off the grid, and how many cells south and east of the place
        each one's centre lies. Each is [n, 4 reach²].
    """
    down, across = np.indices((2 * reach, 2 * reach)).reshape(2, -1) + 1 - reach
    rows = np.floor(row).astype(int)[:, None] + down
    columns = np.floor(column).astype(int)[:, None] + across
    on_grid = (rows >= 0) & (rows < grid.shape[0]) & (columns >= 0) & (columns < grid.shape[1])
    values = np.full(rows.shape, np.nan)
    values[on_grid] = grid[rows[on_grid], columns[on_grid]]
    values[np.isinf(values)] = np.nan
    return values, rows - row[:, None], columns - column[:, None]
