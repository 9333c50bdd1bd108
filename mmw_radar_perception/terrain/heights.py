"""From a tile's cells to its heights: which are known, and to what sigma."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from mmw_radar_driver.arrays import Array
from mmw_radar_driver.pose_settings import PoseSettings
from mmw_radar_perception.terrain.cells import clear
from mmw_radar_perception.terrain.fit import Fit, fit_surface
from mmw_radar_perception.terrain.objects import standing
from mmw_radar_perception.terrain.settings import Terrain

HEIGHT = np.dtype([("height_m", "<f4"), ("sigma_m", "<f4"), ("seen_s", "<f8")])
UNKNOWN = np.array((np.nan, np.nan, np.nan), HEIGHT)
_METHOD = 1  # raise it when the fit changes, so that saved maps are fitted again
_SURVEY_FILL_M = 6.0  # points with no beam come from a survey, which is meant to be interpolated


@dataclass(frozen=True)
class Estimator:
    settings: Terrain
    pose: PoseSettings
    beam_sigma_rad: float

    @property
    def margin(self) -> int:
        """Cells beyond a tile that still shape it."""
        return min(max(round(5 / self.settings.cell_m), 4), 8)

    @property
    def signature(self) -> str:
        """Equal for estimators that fit the same heights."""
        terrain, pose = self.settings, self.pose
        values = terrain.max_sigma_m, terrain.fill_m, pose.position_sigma_m, pose.angle_sigma_deg
        return repr((_METHOD, *values, self.beam_sigma_rad))

    def heights(self, cells: Array) -> Array:
        """For a tile, given as a copy with its margin."""
        inner = (slice(self.margin, -self.margin),) * 2
        cell_m = self.settings.cell_m
        if radar := cells["range_m"].any():
            clear(cells, standing(cells, cell_m), 0.0)
        out, seen = np.full(cells.shape, UNKNOWN), cells["count"] > 0
        if not seen.any():
            return out[inner].copy()
        gap_m, indices = ndimage.distance_transform_edt(~seen, cell_m, return_indices=True)
        nearest = cells[tuple(indices)]
        known = _enclosed(gap_m, self.settings.fill_m if radar else _SURVEY_FILL_M, cell_m)
        if known[inner].any():
            fit = fit_surface(cells, cell_m, self.beam_sigma_rad)
            covered = _enclosed(gap_m, 5.0, cell_m).astype(float)
            rim = 1 - ndimage.gaussian_filter(covered, min(1.5 / cell_m, 4), mode="nearest")
            variance = self._variance(fit, nearest, gap_m, rim)
            tilt = 1 + (fit.slope**2).sum(axis=-1)
            if radar:  # a slope is harder to know, but at the rim it may be a false one
                leeway = np.where(rim < 0.1, np.minimum(tilt, 3), 1)
                known &= np.sqrt(variance) <= self.settings.max_sigma_m * leeway
            sigma_m = np.sqrt(variance + self._pose_variance(fit, nearest, tilt))
            for name, values in zip(("height_m", "sigma_m"), (fit.height_m, sigma_m), strict=True):
                out[name][known] = values[known]
            out["seen_s"][known] = nearest["seen_s"][known]
        return out[inner].copy()

    def _variance(self, fit: Fit, nearest: Array, gap_m: Array, rim: Array) -> Array:
        """The spline's own, and what it cannot know of.

        That is relief between echoes and inside a bend, and the rim of the data, where the beam
        may be cut by a shadow. The factors were fitted to simulated errors.
        """
        at_rim = 0.5 * rim * self.beam_sigma_rad * nearest["range_m"]
        in_bend = 0.13 * np.minimum(np.abs(fit.bend_m), self.settings.cell_m)
        return 0.8 * fit.variance_m2 + 0.02**2 * (1 + gap_m**2) + in_bend**2 + at_rim**2

    def _pose_variance(self, fit: Fit, nearest: Array, tilt: Array) -> Array:
        """In full, since a navigation system's error lasts for seconds and does not average out."""
        ray = np.stack([nearest["lean_east"], nearest["lean_north"], np.ones(tilt.shape)], axis=-1)
        normal = np.dstack([-fit.slope, np.ones(tilt.shape)])
        lever = (np.cross(ray, normal) ** 2).sum(axis=-1) / (ray**2).sum(axis=-1)
        turned = np.radians(self.pose.angle_sigma_deg) * nearest["range_m"]
        return self.pose.position_sigma_m**2 * tilt + turned**2 * lever


def _enclosed(gap_m: Array, width_m: float, cell_m: float) -> Array:
    """Cells with an echo, and gaps between them up to this wide. Nothing is extrapolated."""
    reach_m = width_m / 2 + 1e-6
    if (gap_m <= reach_m).all():
        return np.ones(gap_m.shape, bool)
    return ndimage.distance_transform_edt(gap_m <= reach_m, cell_m) > reach_m
