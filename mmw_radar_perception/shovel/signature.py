"""Recognising a load by its surface, to tell whether two passes of the bucket carried the same one.

A load's *signature* is its surface on a coarse grid in the bucket's frame, where z is up out of the
mouth. Two signatures are compared as two surveys of a site are. They are co-registered within the
error that the bucket's pose may have, and their differences are set against their noise. Their
*relief*, the lumps that are left when the smooth and the symmetric shape are filtered out, is then
correlated. Heaps of one size look alike, but only one load has the same rocks in the same places.

A sigma is the standard deviation of an error. Unless a comment says otherwise, the constants are
empirical, chosen on passes from the simulator and from the tests' own generator.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage, optimize

from mmw_radar_core.arrays import Array
from mmw_radar_perception.shovel.load_surface import SEEN_RADIUS_M, LoadSurface
from mmw_radar_perception.shovel.shape import Columns

_CELLS = 18  # along each side: a little coarser than the grid to which the surface is fitted
_MIN_CELL_FILL = 0.9  # of a whole cell's columns must be seen and open above
_MIN_DEPTH_M = 0.05  # of load in a cell, for its top not to be the steel's
_MIN_SIGMA_M = 0.008  # what is left of the beam's blur from another side, however many echoes
_MIN_CELLS = 20  # fewer show nothing

# What registering the rim may leave of the two poses' errors.
_MAX_LEVEL_ERROR_M = 0.06
_LEVEL_ERROR_SIGMAS = 3  # of the registered heights, on top of that
_MAX_TILT_ERROR_RAD = 0.05
_MAX_SHIFT_ERROR_M = 0.12

_AGREEMENT_SIGMAS = 2  # a cell that differs by less has not changed
_CHANGE_SIGMAS = 5  # and one that differs by more has


@dataclass(frozen=True, eq=False)
class Signature:
    """One pass's view of the bucket's contents, on a grid [x, y] that is NaN where it was not seen.

    Attributes:
        top_m: The mean height of the load's surface in each cell.
        depth_m: The mean depth of the load.
        cell_m: The cells' length in x and in y.
        sigma_m: The noise of a cell's height.
        level_sigma_m: The sigma of the whole surface's height, which is that of the bucket's.
    """

    top_m: Array
    depth_m: Array
    cell_m: tuple[float, float]
    sigma_m: float
    level_sigma_m: float

    @classmethod
    def of(cls, surface: LoadSurface, columns: Columns, level_sigma_m: float) -> "Signature":
        """Average a surface over the cells, from its height at each of the bucket's columns."""
        cell_m = np.ptp(columns.xy_m, axis=0) / _CELLS
        index = ((columns.xy_m - columns.xy_m.min(axis=0)) / cell_m).astype(int)
        cell = np.minimum(index, _CELLS - 1) @ [_CELLS, 1]
        is_seen = (surface.echo_distance_m < SEEN_RADIUS_M / 2) & np.isinf(columns.ceiling_m)
        count = np.bincount(cell, minlength=_CELLS**2)
        seen_count = np.bincount(cell[is_seen], minlength=_CELLS**2)
        is_known = seen_count > _MIN_CELL_FILL * np.maximum(count, np.median(count) / 2)

        def cell_means(values_m: Array) -> Array:
            means_m = np.bincount(cell, values_m, _CELLS**2) / np.maximum(count, 1)
            return np.where(is_known, means_m, np.nan).reshape(_CELLS, _CELLS).round(3)

        depth_m = cell_means(columns.depths_m(surface.top_m))
        loaded_cells = int(np.count_nonzero(depth_m > _MIN_DEPTH_M))
        echoes_per_cell = surface.load_echoes / max(loaded_cells, 1)
        standard_error_m = surface.scatter_m / math.sqrt(max(echoes_per_cell, 1))
        sigma_m = math.hypot(standard_error_m, _MIN_SIGMA_M)
        return cls(
            cell_means(surface.top_m), depth_m, tuple(cell_m.tolist()), sigma_m, level_sigma_m
        )

    @classmethod
    def parse(cls, entry: Mapping[str, Any]) -> "Signature":
        """Rebuild one from its JSON object, in which a cell that was not seen is null."""
        top_m, depth_m = (
            np.array(entry[key], float).reshape(_CELLS, _CELLS) for key in ("top_m", "depth_m")
        )
        return cls(**{**entry, "top_m": top_m, "depth_m": depth_m})

    @property
    def load_top_m(self) -> Array:
        """`top_m`, but NaN where the steel is bare."""
        return np.where(self.depth_m > _MIN_DEPTH_M, self.top_m, np.nan)


