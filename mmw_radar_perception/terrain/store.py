"""The map on disk: an .npz of its cells, from which it carries on exactly where it was."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError, reading
from mmw_radar_core.safe_files import atomic
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.terrain.cells import CELL
from mmw_radar_perception.terrain.height_map import HeightMap
from mmw_radar_perception.terrain.heights import HEIGHT
from mmw_radar_perception.terrain.tiles import TILE, Key

VERSION = 1
_MARK = "terrain_map_version"


@dataclass(frozen=True, eq=False)
class SavedMap:
    cell_m: float
    crs: str
    time_s: float
    cells: dict[Key, Array]
    fitted: dict[Key, Array]  # only spares the work of fitting again
    signature: str  # of the estimator that fitted them
    reference: Surface | None

    @classmethod
    def of(cls, heights: HeightMap, reference: Surface | None = None) -> "SavedMap":
        """A copy, which another thread can write while the map goes on."""
        cells = {key: tile.copy() for key, tile in heights.cells.items()}
        settings = heights.settings
        fits = (heights.current_fits(), heights.estimator.signature)
        return cls(settings.cell_m, settings.crs, heights.time_s, cells, *fits, reference)

    @property
    def settings(self) -> dict[str, Any]:
        """Those that it can only be restored under."""
        return {"terrain.cell_m": self.cell_m, "terrain.crs": self.crs}

    def surface(self) -> Surface:
        heights = HeightMap(Config(values=self.settings))
        self.restore(heights)
        heights.fitted.update(self.fitted)  # as the machine's own settings made them
        return heights.surface()

    def restore(self, heights: HeightMap) -> None:
        wanted = heights.settings
        if self.cell_m != wanted.cell_m:
            raise InputError(
                f"the saved map has {self.cell_m:g} m cells, not {wanted.cell_m:g} m; "
                "set terrain.cell_m to match, or start a new file"
            )
        if self.crs and wanted.crs and self.crs != wanted.crs:
            raise InputError(
                f"the saved map is in {self.crs}, not {wanted.crs}; "
                "set terrain.crs to match, or start a new file"
            )
        heights.settings = replace(wanted, crs=wanted.crs or self.crs)
        heights.load(self.cells, self.time_s)
        if self.signature == heights.estimator.signature:
            heights.fitted.update(self.fitted)


def is_map(path: Path) -> bool:
    if path.suffix.lower() != ".npz":
        return False
    with reading(path, "an .npz"), np.load(path, allow_pickle=False) as file:
        return _MARK in file


def write_map(path: Path, saved: SavedMap) -> None:
    arrays: dict = {
        _MARK: VERSION,
        "cell_m": saved.cell_m,
        "crs": saved.crs,
        "time_s": saved.time_s,
        "signature": saved.signature,
    }
    for name, tiles, kind in (("cells", saved.cells, CELL), ("fitted", saved.fitted, HEIGHT)):
        arrays[f"{name}_at"] = np.array(list(tiles), np.int64).reshape(-1, 2)
        arrays[name] = np.array(list(tiles.values()), kind).reshape(-1, TILE, TILE)
    if reference := saved.reference:
        arrays["reference_corner_m"] = [reference.west_m, reference.north_m]
        arrays["reference_m"] = [reference.height_m, reference.layers["sigma_m"]]
    with atomic(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **arrays)


def read_map(path: Path) -> SavedMap:
    with reading(path, "a terrain map"), np.load(path, allow_pickle=False) as file:
        if _MARK not in file:
            raise InputError("it is not a terrain map; give a file that `terrain` wrote")
        if file[_MARK] != VERSION:
            raise InputError(f"map version {file[_MARK]} is not known; upgrade mmw_radar")
        cell_m, crs, reference = float(file["cell_m"]), str(file["crs"]), None
        if "reference_m" in file:
            height_m, sigma_m = file["reference_m"]
            west, north = file["reference_corner_m"]
            reference = Surface(height_m, west, north, cell_m, crs, {"sigma_m": sigma_m})
        tiles = _tiles(file, "cells", CELL), _tiles(file, "fitted", HEIGHT)
        return SavedMap(
            cell_m, crs, float(file["time_s"]), *tiles, str(file["signature"]), reference
        )


def _tiles(file: Mapping[str, Array], name: str, kind: np.dtype) -> dict[Key, Array]:
    tiles = file[name]
    if tiles.dtype != kind or tiles.shape[1:] != (TILE, TILE):
        raise InputError(f"its {name} are not those of its version; restore it from a backup")
    return dict(zip(map(tuple, file[f"{name}_at"].tolist()), tiles, strict=True))
