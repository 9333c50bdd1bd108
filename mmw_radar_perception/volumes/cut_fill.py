"""Cut and fill between two surfaces.

Summing every lowered cell turns noise into volume, by half as much again on radar maps. Only
connected change that stands out from the noise is counted here. Inside it and round its edge,
every cell counts with its sign, so that noise cancels. The error of wrong poses is no noise, and
does not cancel: `pose_error` says what change it leaves in doubt.

`measure` takes four steps, which `running` takes for each block of a large site instead:
`sample_noise`, `pool_noise`, `sum_change` and `pool_sums`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage
from scipy.interpolate import RBFInterpolator

from mmw_radar_core.arrays import Array
from mmw_radar_core.records import known
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.volumes import pose_error
from mmw_radar_perception.volumes.quantiles import MEDIAN_ABSOLUTE_SIGMAS, Quantiles, pooled_median
from mmw_radar_perception.volumes.results import Comparison, Volumes

_SMOOTHING = 1.5  # cells
_KERNEL_CELLS = 4 * np.pi * _SMOOTHING**2  # independent cells that the smoothing averages
_EDGE_SIGMAS, _CELL_SIGMAS, _PATCH_SIGMAS = 2.0, 4.0, 5.0
_OFFSET_M = 0.15  # two noisy surveys may differ this much throughout, with no ground moved
_FRINGE = 2  # cells
_SHADOW = 4  # gaps within this many cells of change on all sides are bridged
_FADE = 0.7  # twice the slope at which change is taken to fade out
_EXACT_M = 1e-3
# Bounds on the share of the noise that smoothing keeps. Only radar maps state a sigma, and their
# noise is smooth already. Empirical.
_MIN_KEPT, _MIN_KEPT_IF_STATED, _MAX_KEPT = 0.2, 0.6, 1.5
# Where the poses' sigma is over this many times the noise's, the bends of their warp would pass for
# noise. Empirical.
_MAX_POSE_TO_NOISE = 2.0
# How far away the heights can lie that decide whether a cell counts, but for its patch's size:
# the smoothing's 6 and the bends' 4 or a flank's 5, or the bridging's 16.
REACH_GRAINS = 16


@dataclass(frozen=True, eq=False)
class NoiseSample:
    """What one part of a grid shows of the surveys' errors.

    Attributes:
        scatter: Of the smoothed differences, in units of the noise's sigma.
        pose_misfit: The size of the differences, in units of the poses' sigma.
    """

    scatter: Quantiles
    pose_misfit: Quantiles


@dataclass(frozen=True)
class NoiseLevel:
    """How large the errors of a whole grid are, against their sigmas.

    Attributes:
        kept: The share of the noise that smoothing keeps.
        pose_scale: The factor by which the poses' sigma is raised.
    """

    kept: float
    pose_scale: float

    def is_close(self, other: "NoiseLevel", tolerance: float) -> bool:
        """Tell whether both values are within this share of the other's."""
        pairs = (self.kept, other.kept), (self.pose_scale, other.pose_scale)
        return all(math.isclose(*pair, rel_tol=tolerance) for pair in pairs)


@dataclass(frozen=True)
class _SignedSums:
    """The terms of the cut or of the fill, each of which adds up from place to place.

    Attributes:
        random_m6: The volume's variance from noise.
        pose_m3: Its sigma from wrong poses, whose error is taken to be the same all over the area.
        unseen_m3: What may lie in ground that was not compared.
        unconfirmed_m3: The change that is left out because wrong poses could explain it.
    """

    volume_m3: float
    area_m2: float
    random_m6: float
    pose_m3: float
    unseen_m3: float
    unconfirmed_m3: float


@dataclass(frozen=True, eq=False)
class Sums:
    """What one part of a grid adds to the volumes.

    Attributes:
        still_m: The height differences of its unchanged ground.
    """

    cut: _SignedSums
    fill: _SignedSums
    compared_m2: float
    still_m: Quantiles


