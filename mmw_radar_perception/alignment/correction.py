"""Correct the poses while the map is made, by adjusting a sliding window of the latest samples.

Each batch of points joins the window, which is adjusted again. The batch is then moved by the
estimate, and given the sigma that is left. Earlier batches stay in the map as they were.
"""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_perception.alignment.anchors import MapAnchor, SurveyAnchor
from mmw_radar_perception.alignment.misfit import Misfit
from mmw_radar_perception.alignment.mounting import Mounting
from mmw_radar_perception.alignment.samples import GroundSampler, Samples
from mmw_radar_perception.alignment.status import PoseStatus
from mmw_radar_perception.alignment.window import (
    MAX_EVEN_DIG_M2,
    WINDOW_S,
    Adjusted,
    Window,
    adjust,
)
from mmw_radar_perception.formats.read_options import ReadOptions
from mmw_radar_perception.geometry.poses import SitePoints
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.terrain.height_map import HeightMap
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_perception.terrain.surface_files import read_surface

_MAX_SAMPLES_PER_S = 1000  # over what a radar gives; it bounds the work for a lidar
# East, north and up. Less is the fit's own noise, so exact poses are left exactly as they are.
_LEAST_CORRECTION_M = np.array([0.1, 0.1, 0.02])
_SHRINKAGE_VARIANCES = 2.0  # empirical; 1 would suit a map that is scanned only once
_SNAPSHOT_PERIOD_S = WINDOW_S / 4


@dataclass(frozen=True, eq=False)
class _State:
    """All that one batch hands on to the next.

    Attributes:
        snapshots: The map at increasing times. The first is from before the window began.
    """

    window: Window | None = None
    snapshots: tuple[tuple[float, MapAnchor], ...] = ()
    status: PoseStatus = field(default_factory=PoseStatus.unknown)


class PoseCorrector:
    """Moves each batch of points to where the ground says that it belongs."""

    def __init__(self, config: Config, height_map: HeightMap, reference: Surface | None) -> None:
        """Start with poses that are taken to be right.

        Args:
            height_map: The map that the batches go into. It is only read.
            reference: An earlier survey, whose unchanged ground the batches are fitted to.
        """
        self._sampler = GroundSampler(config)
        self._map = height_map
        self._survey = None if reference is None else SurveyAnchor(reference)
        self._committed = _State()
        self._latest = _State()  # differs after a provisional batch

    @property
    def status(self) -> PoseStatus:
        """What the batches so far have shown of the poses."""
        return self._latest.status

    def correct(self, batch: SitePoints) -> SitePoints:
        """Correct a batch, in place of any other since the last `commit`."""
        state = self._latest = self._committed
        samples = _thinned(self._sampler.sample(batch))
        if len(samples) == 0 or np.ptp(batch.time_s) > WINDOW_S:  # too slow a scan shows no sway
            return self._uncorrected(batch)

        if state.window and state.window.leads_to(samples):
            window, snapshots = state.window.followed_by(samples), state.snapshots
        else:
            window, snapshots = Window.of(samples), ()
        window = window.with_sensors(int(batch.sensor.max()) + 1)
        snapshots = self._renewed(snapshots, samples.time_s[0])
        if self._survey is None and window.area_m2 < MAX_EVEN_DIG_M2:
            self._latest = _State(window, snapshots, state.status)
            return self._uncorrected(batch)
        _, old_map = snapshots[0]
        adjusted = adjust(window, len(samples), self._survey, old_map)

        moves_m = self._moves_m(batch, adjusted)
        if (np.median(np.abs(moves_m), axis=0) < _LEAST_CORRECTION_M).all():
            moves_m[:] = 0
        misfit = Misfit.of(adjusted, mounting_is_corrected=self._survey is not None)
        sigma_m = misfit.sigma_at(batch.xyz_m)
        status = state.status.updated(
            window_s=float(np.ptp(window.samples.time_s)),
            correction_m=float(np.median(np.abs(moves_m[:, 2]))),
            sigma_m=float(np.median(sigma_m)),
            mounting_m=misfit.mounting_m,
            matches_reference=adjusted.matches_survey if self._survey else None,
        )
        self._latest = _State(adjusted.window, snapshots, status)
        return replace(batch, xyz_m=batch.xyz_m + moves_m, pose_sigma_m=sigma_m)

    def commit(self) -> None:
        """Make the last batch final, so that the next one follows it."""
        self._committed = self._latest

    def reset(self) -> None:
        """Forget the window and the old map, but not what is known of the mount."""
        self._committed = self._latest = _State(status=self.status)

    def _uncorrected(self, batch: SitePoints) -> SitePoints:
        """Leave a batch that shows nothing of the poses where it is, with the last one's sigma."""
        return replace(batch, pose_sigma_m=np.full(len(batch), self.status.sigma_m or 0.0))

    def _renewed(
        self, snapshots: tuple[tuple[float, MapAnchor], ...], time_s: float
    ) -> tuple[tuple[float, MapAnchor], ...]:
        """Add a snapshot if one is due, and drop those older than the last before the window.

        A later one holds the window's own points, and would only confirm their errors.
        """
        if not snapshots or time_s - snapshots[-1][0] >= _SNAPSHOT_PERIOD_S:
            snapshots += ((time_s, MapAnchor(self._map.cells, self._map.settings.cell_m)),)
        before_window = sum(taken_s <= time_s - WINDOW_S for taken_s, _ in snapshots)
        return snapshots[max(before_window - 1, 0) :]

    def _moves_m(self, batch: SitePoints, adjusted: Adjusted) -> Array:
        """Return each point's correction [n, 3]: the sway, and with a survey the mounting's too."""
        lever_m = batch.direction * batch.range_m[:, None]
        estimate = adjusted.window.estimate
        if self._survey is None:
            return _shrinkage(adjusted) * estimate.sway.moves_m(batch.time_s, lever_m)
        position_m = batch.xyz_m - lever_m
        mounting = Mounting.from_track(batch.sensor, batch.time_s, position_m, batch.heading_rad)
        return estimate.moves_m(batch.time_s, lever_m, mounting)


