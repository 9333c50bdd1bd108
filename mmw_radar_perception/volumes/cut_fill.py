"""Cut and fill between two surfaces.

Summing every lowered cell turns noise into volume, by half as much again on radar maps. Only
connected change that stands out from the noise is counted here. Inside it and round its edge,
every cell counts with its sign, so that noise cancels.
"""

from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.interpolate import RBFInterpolator

from mmw_radar_core.arrays import Array
from mmw_radar_core.records import known
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.volumes.results import Comparison, Volumes

_SMOOTHING = 1.5  # cells
_KERNEL_CELLS = 4 * np.pi * _SMOOTHING**2  # independent cells that the smoothing averages
_EDGE_SIGMAS, _CELL_SIGMAS, _PATCH_SIGMAS = 2.0, 4.0, 5.0
_OFFSET_M = 0.15  # two noisy surveys may differ this much throughout, with no ground moved
_FRINGE = 2  # cells
_SHADOW = 4  # gaps within this many cells of change on all sides are bridged
_FADE = 0.7  # twice the slope at which change is taken to fade out
_EXACT_M = 1e-3


def measure(difference: Surface, share: Array, whole_m2: float, grain: float = 1.0) -> Comparison:
    """Sum a grid of height differences into cut and fill, leaving out what noise can explain.

    Args:
        difference: Later minus earlier heights. It has a layer `sigma_m` if a survey states one.
        share: The fraction of each cell that counts, from 0 to 1.
        whole_m2: The area of which `compared_fraction` is a share.
        grain: The length over which the surveys' errors are correlated, in cells of this grid.
    """
    change_m, area_m2 = difference.height_m, difference.cell_m**2
    compared = np.isfinite(change_m)
    stated = difference.layers.get("sigma_m")
    sigma_m = _noise(change_m, grain) if stated is None else stated
    sigma_m = np.broadcast_to(np.maximum(sigma_m, _EXACT_M), change_m.shape)
    counted, noise_cells = _significant(change_m, sigma_m, grain, stated is not None)
    still = compared & (counted == 0)
    offset_m = float(np.median(change_m[still])) if still.any() else 0.0
    if stated is not None:
        change_m, sigma_m = _bridged(change_m, sigma_m, counted)

    totals = []
    for sign in (-1, 1):
        inside = (counted == sign) & np.isfinite(change_m)
        part = share[inside] * area_m2
        random = noise_cells * np.sum((sigma_m[inside] * part) ** 2)
        volume = max(float(sign * change_m[inside] @ part), 0.0)
        unseen = _unseen_m3(change_m, inside, share, difference.cell_m)
        totals.append((volume, float(np.sqrt(random + (offset_m * part.sum()) ** 2 + unseen**2))))
    compared_m2 = float(share[compared].sum() * area_m2)
    layers = {"counted": np.where(np.isfinite(change_m), counted * (share > 0), np.nan)}
    change = replace(difference, height_m=change_m, layers=layers)
    (cut, cut_sigma), (fill, fill_sigma) = totals
    volumes = Volumes(
        cut_m3=cut,
        fill_m3=fill,
        cut_sigma_m3=known(cut_sigma),
        fill_sigma_m3=known(fill_sigma),
        compared_fraction=float(min(compared_m2 / whole_m2, 1.0)),
        compared_m2=compared_m2,
        offset_m=offset_m,
    )
    return Comparison(volumes, change)


def _significant(
    change_m: Array, sigma_m: Array, grain: float, stated: bool
) -> tuple[Array, float]:
    """-1 in cut and +1 in fill; and how many cells share each one's noise."""
    score = change_m / sigma_m
    smooth = np.where(np.isfinite(change_m), _smoothed(score, _SMOOTHING * grain), np.nan)
    kept = min(max(_noise(smooth, grain), 0.6 if stated else 0.2), 1.5)  # by smoothing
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


def _noise(values: Array, grain: float) -> float:
    """The scatter of a field that is mostly smooth, from second differences several cells apart."""
    lag = max(min(round(4 * grain), min(values.shape) // 8), 1)
    bends = [grid[2 * lag :] - 2 * grid[lag:-lag] + grid[: -2 * lag] for grid in (values, values.T)]
    sizes = np.abs(np.concatenate([bend[np.isfinite(bend)] for bend in bends]))
    return float(np.median(sizes) / 0.6745 / np.sqrt(6)) if len(sizes) else 0.0


def _smoothed(values: Array, sigma: float) -> Array:
    """Unknown cells count as zero, so a lone cell at the rim gains no confidence."""
    return ndimage.gaussian_filter(np.nan_to_num(values), sigma, mode="constant")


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