def measure(difference: Surface, share: Array, whole_m2: float, grain: float = 1.0) -> Comparison:
    """Sum a grid of height differences into cut and fill, leaving out what noise can explain.

    Args:
        difference: Later minus earlier heights. It has the layers `sigma_m` and `pose_sigma_m` if
            a survey states them.
        share: The fraction of each cell that counts, from 0 to 1.
        whole_m2: The area of which `compared_fraction` is a share.
        grain: The length over which the surveys' errors are correlated, in cells of this grid.
    """
    everywhere = np.ones(share.shape, bool)
    noise = sample_noise(difference, everywhere, grain)
    level = pool_noise([noise], stated="sigma_m" in difference.layers)
    sums, change = sum_change(difference, share, everywhere, grain, level)
    return Comparison(pool_sums([sums], whole_m2), change)


def sample_noise(difference: Surface, is_own: Array, grain: float) -> NoiseSample:
    """Summarise the noise and the poses' warp, in the cells of a mask."""
    change_m = difference.height_m
    noise_m = _noise_sigma_m(difference, grain)
    pose_m = pose_error.pose_sigma_m(difference)

    is_warped = pose_m > _MAX_POSE_TO_NOISE * noise_m
    scatter = _scatter(_smoothed(change_m / noise_m, grain), is_own & ~is_warped, grain)

    # Ground that a map has not seen again since its reference was taken shows nothing of a warp.
    seen_twice = is_own & (change_m != 0)
    smooth_m = _smoothed(change_m, grain) if pose_m.any() else change_m
    return NoiseSample(scatter, pose_error.sample_misfit(smooth_m[seen_twice], pose_m[seen_twice]))


def pool_noise(samples: Sequence[NoiseSample], stated: bool = True) -> NoiseLevel:
    """Estimate the level of the errors from all samples, with a sigma that is stated or not."""
    scatter = pooled_median(sample.scatter for sample in samples)
    kept = min(max(scatter, _MIN_KEPT_IF_STATED if stated else _MIN_KEPT), _MAX_KEPT)
    return NoiseLevel(kept, pose_error.pool_scale([sample.pose_misfit for sample in samples]))


def sum_change(
    difference: Surface, share: Array, is_own: Array, grain: float, level: NoiseLevel
) -> tuple[Sums, Surface]:
    """Detect change all over a grid, and sum it in the cells of the mask `is_own`.

    Args:
        level: The result of `pool_noise`. The other arguments are those of `measure`.

    Returns:
        The sums, and the grid that `Comparison.change` describes.
    """
    change_m, area_m2 = difference.height_m, difference.cell_m**2
    compared = np.isfinite(change_m) & is_own
    noise_m = _noise_sigma_m(difference, grain)
    pose_m = level.pose_scale * pose_error.pose_sigma_m(difference)

    apparent, noise_cells = _significant(change_m, noise_m, grain, level.kept)
    counted = apparent
    if pose_m.any():
        denoised_m = _denoised(change_m, noise_m, grain)
        counted = pose_error.confirm_change(apparent, denoised_m, pose_m, grain)
    is_unconfirmed = compared & (counted != apparent)
    still_m = Quantiles.of(change_m[compared & (counted == 0)])
    if "sigma_m" in difference.layers:
        change_m, noise_m = _bridged(change_m, noise_m, counted)

    def sum_of(sign: int) -> _SignedSums:
        inside = (counted == sign) & np.isfinite(change_m) & is_own
        inside_m2 = share[inside] * area_m2
        unconfirmed = is_unconfirmed & (apparent == sign)
        # The warp may have made it look shallower, so it is taken to be at least one sigma deep.
        unconfirmed_m = np.maximum(sign * change_m[unconfirmed], pose_m[unconfirmed])
        return _SignedSums(
            volume_m3=float(sign * change_m[inside] @ inside_m2),
            area_m2=float(inside_m2.sum()),
            random_m6=float(noise_cells * np.sum((noise_m[inside] * inside_m2) ** 2)),
            pose_m3=float(pose_m[inside] @ inside_m2),
            unseen_m3=_unseen_m3(change_m, inside, share, difference.cell_m),
            unconfirmed_m3=float(unconfirmed_m @ share[unconfirmed] * area_m2),
        )

    sums = Sums(sum_of(-1), sum_of(1), float(share[compared].sum() * area_m2), still_m)
    layers = {"counted": np.where(np.isfinite(change_m), counted * (share > 0), np.nan)}
    return sums, replace(difference, height_m=change_m, layers=layers)


