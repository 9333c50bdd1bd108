"""The error budget of a fitted height, and the limit past which the height counts as unknown.

The budget is a sum of variances: the spline's posterior variance, terms for what the spline cannot
know, and the error of the poses. All grids are [rows, columns] of *nodes*: cells of the map, or
squares of cells merged into one. The *rim* is the edge of the ground that echoes cover. The
*ground footprint* is the length of level ground that the beam illuminates. A ray is *oblique*
unless it points steeply down from close by, as from a boom. A *bench* is a level step in a wall.

A node's record holds its echoes' `count` and their mean distance from the radar, `range_m`.
`mean_rays` gives their mean direction from it: unit vectors [rows, columns, 3], east, north and up.

Of the spline's fit, `slope` [rows, columns, 2] is the rise for each metre east and north,
`secant_squared` 1 + slope², `laplacian_m` the sum of the second differences along rows and columns,
and `redundancy` the share of an echo's error that shows in its residual.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from mmw_radar_core.arrays import Array
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_perception.terrain.beam import Beam
from mmw_radar_perception.terrain.cells import mean_rays
from mmw_radar_perception.terrain.fitting.gaps import FILL_SPACINGS, close_gaps
from mmw_radar_perception.terrain.fitting.spline import SplineFit
from mmw_radar_perception.terrain.settings import Terrain

# Empirical: fitted to the errors of simulated maps under a boom.
_POSTERIOR_VARIANCE_FACTOR = 0.8
_RELIEF_SIGMA_M = 0.02  # of relief too fine for the echoes to show
_RELIEF_SIGMA_PER_GAP = 0.02  # that sigma's growth with the distance from the nearest echo
_SIGMA_PER_LAPLACIAN = 0.13  # the spline rounds off a slope's crest or toe (its top or foot)
_RIM_BEAM_SIGMAS = 0.5  # at the rim, a shadow may cut off part of the beam
_MIN_RIM_WIDTH_M = 1.5
_MAX_RIM_WIDTH_NODES = 4.0
_MIN_SHADOW_M = 5.0  # a narrower gap has no rim

# For oblique rays. Empirical: the first two were fitted to the errors of simulated walls.
_OFF_AXIS_BEAM_SIGMAS = 0.2  # how far a bright patch moves the echoes of a whole footprint
_HIDDEN_SLOPE_SIGMA = 0.1  # how fast a bench that gave no echo may part from the line across it
_AVERAGING_BEAM_SIGMAS = 2.0  # the width over which residuals and curvature are averaged
_GLOBAL_MEAN_DIVISOR = 100  # this small a part of the grid's mean carries an average across gaps

# The sigma of the blur that shares the poses' measured error between nodes. It is a third of the
# least overlap of two blocks' fits, so that they agree where they meet.
_POSE_BLUR_M = 1.5

# The automatic sigma limit. Empirical.
_MIN_SIGMA_LIMIT_M = 0.15  # the limit under a boom
_SIGMA_LIMIT_CELLS = 0.075  # relief inside a cell grows with it; this matters for cells over 2 m
_BOOM_FOOTPRINT_M = 6.0  # the longest ground footprint under a boom
_SIGMA_LIMIT_FOOTPRINTS = 1 / 6  # of the excess over that; gives about twice a wall's usual sigma
_MAX_SLOPE_ALLOWANCE = 3.0  # a slope's limit is 1 + slope² times as large, up to this, at 55°
_MAX_INTERIOR_RIM_SHARE = 0.1  # nearer to the rim, a slope may be false and gets no allowance


@dataclass(frozen=True, eq=False)
class Coverage:
    """How well the echoes cover each node.

    Attributes:
        nearest: The record, of `CELL_DTYPE`, of the nearest node that holds an echo.
        gap_m: The distance to that node.
        beam_sigma_m: The beam's standard deviation at that node's range.
        rim_share: The share of the ground nearby that is not covered: 0 inside, ½ on the rim.
    """

    nearest: Array
    gap_m: Array
    beam_sigma_m: Array
    rim_share: Array

    @classmethod
    def of(cls, nodes: Array, node_m: float, fill_m: float, beam: Beam) -> "Coverage":
        """Measure the coverage of nodes `node_m` apart, by a distance transform and a blur.

        Gaps up to `fill_m`, or `_MIN_SHADOW_M` if that is more, count as covered: they are closed
        morphologically, with a disc of that diameter.
        """
        seen = nodes["count"] > 0
        gap_m, nearest_index = ndimage.distance_transform_edt(~seen, node_m, return_indices=True)
        nearest = nodes[tuple(nearest_index)]
        beam_sigma_m = beam.sigma_rad * nearest["range_m"]

        covered = close_gaps(seen, max(fill_m, _MIN_SHADOW_M) / node_m)
        rim_width_m = max(_MIN_RIM_WIDTH_M, float(np.median(beam_sigma_m[seen])))
        rim_width = min(rim_width_m / node_m, _MAX_RIM_WIDTH_NODES)
        rim_share = 1 - ndimage.gaussian_filter(covered.astype(float), rim_width, mode="nearest")
        return cls(nearest, gap_m, beam_sigma_m, rim_share)

    def cropped(self, region: tuple[slice, slice]) -> "Coverage":
        """Return the coverage of these rows and columns."""
        return Coverage(**{name: grid[region] for name, grid in vars(self).items()})


def surface_variance(fit: SplineFit, coverage: Coverage, node_m: float) -> Array:
    """Sum the variances, in m², that apply to every ray: posterior, relief, bends and rim."""
    posterior_m2 = _POSTERIOR_VARIANCE_FACTOR * fit.variance_m2
    relief_m2 = _RELIEF_SIGMA_M**2 + (_RELIEF_SIGMA_PER_GAP * coverage.gap_m) ** 2
    # The Laplacian is limited to `node_m`, which is a change of slope of 1 from node to node.
    bend_m = _SIGMA_PER_LAPLACIAN * np.minimum(np.abs(fit.laplacian_m), node_m)
    rim_m = _RIM_BEAM_SIGMAS * coverage.rim_share * coverage.beam_sigma_m
    return posterior_m2 + relief_m2 + bend_m**2 + rim_m**2


def oblique_variance(fit: SplineFit, coverage: Coverage, node_m: float) -> Array:
    """Sum the further variances, in m², of oblique rays, whose beam is wide for the relief.

    Neighbouring echoes then come from the same rock, so their errors do not average out: the local
    variance of the residuals counts in full. So does the beam's blur of a bend, which for a beam
    of standard deviation σ and a height h is σ² ∇²h / 2, by Taylor's expansion.
    """
    beam_sigma_m = coverage.beam_sigma_m
    width_m = _AVERAGING_BEAM_SIGMAS * float(np.median(beam_sigma_m))
    width_nodes = np.clip(width_m / node_m, 1, max(beam_sigma_m.shape))

    def local_mean(values: Array) -> Array:
        """Blur a grid, and add a little of its mean so that a ratio of two is defined in gaps."""
        blurred = ndimage.gaussian_filter(values, width_nodes, mode="nearest")
        return blurred + values.mean() / _GLOBAL_MEAN_DIVISOR

    # E[residual²] = redundancy × an echo's variance, so the variance is Σ residual² / Σ redundancy.
    # Both are zero at an empty node, which therefore adds to neither sum.
    residual_m2 = local_mean(fit.residual_m**2) / local_mean(fit.redundancy)
    # The square of σ² ∇²h / 2, where ∇²h is laplacian_m / node_m².
    blur_m2 = local_mean(fit.laplacian_m**2) * (beam_sigma_m / node_m) ** 4 / 4
    off_axis_m2 = (_OFF_AXIS_BEAM_SIGMAS * beam_sigma_m) ** 2
    hidden_m2 = (_HIDDEN_SLOPE_SIGMA * coverage.gap_m) ** 2
    return residual_m2 + blur_m2 + off_axis_m2 + hidden_m2


def pose_variance(fit: SplineFit, coverage: Coverage, node_m: float, pose: PoseSettings) -> Array:
    """Return the variance of height, in m², that wrong poses cause: as measured, or as stated.

    The two describe the same error, so the larger is taken. It counts in full: a pose's error lasts
    for seconds or for good, and does not average out.
    """
    measured_m2 = _measured_pose_variance(coverage, node_m)
    return np.maximum(measured_m2, _stated_pose_variance(fit, coverage, pose))


def _measured_pose_variance(coverage: Coverage, node_m: float) -> Array:
    """Give each node the pose variance of its nearest echoes, or the local mean if that is more.

    A node that was seen before any passes had overlapped has none of its own, but shares the error
    of its neighbours. The mean alone would flatten the peak along a steep face.
    """
    own_m2 = coverage.nearest["pose_variance_m2"].astype(np.float64)
    local_m2 = ndimage.gaussian_filter(own_m2, max(_POSE_BLUR_M / node_m, 1), mode="nearest")
    return np.maximum(own_m2, local_m2)


def _stated_pose_variance(fit: SplineFit, coverage: Coverage, pose: PoseSettings) -> Array:
    """Propagate the settings' errors of position and angle to a variance of height."""
    position_m2 = pose.position_sigma_m**2 * fit.secant_squared  # sigma² |normal|²

    # A move u changes an echo's height over the surface by normal · u, for normal = (-slope, 1).
    # A small rotation ω moves it by range (ω × ray), so the height by range ω · (ray × normal).
    nearest = coverage.nearest
    normal = np.dstack([-fit.slope, np.ones(nearest.shape)])
    lever_squared = (np.cross(mean_rays(nearest), normal) ** 2).sum(axis=-1)
    arc_m = np.radians(pose.angle_sigma_deg) * nearest["range_m"]
    return position_m2 + arc_m**2 * lever_squared


