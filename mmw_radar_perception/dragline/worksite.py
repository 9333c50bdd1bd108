"""A live survey, with the surfaces that its progress is measured against and its file on disk.

This is all of the terrain node's work that needs no ROS. The *reference* is a copy of the map from
which cut and fill are counted. The *design* is the surface that the planner wants dug.
*Cut* is the volume by which the later of two surfaces lies lower, and *fill* that by which it lies
higher. The *outline* is a polygon in plan, outside which neither counts.
"""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError, reading
from mmw_radar_core.records import known
from mmw_radar_core.safe_files import check_output, remove_leftovers
from mmw_radar_perception.dragline.report import (
    BucketPosition,
    SiteVolumes,
    TerrainReport,
    VolumeReport,
)
from mmw_radar_perception.dragline.settings import Machine
from mmw_radar_perception.dragline.survey import Survey
from mmw_radar_perception.formats.crs import check_crs
from mmw_radar_perception.formats.outlines import read_outline
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_perception.terrain.store import SavedMap, read_map, write_map
from mmw_radar_perception.terrain.surface_files import read_surface
from mmw_radar_perception.volumes.comparison import compare

# The share of the time that measuring volumes may take. They span the whole site, so on a large one
# they are measured less often than they are reported.
_VOLUME_DUTY_CYCLE = 0.2