def pool_sums(parts: Sequence[Sums], whole_m2: float) -> Volumes:
    """Add up the sums of parts that do not overlap."""
    offset_m = pooled_median(part.still_m for part in parts)
    hidden_m3 = pose_error.hidden_sigma_m3(
        sum(part.cut.unconfirmed_m3 for part in parts),
        sum(part.fill.unconfirmed_m3 for part in parts),
    )
    cut_m3, cut_sigma_m3 = _total([part.cut for part in parts], offset_m, hidden_m3)
    fill_m3, fill_sigma_m3 = _total([part.fill for part in parts], offset_m, hidden_m3)
    compared_m2 = sum(part.compared_m2 for part in parts)
    return Volumes(
        cut_m3=cut_m3,
        fill_m3=fill_m3,
        cut_sigma_m3=known(cut_sigma_m3),
        fill_sigma_m3=known(fill_sigma_m3),
        compared_fraction=float(min(compared_m2 / whole_m2, 1.0)),
        compared_m2=compared_m2,
        offset_m=offset_m,
    )


def _total(parts: Sequence[_SignedSums], offset_m: float, hidden_m3: float) -> tuple[float, float]:
    """Return the cut or the fill of all parts, and its sigma.

    Args:
        offset_m: The median difference on unchanged ground.
        hidden_m3: The sigma for real change that wrong poses hide.
    """
    random_m6 = sum(part.random_m6 for part in parts)
    offset_m3 = offset_m * sum(part.area_m2 for part in parts)
    # Wrong poses show as an offset too, so the larger is taken and not both.
    shared_m3 = max(abs(offset_m3), sum(part.pose_m3 for part in parts))
    unseen_m3 = sum(part.unseen_m3 for part in parts)
    sigma_m3 = float(np.sqrt(random_m6 + shared_m3**2 + unseen_m3**2 + hidden_m3**2))
    return max(sum(part.volume_m3 for part in parts), 0.0), sigma_m3


def _noise_sigma_m(difference: Surface, grain: float) -> Array:
    """Return each cell's stated sigma without the poses' part, or else the whole grid's scatter."""
    change_m = difference.height_m
    sigma_m: Array | float
    if "sigma_m" in difference.layers:
        variance_m2 = difference.layers["sigma_m"] ** 2 - pose_error.pose_sigma_m(difference) ** 2
        sigma_m = np.sqrt(np.maximum(variance_m2, 0))
    else:
        sigma_m = pooled_median([_scatter(change_m, np.ones(change_m.shape, bool), grain)])
    return np.broadcast_to(np.maximum(sigma_m, _EXACT_M), change_m.shape)


def _significant(change_m: Array, sigma_m: Array, grain: float, kept: float) -> tuple[Array, float]:
    """-1 in cut and +1 in fill; and how many cells share each one's noise."""
    score = change_m / sigma_m
    smooth = _smoothed(score, grain)
    patch_cells = grain**2 * _KERNEL_CELLS / (1 - min(kept**2, 0.5))
    falls, rises = (
        _patches(sign * score, sign * smooth / kept, sigma_m, kept * np.sqrt(patch_cells))
        for sign in (-1, 1)
    )
    counted = _with_fringe(rises.astype(np.int8) - falls, round(_FRINGE * grain))
    return counted, kept**2 * patch_cells


