"""Fitting a smooth surface to the top of the load in the bucket.

Each echo is first compared with the echo that the empty bucket would give, to tell load from steel.
A grid of heights is then fitted by iteratively reweighted least squares, with a thin-plate bending
penalty and Tukey's biweight, which rejects ropes and falling rock. An echo of bare steel inside the
bucket is an upper bound: the load there can only be lower. In shadows, where no beam reached, the
surface is held within the angle of repose, the steepest slope at which loose material stands.

Everything is in the bucket's frame, that of its mesh, and a height is a z up out of the mouth. The
*struck level* is the top of a load levelled off on the rim. A point's *inset* is how far it lies
inside the mouth's edge, in plan. The *columns* are upright prisms that fill the bucket's inside.

Unless a comment says otherwise, the constants are empirical, chosen on simulated passes.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, ndimage, sparse
from scipy.spatial import KDTree, distance

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.bilinear import bilinear_matrix
from mmw_radar_perception.shovel.beams import RANGE_SIGMA_M, Beams, cell_numbers
from mmw_radar_perception.shovel.ray_bundles import RayBundles, beam_fraction
from mmw_radar_perception.shovel.shape import BucketShape

SEEN_RADIUS_M = 0.3  # a place this near an echo, in plan, counts as seen: two widths of the beam

# The grid.
_NODES_ALONG_LONGER_SIDE = 24
_SMOOTHING_WEIGHT = 0.25  # of a squared second difference of the nodes, against 1 for an echo
_DAMPING = 1e-6  # holds a node that nothing else decides at its last height
# The last node's index is 1 less than the count. The 0.001 keeps points just short of that node,
# where `bilinear_matrix` would wrap round to the first.
_LAST_CELL_MARGIN = 1.001

# Which echoes can be of the bucket or its load at all.
_MAX_OUTSIDE_MOUTH_M = 0.5
_BOULDER_HEIGHT_M = 0.7  # over the steepest possible heap; anything higher is a rope

# Telling load from steel.
_BEAM_WIDENING = 1.3  # allows for the error that is left in the pose
_ECHO_WINDOW_M = 1.0  # steel this near an echo's range could have made it
_RIM_DEPTH_M = 0.3  # an echo less far than this under the struck level is at the rim
_WALL_CLEARANCE_M = 0.25  # a wall less far than this behind an echo may be its source
_WALL_MIN_FRACTION = 0.01  # of the beam; steel is bright enough for so little to show
_FLOOR_SIGMAS = 2  # an echo within this of the predicted range is of the bare floor
_FLOOR_MAX_ERROR_M = 0.5  # but never one that is further from it than this
_LOAD_MIN_FRACTION = 0.5  # of the beam must have steel behind the echo, for it to be load
_ENTRY_INSET_M = 0.2  # a beam that crosses the mouth this far inside its edge went in
_WALL_BOUND_SLACK_M = 0.12  # a grazing echo is long, so it says only roughly how deep the beam got

# The robust fit.
_ITERATIONS = 5
_START_CELL_M = 0.15  # the start uses one echo from each such cell
_START_NEIGHBOURS = 15
_START_MIN_LOAD_ECHOES = 50  # with no more than this, the start uses the upper bounds too
_MAD_TO_SIGMA = 1.48  # derived: a Gaussian's sigma over its median absolute deviation
# These join the residuals when the scatter is estimated. An empty bucket has few echoes of load,
# and those may all be falling rock.
_PRIOR_RESIDUALS_M = np.full(40, 0.03)
_TUKEY_CUTOFF_SIGMAS = 7
_TUKEY_MIN_CUTOFF_M = 0.5
_SATISFIED_BOUND_WEIGHT = 0.002  # of an upper bound that the surface is already under
_INLIER_WEIGHT = 0.3  # an echo with less weight does not count as having seen its place


@dataclass(frozen=True, eq=False)
class LoadSurface:
    """The top of one load, over the bucket's columns (`BucketShape.columns`).

    Attributes:
        top_m: [columns] its height. Where the bucket is bare it may lie under the floor.
        echo_distance_m: [columns] in plan, to the nearest echo that was not rejected.
        scatter_m: The robust standard deviation of the load's echoes about the surface.
        load_echoes: How many echoes were of the load.
    """

    top_m: Array
    echo_distance_m: Array
    scatter_m: float
    load_echoes: int

    @property
    def coverage(self) -> float:
        """The fraction of the columns that were seen."""
        return float(np.mean(self.echo_distance_m < SEEN_RADIUS_M))


@dataclass(frozen=True, eq=False)
class _EchoClasses:
    """What each echo is of, as masks [n].

    Attributes:
        load: The load, within the mouth.
        wall: A wall or the rim.
        upper_bound: Bare steel inside the bucket, floor or wall. Any load there lies lower.
    """

    load: Array
    wall: Array
    upper_bound: Array


@dataclass(frozen=True, eq=False)
class _GridFit:
    """The result of the robust fit.

    Attributes:
        heights_m: [nodes]
        weight: [n] of each echo in the last iteration, from 0 to 1.
        scatter_m: The robust standard deviation of the load's echoes about the surface.
    """

    heights_m: Array
    weight: Array
    scatter_m: float


class SurfaceFitter:
    """Fits load surfaces for one bucket. It builds the grid and its matrices once."""

    def __init__(self, shape: BucketShape, repose_deg: float, beam_sigma_rad: float) -> None:
        """Lay a square grid of nodes over the bucket's inside.

        Args:
            shape: The empty bucket.
            repose_deg: The steepest slope at which the loose material stands.
            beam_sigma_rad: The standard deviation of the two-way Gaussian beam.
        """
        self._shape = shape
        self._beam_sigma_rad = beam_sigma_rad
        self._repose_slope = np.tan(np.radians(repose_deg))

        extent_m = np.ptp(shape.columns.xy_m, axis=0)
        self._corner_m = shape.columns.xy_m.min(axis=0)
        # A side of k whole steps has k + 2 nodes: one at its start, and the last past its end.
        self._step_m = extent_m.max() / (_NODES_ALONG_LONGER_SIDE - 2)
        nodes_x, nodes_y = (extent_m / self._step_m).astype(int) + 2
        self._grid_shape = nodes_x, nodes_y
        node_indices = np.indices(self._grid_shape).reshape(2, -1).T
        self._node_xy_m = node_indices * self._step_m + self._corner_m

        self._nodes_to_columns = self._interpolation_matrix(shape.columns.xy_m)
        self._penalty = sparse.csr_matrix(_SMOOTHING_WEIGHT * _bending_matrix(nodes_x, nodes_y))
        # [nodes, nodes] the greatest difference in height that the angle of repose allows.
        self._max_rise_m = self._repose_slope * distance.cdist(self._node_xy_m, self._node_xy_m)

    def fit(self, beams: Beams) -> LoadSurface:
        """Fit the load's surface to the echoes of one pass.

        Args:
            beams: In the bucket's frame, after registration has corrected the bucket's pose.

        Returns:
            The surface. If no echo came from inside the bucket, its coverage is zero.
        """
        echoes = self._select_plausible_echoes(beams)
        xyz_m = echoes.points_at(echoes.range_m)
        classes = self._classify(echoes, xyz_m)
        used = classes.load | classes.upper_bound
        if not used.any():
            columns = self._shape.columns
            return LoadSurface(columns.floor_m, np.full(len(columns), np.inf), 0.0, 0)

        samples_m = xyz_m[used]
        samples_m[classes.wall[used], 2] += _WALL_BOUND_SLACK_M  # a wall's bound is only rough
        is_bound = classes.upper_bound[used]
        grid = self._fit_robustly(samples_m, is_bound)

        accepted = (grid.weight > _INLIER_WEIGHT) | is_bound
        seen_m = np.vstack([samples_m[accepted], xyz_m[classes.wall]])
        echo_distance_m, _ = KDTree(seen_m[:, :2]).query(self._node_xy_m)
        heights_m = self._limit_to_repose(grid.heights_m, seen=echo_distance_m < SEEN_RADIUS_M)
        return LoadSurface(
            top_m=self._nodes_to_columns @ heights_m,
            echo_distance_m=self._nodes_to_columns @ echo_distance_m,
            scatter_m=grid.scatter_m,
            load_echoes=int(classes.load.sum()),
        )

    def _select_plausible_echoes(self, beams: Beams) -> Beams:
        """Drop misses, echoes well outside the mouth, and those higher than any heap could be."""
        echoes = beams[beams.has_echo]
        xyz_m = echoes.points_at(echoes.range_m)
        inset_m = self._shape.inset_m(xyz_m)
        steepest_heap_m = self._shape.struck_height_m(xyz_m) + self._repose_slope * inset_m
        low_enough = xyz_m[:, 2] < steepest_heap_m + _BOULDER_HEIGHT_M
        return echoes[(inset_m > -_MAX_OUTSIDE_MOUTH_M) & low_enough]

    def _classify(self, echoes: Beams, xyz_m: Array) -> _EchoClasses:
        """Tell load from steel, by comparing each echo with a trace of the empty bucket's mesh.

        Each beam is traced as a bundle of rays across its width. `beam_fraction` turns a mask
        [n, rays] into the share [n] of each beam's power that those rays carry, and `predict_echo`
        gives the mean and variance of their ranges, weighted by power.

        Args:
            echoes: n beams, none of them a miss.
            xyz_m: [n, 3] where their echoes lie.
        """
        shape = self._shape
        rays = RayBundles.trace(echoes, shape.caster, _BEAM_WIDENING * self._beam_sigma_rad)
        steel_behind_m = rays.range_m - echoes.range_m[:, None]  # [n, rays]; infinite for a miss

        at_rim = xyz_m[:, 2] > shape.struck_height_m(xyz_m) - _RIM_DEPTH_M
        on_wall_or_rim = rays.hit_steep_face | at_rim[:, None]
        wall_rays = (steel_behind_m < _WALL_CLEARANCE_M) & on_wall_or_rim
        wall = beam_fraction(wall_rays) > _WALL_MIN_FRACTION

        steel = rays.predict_echo(np.abs(steel_behind_m) < _ECHO_WINDOW_M)
        tolerance_m = _FLOOR_SIGMAS * np.sqrt(RANGE_SIGMA_M**2 + steel.variance_m2)
        in_front_m = steel.range_m - echoes.range_m
        # Twice the tolerance is allowed behind the floor, since no load can be there.
        near_floor = np.abs(in_front_m) < np.minimum(2 * tolerance_m, _FLOOR_MAX_ERROR_M)
        floor = ~wall & near_floor & (in_front_m < tolerance_m)

        over_steel = beam_fraction(rays.hit & (steel_behind_m > 0)) > _LOAD_MIN_FRACTION
        load = ~wall & ~floor & over_steel & (shape.inset_m(xyz_m) > 0)

        entered = shape.inset_m(echoes.points_at_height(shape.rim_height_m)) > _ENTRY_INSET_M
        upper_bound = entered & (floor | (wall & ~at_rim))
        return _EchoClasses(load, wall, upper_bound)

    def _fit_robustly(self, xyz_m: Array, is_bound: Array) -> _GridFit:
        """Fit the nodes' heights by iteratively reweighted least squares.

        The scatter is 1.48 median |r| of the load's residuals r, padded with `_PRIOR_RESIDUALS_M`.
        An echo r over the surface has Tukey's biweight, (1 - (r / cutoff)²)², and none past the
        cutoff. A bound over it has a tiny fraction of that. Either has a weight of 1 under it.

        Args:
            xyz_m: [n, 3] echoes of the load, and upper bounds on it.
            is_bound: [n] which are the bounds.
        """
        z_m = xyz_m[:, 2]
        design = self._interpolation_matrix(xyz_m[:, :2])
        is_load = ~is_bound
        enough_load = np.count_nonzero(is_load) > _START_MIN_LOAD_ECHOES
        heights_m = self._local_medians(xyz_m[is_load] if enough_load else xyz_m)

        for _ in range(_ITERATIONS):
            residual_m = z_m - design @ heights_m
            pooled_m = np.concatenate([residual_m[is_load], _PRIOR_RESIDUALS_M])
            scatter_m = _MAD_TO_SIGMA * float(np.median(np.abs(pooled_m)))
            cutoff_m = max(_TUKEY_CUTOFF_SIGMAS * scatter_m, _TUKEY_MIN_CUTOFF_M)
            weight = np.maximum(1 - (residual_m / cutoff_m) ** 2, 0) ** 2
            weight[is_bound] *= _SATISFIED_BOUND_WEIGHT
            weight[residual_m < 0] = 1  # nothing echoes from under the load, so it is no outlier
            heights_m = self._solve(design, z_m, weight, heights_m)
        return _GridFit(heights_m, weight, scatter_m)

    def _local_medians(self, xyz_m: Array) -> Array:
        """Start each node at the median height of the nearest echoes, which a rope cannot move.

        Args:
            xyz_m: [n, 3] echoes. Only the first in each small cell of the plan is used.

        Returns:
            [nodes] heights, after a further median over each 3 by 3 nodes.
        """
        _, first_in_cell = np.unique(cell_numbers(xyz_m, _START_CELL_M), return_index=True)
        spread_m = xyz_m[first_in_cell]
        neighbours = min(len(spread_m), _START_NEIGHBOURS)
        ranks = range(1, neighbours + 1)  # unlike a count, ranks keep the result 2-D even for one
        _, nearest = KDTree(spread_m[:, :2]).query(self._node_xy_m, ranks)
        medians_m = np.median(spread_m[nearest, 2], axis=1).reshape(self._grid_shape)
        return ndimage.median_filter(medians_m, size=3).ravel()

    def _solve(
        self, design: sparse.csr_matrix, z_m: Array, weight: Array, previous_m: Array
    ) -> Array:
        """Solve the penalised normal equations for the nodes' heights, by banded Cholesky.

        The heights h [nodes] minimise Σ weight (z - design h)², plus the bending penalty, plus
        `_DAMPING` |h - previous|².

        Args:
            design: [n, nodes] interpolates the nodes at the echoes.
            z_m: [n] the echoes' heights.
            weight: [n] their weights.
            previous_m: [nodes] the heights of the iteration before.
        """
        normal = (design.T @ design.multiply(weight[:, None]) + self._penalty).tocoo()
        right_side = design.T @ (weight * z_m) + _DAMPING * previous_m
        # A second difference couples nodes up to two rows of the grid apart.
        subdiagonals = 2 * self._grid_shape[1]
        # SciPy's lower banded form: row k has the k-th diagonal under the main one, which is row 0.
        diagonals = np.zeros((subdiagonals + 1, len(previous_m)))
        offset = normal.row - normal.col
        lower = offset >= 0
        diagonals[offset[lower], normal.col[lower]] = normal.data[lower]
        diagonals[0] += _DAMPING
        return linalg.solveh_banded(diagonals, right_side, lower=True)

    def _limit_to_repose(self, heights_m: Array, seen: Array) -> Array:
        """Clamp each node in a shadow to the heights that repose allows from the seen nodes.

        Args:
            heights_m: [nodes] as fitted.
            seen: [nodes] whether each has an echo near it. Those keep their heights.
        """
        if not seen.any():
            return heights_m
        max_rise_m = self._max_rise_m[np.ix_(~seen, seen)]
        lowest_m = (heights_m[seen] - max_rise_m).max(axis=1)
        highest_m = (heights_m[seen] + max_rise_m).min(axis=1)
        limited_m = heights_m.copy()
        # The median of the three is a clamp that still works if the limits cross.
        limited_m[~seen] = np.median([lowest_m, heights_m[~seen], highest_m], axis=0)
        return limited_m

    def _interpolation_matrix(self, xy_m: Array) -> sparse.csr_matrix:
        """Build the matrix [n, nodes] that interpolates the nodes bilinearly at places [n, 2]."""
        in_steps = (xy_m - self._corner_m) / self._step_m
        furthest = np.array(self._grid_shape) - _LAST_CELL_MARGIN
        # `bilinear_matrix` takes positions in steps of the grid, and flattens the nodes [x, y].
        return bilinear_matrix(np.clip(in_steps, 0, furthest), self._grid_shape)


def _bending_matrix(nodes_x: int, nodes_y: int) -> Array:
    """Build the quadratic form of a grid's thin-plate energy: the sum of zxx² + 2 zxy² + zyy².

    Returns:
        B [nodes, nodes], so that hᵀ B h is that sum for heights h, flattened from [x, y]. The
        second derivatives are plain differences, not divided by the step.
    """

    def squared_differences(order_x: int, order_y: int) -> Array:
        """Return DᵀD, for the operator D that takes differences of these orders along x and y."""
        along_x = np.diff(np.eye(nodes_x), order_x, axis=0)
        along_y = np.diff(np.eye(nodes_y), order_y, axis=0)
        operator = np.kron(along_x, along_y)
        return operator.T @ operator

    return squared_differences(2, 0) + 2 * squared_differences(1, 1) + squared_differences(0, 2)