@dataclass(frozen=True)
class Comparison:
    """How a later surface differs from an earlier one, over the cells where both show load.

    Attributes:
        misfit: The rms difference over its sigma. It is about 1 if nothing has changed.
        unchanged: The fraction of the cells that agree.
        raised: The fraction that is clearly higher.
        lowered: The fraction that is clearly lower.
        relief_score: How far the reliefs' rank correlation is over zero, in its own sigmas,
            where the surface has not clearly changed.
    """

    misfit: float
    unchanged: float
    raised: float
    lowered: float
    relief_score: float


def compare(earlier: Signature, later: Signature) -> Comparison | None:
    """Compare two surfaces. Return None if too little load was seen in the same place in both."""
    earlier_m, later_m = earlier.load_top_m, later.load_top_m
    is_common = np.isfinite(later_m - earlier_m)
    if np.count_nonzero(is_common) < _MIN_CELLS:
        return None
    sigma_m = math.hypot(earlier.sigma_m, later.sigma_m)
    level_sigma_m = math.hypot(earlier.level_sigma_m, later.level_sigma_m)
    design = _pose_design(earlier_m, earlier.cell_m)[is_common]
    difference_m = (later_m - earlier_m)[is_common]
    residual = _coregister(difference_m, design, sigma_m, level_sigma_m) / sigma_m
    is_kept = is_common.copy()
    is_kept[is_common] = np.abs(residual) < _CHANGE_SIGMAS
    return Comparison(
        misfit=float(np.sqrt(np.mean(residual**2))),
        unchanged=float(np.mean(np.abs(residual) < _AGREEMENT_SIGMAS)),
        raised=float(np.mean(residual > _CHANGE_SIGMAS)),
        lowered=float(np.mean(residual < -_CHANGE_SIGMAS)),
        relief_score=_correlation_score(_relief(earlier_m)[is_kept], _relief(later_m)[is_kept]),
    )


def remaining_fraction(earlier: Signature, later: Signature) -> float | None:
    """Divide the later depth by the earlier, where that was load. None if too little was seen."""
    is_common = np.isfinite(earlier.load_top_m) & np.isfinite(later.depth_m)
    if np.count_nonzero(is_common) < _MIN_CELLS:
        return None
    return float(later.depth_m[is_common].sum() / earlier.depth_m[is_common].sum())


def _pose_design(top_m: Array, cell_m: tuple[float, float]) -> Array:
    """Give each cell's change of height [x, y, 5] for a unit of lift, two tilts and two shifts."""
    x_m, y_m = (np.indices(top_m.shape) - (_CELLS - 1) / 2) * np.reshape(cell_m, (2, 1, 1))
    slope_x, slope_y = np.nan_to_num(np.gradient(top_m, *cell_m))
    return np.dstack([np.ones_like(x_m), x_m, y_m, slope_x, slope_y])


def _coregister(difference_m: Array, design: Array, sigma_m: float, level_sigma_m: float) -> Array:
    """Take from differences [n] what an error of pose explains, by bounded robust least squares.

    Cauchy's loss fits the part that is unchanged, and is not drawn towards a top-up or a spill.
    """
    max_lift_m = _MAX_LEVEL_ERROR_M + _LEVEL_ERROR_SIGMAS * level_sigma_m
    limit = np.array([max_lift_m, *[_MAX_TILT_ERROR_RAD] * 2, *[_MAX_SHIFT_ERROR_M] * 2])
    fit = optimize.least_squares(
        lambda error: difference_m - design @ error,
        np.zeros(len(limit)),
        jac=lambda _: -design,
        bounds=(-limit, limit),
        loss="cauchy",
        f_scale=sigma_m,
        max_nfev=30,
    )
    return fit.fun


def _relief(top_m: Array) -> Array:
    """Filter a surface [x, y] down to its lumps: its Laplacian, less that of its mirror images.

    The ridges of a full heap, and the beam's blur at the walls, are the same in every load. They
    follow the bucket's symmetry, as rocks do not, so the median of the three images removes them.
    """
    curvature = ndimage.laplace(top_m, mode="constant", cval=np.nan)
    mirrored = [curvature[::-1], curvature[:, ::-1], curvature[::-1, ::-1]]
    return curvature - np.median(np.nan_to_num(mirrored), axis=0)


def _correlation_score(first: Array, second: Array) -> float:
    """Divide Spearman's rank correlation of two series [n] by its sigma by chance, 1/√n."""
    pairs = np.array([first, second])[:, np.isfinite(first + second)]
    count = pairs.shape[1]
    if count < _MIN_CELLS or not np.ptp(pairs, axis=1).all():
        return 0.0
    ranks = pairs.argsort(axis=1).argsort(axis=1)
    correlation = 1 - 6 * ((ranks[0] - ranks[1]) ** 2).sum() / (count**3 - count)  # Spearman's
    return float(correlation * math.sqrt(count))