class Worksite:
    """Keeps a survey on disk, and reports its volumes and its bucket.

    Attributes:
        survey: The map and the bucket's tracker. The caller adds clouds to it.
        reference: The surface from which cut and fill count, once it has been set.
        design: The surface in `terrain.design`, if there is one.
        file: Where the map and the reference are saved, if `terrain.file` is set.
    """

    def __init__(self, config: Config) -> None:
        """Read the design and the outline, and resume the saved map if its file exists.

        Raises:
            InputError: One of those files, or the coordinate system, cannot be used.
        """
        settings = config.get(Terrain)
        check_crs(settings.crs)
        self._bucket_height_m = config.get(Machine).bucket_size_m[2]  # length, width, height
        self.survey = Survey(config)
        self.reference: Surface | None = None

        design_file = _optional_path(settings.design)
        self.design = read_surface(design_file, settings.cell_m) if design_file else None
        outline_file = _optional_path(settings.outline)
        self._outline = read_outline(outline_file) if outline_file else None

        self._cached_volumes: SiteVolumes | None = None
        self._cache_expiry_s = 0.0  # on the monotonic clock

        self._writer = ThreadPoolExecutor(1)  # one thread, so that saves land in order
        self._last_save: Future | None = None
        self.file = _optional_path(settings.file)
        if self.file:
            self._resume(self.file)

    @property
    def save_error(self) -> str:
        """Why the last save failed. It is empty if that save succeeded or is still under way."""
        if self._last_save is None or not self._last_save.done():
            return ""
        error = self._last_save.exception()
        return f"the map is not saved: {error}" if error else ""

    def save(self) -> None:
        """Map all the points so far and save the map, returning once it is on the disk.

        Raises:
            InputError: `terrain.file` is not set, or cannot be written.
        """
        if self.file is None:
            raise InputError("the map has no file; set terrain.file")
        self.survey.flush()
        self._start_save(self.file).result()

    def save_in_background(self) -> None:
        """Start to save the map, unless it has no file or the last save is still under way."""
        idle = self._last_save is None or self._last_save.done()
        if self.file and idle:
            self._start_save(self.file)

    def reset(self) -> Path | None:
        """Forget the map and the reference, after saving a backup if there is a map to save.

        Returns:
            The backup's path, or None if the map has no file. An empty map leaves whatever is at
            that path as it is.

        Raises:
            InputError: The backup cannot be written. The map is then kept.
        """
        backup = self.file.with_suffix(".before-reset.npz") if self.file else None
        self.survey.flush()
        if backup and self.survey.map.cells:
            self._start_save(backup).result()
        self.survey.reset()
        self._replace_reference(None)
        return backup

    def set_reference(self) -> None:
        """Count cut and fill from the map as it is now.

        Raises:
            InputError: The map has no known height, or spans too many cells for one grid.
        """
        self.survey.catch_up()  # maps the points of a slow scan that are still queued
        surface = self.survey.map.surface()
        if not np.isfinite(surface.height_m).any():
            raise InputError("the map is empty; let the radar scan first")
        self._replace_reference(surface)

    def volumes(self) -> SiteVolumes:
        """Measure what has moved since the reference, and what is left to reach the design."""
        moved = VolumeReport.unknown("no reference is set; call terrain/set_reference")
        to_design = None
        if self.reference is not None or self.design is not None:
            current = self.survey.map.surface()  # slow, so it is fitted only if it is needed
            if self.design is not None:
                to_design = self._compare(current, self.design)
            if self.reference is not None:
                moved = self._compare(self.reference, current)
        return SiteVolumes(time_s=self.survey.map.time_s, **vars(moved), design=to_design)

    def report_bucket(self, ground: Surface, time_s: float) -> BucketPosition:
        """Report where the bucket was last seen, or that it is lost.

        Args:
            ground: The map, or its part round the radar, for the bucket's height over it.
            time_s: The present time on the points' clock, which decides if the bucket is lost.

        Returns:
            Its centre in the map's coordinates, and the height of its underside over the ground
            that lies under that centre.
        """
        sighting = self.survey.bucket.latest
        if sighting is None or self.survey.bucket.is_lost(time_s):
            return BucketPosition(
                lost=True, time_s=None, position_m=None, sigma_m=None, height_m=None
            )
        x, y, z = sighting.position_m.tolist()
        ground_m = ground.sample(np.array([x]), np.array([y]))[0]
        return BucketPosition(
            lost=False,
            time_s=sighting.time_s,
            position_m=(x, y, z),
            sigma_m=sighting.sigma_m,
            height_m=known(z - ground_m - self._bucket_height_m / 2),  # None over unknown ground
        )

    def report(self, bucket: BucketPosition) -> TerrainReport:
        """Join the bucket's report to the volumes, which on a large site may be a little old."""
        return TerrainReport(**vars(self._recent_volumes()), bucket=bucket)

    def _recent_volumes(self) -> SiteVolumes:
        """Return the volumes, measuring them again only as often as the duty cycle allows."""
        start_s = time.monotonic()
        if self._cached_volumes is None or start_s >= self._cache_expiry_s:
            self._cached_volumes = self.volumes()
            elapsed_s = time.monotonic() - start_s
            self._cache_expiry_s = start_s + elapsed_s / _VOLUME_DUTY_CYCLE
        return self._cached_volumes

    def _compare(self, before: Surface, after: Surface) -> VolumeReport:
        """Sum the differences of height inside the outline into cut and fill, or report why not."""
        try:
            return VolumeReport.measured(compare(before, after, self._outline).volumes)
        except InputError as error:
            return VolumeReport.unknown(str(error))

    def _replace_reference(self, reference: Surface | None) -> None:
        """Set the reference, and start to save it with the map if there is a file."""
        self.reference = reference
        self._cached_volumes = None
        if self.file:
            self._start_save(self.file)

    def _start_save(self, file: Path) -> Future:
        """Copy the map and the reference, and have the writer's thread save the copy."""
        snapshot = SavedMap.of(self.survey.map, self.reference)
        self._last_save = self._writer.submit(write_map, file, snapshot)
        return self._last_save

    def _resume(self, file: Path) -> None:
        """Check that the map's file can be written, and load it if it exists."""
        check_output(file, [".npz"])
        remove_leftovers(file)  # the scratch files of saves that were killed
        if file.exists():
            saved = read_map(file)
            with reading(file, "a terrain map"):  # so that an error names the file
                saved.restore(self.survey.map)
            self.reference = saved.reference


def _optional_path(setting: str) -> Path | None:
    return Path(setting).expanduser() if setting else None
