"""The terrain node's volumes, which are measured on a thread of their own.

The *reference* is an earlier copy of the map, and the *design* the surface that is to be dug.
"""

from concurrent.futures import Future, ThreadPoolExecutor, wait

from mmw_radar_core.errors import InputError
from mmw_radar_perception.dragline.report import SiteVolumes, VolumeReport
from mmw_radar_perception.formats.drawings.outlines import Outline
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_perception.terrain.tiles import Tiles
from mmw_radar_perception.volumes.running import RunningComparison

_NO_REFERENCE = "no reference is set; call terrain/set_reference"
_NOT_YET = "the volumes are being measured"


class VolumeMeter:
    """Measures snapshots of the map against the reference and the design, one at a time."""

    def __init__(self, settings: Terrain, outline: Outline | None, design: Surface | None) -> None:
        self._moved = RunningComparison(settings.cell_m, settings.crs, outline)
        self._to_design = None
        if design is not None:
            self._to_design = RunningComparison(settings.cell_m, settings.crs, outline, design)
        self._thread = ThreadPoolExecutor(1)
        self._running: Future[SiteVolumes] | None = None
        self._latest: SiteVolumes | None = None

    @property
    def is_idle(self) -> bool:
        """Whether no measurement is under way."""
        return self._running is None or self._running.done()

    def start(self, fitted: Tiles, reference: Tiles, time_s: float) -> None:
        """Start to measure a snapshot of the map's heights, whose last echo is of this time."""
        self._collect()
        self._running = self._thread.submit(self._measure, fitted, reference, time_s)

    def latest(self, wait_s: float | None) -> SiteVolumes | None:
        """Return the last result, after waiting this long for one under way, or with None for ever.

        Raises:
            Whatever the measurement raised, once.
        """
        if self._running is not None:
            wait([self._running], wait_s)
        self._collect()
        return self._latest

    def pending(self, has_reference: bool, time_s: float) -> SiteVolumes:
        """Report that there is no result yet."""
        not_yet = VolumeReport.unknown(_NOT_YET)
        moved = not_yet if has_reference else VolumeReport.unknown(_NO_REFERENCE)
        to_design = None if self._to_design is None else not_yet
        return SiteVolumes(time_s=time_s, **vars(moved), design=to_design)

    def discard(self) -> None:
        """Forget the last result and any that is under way, since the reference has changed."""
        self._running = None
        self._latest = None

    def close(self) -> None:
        """End the thread, once it has finished."""
        self._thread.shutdown()

    def _collect(self) -> None:
        """Take over the result of a measurement that has finished."""
        if self._running is not None and self._running.done():
            finished = self._running
            self.discard()  # so that no older result stands, if this one raises
            self._latest = finished.result()

    def _measure(self, fitted: Tiles, reference: Tiles, time_s: float) -> SiteVolumes:
        moved = VolumeReport.unknown(_NO_REFERENCE)
        if reference:
            moved = _report(self._moved, reference, fitted)
        to_design = None if self._to_design is None else _report(self._to_design, fitted, {})
        return SiteVolumes(time_s=time_s, **vars(moved), design=to_design)


def _report(comparison: RunningComparison, before: Tiles, after: Tiles) -> VolumeReport:
    """Measure cut and fill, or report why they cannot be."""
    try:
        return VolumeReport.measured(comparison.update(before, after))
    except InputError as error:
        return VolumeReport.unknown(str(error))
