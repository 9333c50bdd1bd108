"""A live survey with what the planner adds to it: a reference, a design, an outline and a file."""

import time
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError, reading
from mmw_radar_core.safe_files import check_output, remove_leftovers
from mmw_radar_perception.dragline.settings import Machine
from mmw_radar_perception.dragline.survey import Survey
from mmw_radar_perception.formats.crs import check_crs
from mmw_radar_perception.formats.outlines import read_outline
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_perception.terrain.store import SavedMap, read_map, write_map
from mmw_radar_perception.terrain.surface_files import read_surface
from mmw_radar_perception.volumes.comparison import compare
from mmw_radar_perception.volumes.cut_fill import FIGURES

_VOLUME_DUTY = 0.2  # volumes span the whole site, so on a large one they are measured less often


class Worksite:
    def __init__(self, config: Config) -> None:
        settings = config.get(Terrain)
        self._machine = config.get(Machine)
        check_crs(settings.crs)
        self.survey = Survey(config)
        self.reference: Surface | None = None
        design, outline, self.file = map(_path, (settings.design, settings.outline, settings.file))
        self.design = read_surface(design, settings.cell_m) if design else None
        self._outline = read_outline(outline) if outline else None
        self._writer = ThreadPoolExecutor(1)
        self._saving: Future | None = None
        self._volumes: dict[str, Any] = {}
        self._volumes_due_s = 0.0
        if self.file:
            self._open(self.file)

    @property
    def problem(self) -> str:
        """Why the last save failed, if it did."""
        error = self._saving.exception() if self._saving and self._saving.done() else None
        return f"the map is not saved: {error}" if error else ""

    def save(self) -> None:
        """Returns once all that has been seen is on the disk."""
        if self.file is None:
            raise InputError("the map has no file; set terrain.file")
        self.survey.flush()
        self._write(self.file).result()

    def save_in_background(self) -> None:
        """Unless the last save is still under way."""
        if self.file and (self._saving is None or self._saving.done()):
            self._write(self.file)

    def reset(self) -> Path | None:
        """Forget the map and the reference. Returns where a last copy of them was put."""
        backup = self.file.with_suffix(".before-reset.npz") if self.file else None
        self.survey.flush()
        if backup and self.survey.map.cells:
            self._write(backup).result()
        self.survey.reset()
        self._count_from(None)
        return backup

    def set_reference(self) -> None:
        """Cut and fill count from the map as it is now."""
        self.survey.catch_up()
        surface = self.survey.map.surface()
        if not np.isfinite(surface.height_m).any():
            raise InputError("the map is empty; let the radar scan first")
        self._count_from(surface)

    def volumes(self) -> dict[str, Any]:
        """What has moved since the reference, and what is left to move to reach the design."""
        now = self.survey.map.surface() if self.reference or self.design else None
        design = self._figures(now, self.design) if self.design else None
        time_s = self.survey.map.time_s
        return {"time_s": time_s, **self._figures(self.reference, now), "design": design}

    def recent_volumes(self) -> dict[str, Any]:
        """The same, but measured only as often as there is time for."""
        if (start_s := time.monotonic()) >= self._volumes_due_s:
            self._volumes = self.volumes()
            self._volumes_due_s = start_s + (time.monotonic() - start_s) / _VOLUME_DUTY
        return self._volumes

    def bucket(self, view: Surface, time_s: float) -> dict[str, Any]:
        """The last sighting. `height_m` is from the bucket's underside to the map."""
        tracker = self.survey.bucket
        seen, lost = tracker.latest, tracker.is_lost(time_s)
        if seen is None or lost:
            return {"lost": True} | dict.fromkeys(("time_s", "position_m", "sigma_m", "height_m"))
        x, y, z = seen.position_m[:, None]
        height_m = float((z - view.sample(x, y))[0]) - self._machine.bucket_size_m[2] / 2
        found = {"time_s": seen.time_s, "position_m": seen.position_m.tolist()}
        return {"lost": False, **found, "sigma_m": seen.sigma_m, "height_m": height_m}

    def _count_from(self, reference: Surface | None) -> None:
        self.reference = reference
        self._volumes_due_s = 0.0
        if self.file:
            self._write(self.file)

    def _write(self, file: Path) -> Future:
        saved = SavedMap.of(self.survey.map, self.reference)
        self._saving = self._writer.submit(write_map, file, saved)
        return self._saving

    def _figures(self, before: Surface | None, after: Surface | None) -> dict[str, Any]:
        unknown = dict.fromkeys(FIGURES)
        if before is None or after is None:
            return unknown | {"problem": "no reference is set; call terrain/set_reference"}
        try:
            return compare(before, after, self._outline).figures() | {"problem": None}
        except InputError as error:
            return unknown | {"problem": str(error)}

    def _open(self, file: Path) -> None:
        check_output(file, [".npz"])
        remove_leftovers(file)
        if file.exists():
            saved = read_map(file)
            with reading(file, "a terrain map"):
                saved.restore(self.survey.map)
            self.reference = saved.reference


def _path(setting: str) -> Path | None:
    return Path(setting).expanduser() if setting else None
