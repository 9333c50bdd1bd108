"""Earlier knowledge of the ground, to which an adjustment ties the poses: a survey, or the map.

Ground may have been dug since. So an anchor keeps a robust estimate of how far *unchanged* ground
lies from it, and gives no weight to patches that lie farther, nor to the patches beside those.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from mmw_radar_core.arrays import Array
from mmw_radar_perception.alignment.patches import Patches
from mmw_radar_perception.alignment.robust import scale_of_nearest_mode, tukey_weight
from mmw_radar_perception.alignment.samples import SQUARE_M
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.terrain.tiles import TILE_WIDTH, Tiles

_ANCHOR_SIGMA_M = 0.04  # of its height in one patch of smooth ground, as a drone survey has
_ROUGHNESS_SHARE = 0.1  # of a patch's roughness, that the two surfaces do not have in common
_MIN_PATCHES = 25  # fewer might all lie on one heap
_MIN_UNCHANGED_SHARE = 0.1  # less may agree by chance, as where a slope crosses the anchor
MAX_OFFSET_M = 1.5  # poses are not taken to be too high or too low by more
_MEAN_SHIFTS = 5
_PATCHES_ROUND = 9  # the 3 × 3 that are averaged
_MAP_DATUM_SIGMA_M = 0.03  # the error that all of the map's cells in view may share

# Averaging a survey at these offsets blurs it as much as a beam and a patch's mean blur the ground.
_BLUR_OFFSETS_M = SQUARE_M / 2 * np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]])


@dataclass(frozen=True, eq=False)
class Ties:
    """How the patches compare with an anchor.

    Attributes:
        residual_m: [patches] Their height over it. Zero where it has none.
        weight: [patches] The inverse variance of that. Zero too where the ground has changed.
        scale: The scatter of unchanged ground, as a multiple of what noise should give.
        unchanged_share: The share of the patches that the anchor covers that agree with it.
    """

    residual_m: Array
    weight: Array
    scale: float
    unchanged_share: float

    @property
    def matches(self) -> bool:
        """Whether more of the ground agrees than would by chance."""
        return self.unchanged_share >= _MIN_UNCHANGED_SHARE


@dataclass(frozen=True, eq=False)
class Gate:
    """A validation gate: where other evidence puts the patches, and how sure that is.

    Attributes:
        rise_m: [patches] How much higher it puts them.
        variance_m2: [patches] The variance of that.
        any_height: Whether all may be too high or too low by the same amount, up to a limit.
    """

    rise_m: Array
    variance_m2: Array
    any_height: bool = False

    def weight(self, patches: Patches, residual_m: Array, noise_m2: Array) -> Array:
        """Return how well each patch's residual, with those round it, passes for unchanged ground.

        Such ground lies at the mode of the residuals that is nearest to zero. Mean shift finds it.
        """
        smooth_m = patches.mean_round(residual_m + self.rise_m)
        sigma_m = np.sqrt(self.variance_m2 + _ANCHOR_SIGMA_M**2 + noise_m2 / _PATCHES_ROUND)
        is_covered = np.isfinite(residual_m)
        offset_m = 0.0
        if self.any_height:
            offset_m = np.clip(np.median(smooth_m[is_covered]), -MAX_OFFSET_M, MAX_OFFSET_M)
        for _ in range(_MEAN_SHIFTS):
            weight = tukey_weight((smooth_m - offset_m) / sigma_m) * is_covered
            if weight.sum() < _MIN_UNCHANGED_SHARE * is_covered.sum():
                break
            offset_m = np.average(smooth_m, weights=weight / sigma_m**2)
        return weight


class Anchor(ABC):
    """A surface that was measured earlier."""

    def tie(
        self,
        patches: Patches,
        centres_m: Array,
        variance_m2: Array,
        max_scale: float,
        gate: Gate | None = None,
    ) -> Ties | None:
        """Compare the patches with it, or return None if it covers too few of them.

        Args:
            centres_m: [patches, 3] The mean of each patch's samples.
            variance_m2: [patches] The variance of its height.
            max_scale: The greatest `Ties.scale` that is believed.
            gate: If given, only the patches that it lets through can be unchanged.
        """
        residual_m = self._height_over(centres_m, patches.normal)
        is_covered = np.isfinite(residual_m)
        if np.count_nonzero(is_covered) < _MIN_PATCHES:
            return None
        variance_m2 = variance_m2 + _ANCHOR_SIGMA_M**2 + _ROUGHNESS_SHARE * patches.roughness_m2
        normalised = residual_m / np.sqrt(variance_m2)
        admitted = is_covered if gate is None else gate.weight(patches, residual_m, variance_m2)
        scale = float(np.clip(scale_of_nearest_mode(normalised[admitted > 0]), 1, max_scale))

        agreement = admitted * tukey_weight(normalised / scale)
        # Change fades out at its edge, where it would pass for noise, but all of one sign.
        agreement *= tukey_weight(patches.mean_round(normalised) / scale)
        weight = np.nan_to_num(agreement / (scale**2 * variance_m2))
        share = float(agreement[is_covered].mean())
        return Ties(np.nan_to_num(residual_m), self._limit_weight(weight), scale, share)

    @abstractmethod
    def _height_over(self, xyz_m: Array, normal: Array) -> Array:
        """Return how far points [n, 3] on planes with these normals lie over it; NaN if unknown."""

    def _limit_weight(self, weight: Array) -> Array:
        """Lower the patches' weights, if their errors are not independent."""
        return weight