def _unseen_m3(change_m: Array, inside: Array, share: Array, cell_m: float) -> float:
    """What may lie beyond, where change runs on into ground that could not be compared."""
    wanted = np.pad(np.isnan(change_m) & (share > 0), 1, constant_values=True)
    edge = inside & ndimage.binary_dilation(wanted)[1:-1, 1:-1]
    return float(change_m[edge] ** 2 @ share[edge] * cell_m / _FADE)


def _scatter(values: Array, is_own: Array, grain: float) -> Quantiles:
    """Second differences several cells apart, scaled so that their median is the noise's sigma."""
    lag = max(min(round(4 * grain), min(values.shape) // 8), 1)
    bends = np.concatenate(
        [
            (grid[2 * lag :] - 2 * grid[lag:-lag] + grid[: -2 * lag])[own[lag:-lag]]
            for grid, own in ((values, is_own), (values.T, is_own.T))
        ]
    )
    return Quantiles.of(np.abs(bends[np.isfinite(bends)]) / MEDIAN_ABSOLUTE_SIGMAS / np.sqrt(6))


def _smoothed(score: Array, grain: float) -> Array:
    """Unknown cells count as zero, so a lone cell at the rim gains no confidence."""
    smooth = ndimage.gaussian_filter(np.nan_to_num(score), _SMOOTHING * grain, mode="constant")
    return np.where(np.isfinite(score), smooth, np.nan)


def _denoised(change_m: Array, noise_m: Array, grain: float) -> Array:
    """Smooth the differences, but by no more than noise can explain: a trench keeps its depth."""
    margin_m = _CELL_SIGMAS * noise_m
    return np.clip(_smoothed(change_m, grain), change_m - margin_m, change_m + margin_m)


def _patches(score: Array, smooth: Array, sigma_m: Array, patch_noise: float) -> Array:
    """Cells of connected positive change that is too large, and too deep, to be noise."""
    candidate = (score > _CELL_SIGMAS) | ((smooth > _EDGE_SIGMAS) & (score > -_CELL_SIGMAS))
    labels, count = ndimage.label(candidate)
    cells, total, depth_m = (
        np.bincount(labels[candidate], values, count + 1)
        for values in (None, score[candidate], (score * sigma_m)[candidate])
    )
    deep = (depth_m > _OFFSET_M * cells) | (total > 2 * _CELL_SIGMAS * cells)
    return ((total > _PATCH_SIGMAS * patch_noise * np.sqrt(cells)) & deep)[labels]


def _with_fringe(counted: Array, width: int) -> Array:
    """Change fades out below the noise, so the cells beside it count too."""
    if not counted.any():
        return counted
    distance, nearest = ndimage.distance_transform_edt(counted == 0, return_indices=True)
    return np.where(distance <= width, counted[tuple(nearest)], 0)


def _bridged(change_m: Array, sigma_m: Array, counted: Array) -> tuple[Array, Array]:
    """Interpolate over the small shadows that a hole or a heap casts on itself."""
    compared = np.isfinite(change_m)
    if compared.all() or not counted.any():
        return change_m, sigma_m
    near = ndimage.distance_transform_edt(~compared) <= _SHADOW
    padded = np.pad(near, 1, constant_values=False)
    enclosed = ndimage.distance_transform_edt(padded)[1:-1, 1:-1] > _SHADOW
    gaps, _ = ndimage.label(enclosed & ~compared)
    gap = np.isin(gaps, gaps[(counted != 0) & (gaps > 0)])
    if not gap.any():
        return change_m, sigma_m
    counted[gap] = _with_fringe(counted, 2 * _SHADOW)[gap]
    filled = change_m.copy()
    filled[gap] = _spline(change_m, gap)
    return filled, np.where(gap, 0.3 + 0.1 * np.abs(filled), sigma_m)


def _spline(values: Array, gap: Array) -> Array:
    rim = ndimage.binary_dilation(gap, iterations=2) & np.isfinite(values)
    spline = RBFInterpolator(np.argwhere(rim), values[rim], 40, 0.5, "linear")
    return spline(np.argwhere(gap))