def make_corrector(config: Config, height_map: HeightMap) -> PoseCorrector | None:
    """Make the corrector that the settings call for, if any, and read its reference survey.

    A sensor that is fixed has no poses to go wrong, unless a survey says otherwise.

    Raises:
        InputError: The survey cannot be read, or converted to the map's coordinate system.
    """
    settings = config.get(Terrain)
    if not settings.reference_survey:
        is_wanted = settings.correct_poses and config.get(PoseSettings).source != "fixed"
        return PoseCorrector(config, height_map, None) if is_wanted else None
    if not settings.correct_poses:
        raise InputError("a reference survey is given, but terrain.correct_poses is false")
    reference = read_reference(Path(settings.reference_survey).expanduser(), settings.crs)
    return PoseCorrector(config, height_map, reference)


def read_reference(path: Path, site_crs: str) -> Surface:
    """Read a reference survey, converted to the site's coordinate system if it names another."""
    return read_surface(path, ReadOptions(target_crs=site_crs))


def _shrinkage(adjusted: Adjusted) -> float:
    """Return the share of the latest sway that is applied, as James and Stein's estimator does.

    The map averages away what is left of the poses' error, from pass to pass. It cannot do that to
    the correction's own error, which carries over. So a sway that is barely significant is shrunk.
    """
    estimate, fit, latest = adjusted.window.estimate, adjusted.fit, adjusted.latest
    is_sway = np.arange(len(estimate.vector)) >= len(estimate.constants)
    power_m2 = np.mean(fit.rise_m(is_sway * estimate.vector)[latest] ** 2)
    covariance = adjusted.covariance * np.outer(is_sway, is_sway)
    noise_m2 = _SHRINKAGE_VARIANCES * np.mean(fit.rise_variance_m2(covariance, latest))
    return float(1 - noise_m2 / power_m2) if power_m2 > noise_m2 else 0.0


def _thinned(samples: Samples) -> Samples:
    """Keep no more than `_MAX_SAMPLES_PER_S`, evenly through the batch."""
    if len(samples) <= _MAX_SAMPLES_PER_S:
        return samples
    most = round(_MAX_SAMPLES_PER_S * max(np.ptp(samples.time_s), 1))
    return samples[np.unique(np.linspace(0, len(samples) - 1, most).astype(int))]