def sigma_limit_m(
    fit: SplineFit, coverage: Coverage, fill_m: float, settings: Terrain, beam: Beam
) -> Array:
    """Return the greatest sigma, without the poses' part, at which each node counts as known.

    A slope is harder to measure than level ground, so it is allowed more, except near the rim.

    Args:
        fill_m: The widest gap that is filled here. `settings.fill_m` is only what the user asked.
    """
    interior = coverage.rim_share < _MAX_INTERIOR_RIM_SHARE
    slope_allowance = np.where(interior, np.minimum(fit.secant_squared, _MAX_SLOPE_ALLOWANCE), 1)
    return _level_sigma_limit_m(coverage.nearest, fill_m, settings, beam) * slope_allowance


def _level_sigma_limit_m(nearest: Array, fill_m: float, settings: Terrain, beam: Beam) -> Array:
    """Return the sigma limit [rows, columns] of level ground: `terrain.max_sigma_m`, if over 0.

    Otherwise it is a base that grows with the cell's width, plus a share of the scan's resolution
    past `_BOOM_FOOTPRINT_M`. The resolution is the ground footprint at the `nearest` node with an
    echo or, if the fill width is automatic and implies a greater one, the spacing of the echoes.
    """
    if settings.max_sigma_m > 0:
        return np.full(nearest.shape, settings.max_sigma_m)
    resolution_m = beam.ground_footprint_m(nearest["range_m"], mean_rays(nearest))
    if settings.fill_m < 0:  # automatic: in a sparse scan, fill_m is FILL_SPACINGS echo spacings
        resolution_m = np.maximum(resolution_m, fill_m / FILL_SPACINGS)
    base_m = max(_MIN_SIGMA_LIMIT_M, _SIGMA_LIMIT_CELLS * settings.cell_m)
    return base_m + _SIGMA_LIMIT_FOOTPRINTS * np.maximum(resolution_m - _BOOM_FOOTPRINT_M, 0)
