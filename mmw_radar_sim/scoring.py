"""Results against the scene's truth. Nothing here feeds back into a pipeline."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.surface import Surface

Height = Callable[[Array, Array], Array]


def true_surface(like: Surface, height_m: Height) -> Surface:
    return replace(like, height_m=height_m(*like.centres()), layers={})


def score_map(surface: Surface, height_m: Height) -> dict[str, float]:
    """Over the known cells whose true slope is under 45°."""
    (x, y), step = surface.centres(), surface.cell_m
    east = height_m(x + step, y) - height_m(x - step, y)
    north = height_m(x, y + step) - height_m(x, y - step)
    error = surface.height_m - height_m(x, y)
    scored = np.isfinite(error) & (np.hypot(east, north) < 2 * step)
    if not scored.any():
        return {"rms_error_m": np.nan, "within_two_sigma": np.nan, "scored_m2": 0.0}
    return {
        "rms_error_m": float(np.sqrt(np.mean(error[scored] ** 2))),
        "within_two_sigma": float(np.mean((np.abs(error) < 2 * surface.layers["sigma_m"])[scored])),
        "scored_m2": float(scored.sum() * step**2),
    }


def true_volumes(like: Surface, before: Height, after: Height) -> tuple[float, float]:
    """Cut and fill over a grid's whole extent, seen or not."""
    change_m3 = np.nan_to_num(after(*like.centres()) - before(*like.centres())) * like.cell_m**2
    return float(-change_m3[change_m3 < -1e-4].sum()), float(change_m3[change_m3 > 1e-4].sum())