class SurveyAnchor(Anchor):
    """A reference survey, such as a drone's. It is taken to be in the right place."""

    def __init__(self, survey: Surface) -> None:
        self._survey = survey

    def _height_over(self, xyz_m: Array, normal: Array) -> Array:
        survey = self._survey
        east_m, north_m = (xyz_m[:, None, :2] + _BLUR_OFFSETS_M).T
        # `Surface.sample` would read the whole grid, which may be the whole mine's.
        row_column = np.array([survey.north_m - north_m, east_m - survey.west_m]) / survey.cell_m
        heights_m = ndimage.map_coordinates(
            survey.height_m, row_column - 0.5, np.float64, order=1, cval=np.nan
        )
        return xyz_m[:, 2] - heights_m.mean(axis=0)


class MapAnchor(Anchor):
    """A snapshot of the height map's cells.

    The map was made with the same poses, so all of it together counts as one measurement. Given
    more weight, it would carry its own errors forward, and drift.
    """

    def __init__(self, cells: Tiles, cell_m: float) -> None:
        self._cells = dict(cells)
        self._cell_m = cell_m

    def _height_over(self, xyz_m: Array, normal: Array) -> Array:
        """Compare each point with the mean echo of the cell that it lies in."""
        column_row = np.floor(xyz_m[:, :2] / self._cell_m).astype(int)
        tile_of_point, in_tile = np.divmod(column_row, TILE_WIDTH)
        echo_m = np.full(xyz_m.shape, np.nan)
        for column, row in set(map(tuple, tile_of_point.tolist())):
            if (row, column) not in self._cells:
                continue
            here = np.flatnonzero((tile_of_point[:, 0] == column) & (tile_of_point[:, 1] == row))
            cells = self._cells[row, column][in_tile[here, 1], in_tile[here, 0]]
            from_corner = 0.5 + np.column_stack([cells["east"], cells["north"]])
            echo_m[here, :2] = (column_row[here] + from_corner) * self._cell_m
            echo_m[here, 2] = np.where(cells["count"] > 0, cells["z_m"], np.nan)
        return np.einsum("ij,ij->i", xyz_m - echo_m, normal)

    def _limit_weight(self, weight: Array) -> Array:
        return weight / (1 + weight.sum() * _MAP_DATUM_SIGMA_M**2)
