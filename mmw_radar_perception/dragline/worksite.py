"""A live survey, with the surfaces that its progress is measured against and its file on disk.

This is all of the terrain node's work that needs no ROS. The *reference* is a copy of the map from
which cut and fill are counted. The *design* is the surface that the planner wants dug.
*Cut* is the volume by which the later of two surfaces lies lower, and *fill* that by which it lies
higher. The *outline* is a polygon in plan, outside which neither counts.
"""

import time
from pathlib import Path

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.records import known
from mmw_radar_core.storage import stored_path
from mmw_radar_perception.dragline.map_saver import MapSaver
from mmw_radar_perception.dragline.report import BucketPosition, SiteVolumes, TerrainReport
from mmw_radar_perception.dragline.settings import Machine
from mmw_radar_perception.dragline.site_volumes import VolumeMeter
from mmw_radar_perception.dragline.survey import Survey
from mmw_radar_perception.dragline.vehicles import VehicleList
from mmw_radar_perception.formats.coordinates.crs import check_crs
from mmw_radar_perception.formats.drawings.outlines import read_outline
from mmw_radar_perception.formats.read_options import ReadOptions
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_perception.terrain.surface_files import read_surface
from mmw_radar_perception.terrain.tiles import Tiles

_BACKLOG_FIT_S = 0.25  # of each report, for fitting a restored map; clouds queue up meanwhile
_BACKLOG_STEP_TILES = 16  # fitted together, since on a far wall they share most of the work


class Worksite:
    """Keeps a survey on disk, and reports its volumes and its bucket.

    Attributes:
        survey: The map and the bucket's tracker. The caller adds clouds to it.
        reference: The tiles of heights from which cut and fill count. Empty until it is set.
        design: The surface in `terrain.design`, if there is one.
        saver: It saves the map and the reference, if `terrain.file` is set.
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
        self._vehicles = VehicleList()
        heights = self.survey.map

        design_file = _optional_path(settings.design)
        on_site = ReadOptions(settings.cell_m, target_crs=settings.crs)
        self.design = read_surface(design_file, on_site) if design_file else None
        outline_file = _optional_path(settings.outline)
        in_site_frame = ReadOptions(target_crs=settings.crs)
        outline = read_outline(outline_file, in_site_frame) if outline_file else None

        file = stored_path(settings.file)
        self.saver = MapSaver(file, heights) if file else None
        self.reference: Tiles = self.saver.restored.reference if self.saver else {}
        # The restored tiles that have no heights, as after a change of the fit's settings.
        self._backlog = sorted(heights.cells.keys() - heights.fitted.keys())
        self._meter = VolumeMeter(heights.settings, outline, self.design)

    def save(self) -> Path:
        """Map all the points so far and save the map, returning once its file alone holds it.

        Raises:
            InputError: `terrain.file` is not set, or cannot be written.
        """
        if self.saver is None:
            raise InputError("the map has no file; set terrain.file")
        self.survey.flush()
        self.saver.start(self.reference, whole=True).result()
        return self.saver.file

    def save_in_background(self) -> None:
        """Start to save the changes, unless there is no file or the last save is under way."""
        if self.saver and self.saver.is_idle:
            self.saver.start(self.reference, whole=False)

    def close(self) -> None:
        """Wait for the work that is under way, and end its threads. Nothing more is saved."""
        self._meter.close()
        if self.saver:
            self.saver.close()

    def reset(self) -> Path | None:
        """Forget the map, the reference and the bucket, after writing a backup of the map.

        Returns:
            The backup's path. None if none was written, since the map is empty or has no file.

        Raises:
            InputError: The backup cannot be written. The map is then kept.
        """
        self.survey.flush()
        backup = None
        if self.saver and self.survey.map.cells:
            backup = self.saver.back_up(self.reference, "reset")
        self.survey.reset()
        self._vehicles = VehicleList()
        self._backlog.clear()
        self._replace_reference({})
        return backup

    def set_reference(self) -> None:
        """Count cut and fill from the map as it is now.

        Raises:
            InputError: The map has no known height.
        """
        self.survey.catch_up()  # maps the points of a slow scan that are still queued
        fitted = self._fit_site()
        if not any(np.isfinite(tile["height_m"]).any() for tile in fitted.values()):
            raise InputError("the map is empty; let the radar scan first")
        self._replace_reference(fitted)

    def volumes(self, wait_s: float | None = None) -> SiteVolumes:
        """Measure what has moved since the reference, and what is left to reach the design.

        Args:
            wait_s: If given, return after about this long with the last result that there is,
                which has its own time. The measuring goes on in the background.
        """
        time_s = self.survey.map.ground_time_s
        if self.reference or self.design is not None:
            if wait_s is None or (self._meter.is_idle and self._work_off_backlog()):
                self._meter.start(self._fit_site(), self.reference, time_s)
            if latest := self._meter.latest(wait_s):
                return latest
        return self._meter.pending(bool(self.reference), time_s)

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

    def report(
        self,
        bucket: BucketPosition,
        now_s: float | None,
        wait_s: float | None = None,
        centre_m: Array | None = None,
    ) -> TerrainReport:
        """Join the bucket's report and the objects to the volumes, which `wait_s` is passed on for.

        Args:
            now_s: The present time on the points' clock, or None if no cloud has told it yet.
            centre_m: If given, only the objects within the map's view of this place are listed.
        """
        volumes = self.volumes(wait_s)
        age_s = None if now_s is None or not self.survey.map.cells else now_s - volumes.time_s
        if age_s is not None and age_s < 0:  # the clock has stepped back
            age_s = None
        found = self.survey.map.objects(centre_m, self.survey.map.view_m)
        objects = self._vehicles.report(found, self.survey.bucket.recent, now_s)
        return TerrainReport(**vars(volumes), bucket=bucket, age_s=age_s, objects=objects)

    def _fit_site(self) -> Tiles:
        """Return the site's heights, after fitting those that have changed."""
        return self.survey.map.fit(self.survey.map.site_tiles())

    def _work_off_backlog(self) -> bool:
        """Fit restored tiles for a short time, and return whether none is left."""
        deadline_s = time.monotonic() + _BACKLOG_FIT_S
        while self._backlog and time.monotonic() < deadline_s:
            self.survey.map.fit(self._backlog[-_BACKLOG_STEP_TILES:])
            del self._backlog[-_BACKLOG_STEP_TILES:]
        return not self._backlog

    def _replace_reference(self, reference: Tiles) -> None:
        """Set the reference, and start to save it if there is a file.

        The map is saved whole, so that no single damaged file can bring the old reference back.
        """
        self.reference = reference
        self._meter.discard()
        if self.saver:
            self.saver.start(reference, whole=True)


def _optional_path(setting: str) -> Path | None:
    return Path(setting).expanduser() if setting else None
