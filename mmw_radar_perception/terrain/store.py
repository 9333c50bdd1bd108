"""The height map on disk: an .npz of its cells, from which it can be restored and carry on.

Version 1 of the file holds these arrays:

    terrain_map_version, cell_m, crs, time_s, signature    scalars
    cells, fitted          [tiles, 24, 24] mean echoes (`CELL_DTYPE`), and heights (`HEIGHT_DTYPE`)
    cells_at, fitted_at    [tiles, 2] the row and column of each of those tiles
    reference_m            [2, rows, columns] the reference surface's height and sigma, if it is set
    reference_corner_m     [2] the west and north edges of that surface
"""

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
from mmw_radar_perception.terrain.cells import CELL_DTYPE
from mmw_radar_perception.terrain.fitting.estimator import HEIGHT_DTYPE
from mmw_radar_perception.terrain.height_map import HeightMap
from mmw_radar_perception.terrain.tiles import TILE_WIDTH, Tiles

VERSION = 1
_VERSION_KEY = "terrain_map_version"  # it also tells a map from any other .npz


@dataclass(frozen=True, eq=False)
class SavedMap:
    """A snapshot of a height map.

    Attributes:
        crs: The coordinate reference system of the map's x and y, or "" if it is not known.
        time_s: The end of the map's last batch of points.
        cells: The square tiles of cells, which hold the mean echoes that heights are fitted to.
        fitted: The tiles of heights that were up to date. They only spare the work of a new fit.
        signature: A text that identifies the method and settings with which they were fitted.
        reference: The surface against which dug and dumped volumes are measured, if one is set.
    """

    cell_m: float
    crs: str
    time_s: float
    cells: Tiles
    fitted: Tiles
    signature: str
    reference: Surface | None

    @classmethod
    def of(cls, heights: HeightMap, reference: Surface | None = None) -> "SavedMap":
        """Copy a map, so that another thread can write it while the map goes on changing."""
        return cls(
            cell_m=heights.settings.cell_m,
            crs=heights.settings.crs,
            time_s=heights.time_s,
            cells={key: tile.copy() for key, tile in heights.cells.items()},
            fitted=dict(heights.fitted),  # a fitted tile is replaced, never changed in place
            signature=heights.estimator.signature,
            reference=reference,
        )

    @property
    def settings(self) -> dict[str, Any]:
        """The settings that a map must have for this one to be restored into it."""
        return {"terrain.cell_m": self.cell_m, "terrain.crs": self.crs}

    def surface(self) -> Surface:
        """Return the saved heights. Tiles that have none are fitted with default settings."""
        heights = HeightMap(Config(values=self.settings))
        self.restore(heights)
        # Whatever the signature: the settings that made the map suit it better than the defaults.
        heights.fitted.update(self.fitted)
        return heights.surface()

    def restore(self, heights: HeightMap) -> None:
        """Replace a map's contents by this snapshot. A map with no `crs` gets the snapshot's.

        The fitted heights are restored only if the map would fit them in the same way.

        Raises:
            InputError: The map has another cell size, or another coordinate system.
        """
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
        if not wanted.crs:
            heights.settings = replace(wanted, crs=self.crs)
        heights.load(self.cells, self.time_s)
        if self.signature == heights.estimator.signature:
            heights.fitted.update(self.fitted)


def is_map(path: Path) -> bool:
    """Return whether a file is a saved map, rather than a recording or any other file.

    Raises:
        InputError: It is named .npz, but cannot be read as one.
    """
    if path.suffix.lower() != ".npz":
        return False
    with reading(path, "an .npz"), np.load(path, allow_pickle=False) as file:
        return _VERSION_KEY in file


def write_map(path: Path, saved: SavedMap) -> None:
    """Write a map atomically, so that a crash leaves either the old file or the new one."""
    arrays: dict[str, Any] = {
        _VERSION_KEY: VERSION,
        "cell_m": saved.cell_m,
        "crs": saved.crs,
        "time_s": saved.time_s,
        "signature": saved.signature,
        **_tile_arrays("cells", saved.cells, CELL_DTYPE),
        **_tile_arrays("fitted", saved.fitted, HEIGHT_DTYPE),
    }
    reference = saved.reference
    if reference is not None:
        arrays["reference_corner_m"] = [reference.west_m, reference.north_m]
        arrays["reference_m"] = [reference.height_m, reference.layers["sigma_m"]]
    with atomic(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **arrays)


def read_map(path: Path) -> SavedMap:
    """Read a map that `write_map` wrote.

    Raises:
        InputError: The file is damaged, is no map, or has a version that is not known.
    """
    with reading(path, "a terrain map"), np.load(path, allow_pickle=False) as file:
        if _VERSION_KEY not in file:
            raise InputError("it is not a terrain map; give a file that `terrain` wrote")
        if file[_VERSION_KEY] != VERSION:
            raise InputError(f"map version {file[_VERSION_KEY]} is not known; upgrade mmw_radar")
        cell_m, crs = float(file["cell_m"]), str(file["crs"])
        reference = None
        if "reference_m" in file:
            height_m, sigma_m = file["reference_m"]
            west_m, north_m = file["reference_corner_m"]
            reference = Surface(height_m, west_m, north_m, cell_m, crs, {"sigma_m": sigma_m})
        return SavedMap(
            cell_m=cell_m,
            crs=crs,
            cells=_read_tiles(file, "cells", CELL_DTYPE),
            fitted=_read_tiles(file, "fitted", HEIGHT_DTYPE),
            time_s=float(file["time_s"]),
            signature=str(file["signature"]),
            reference=reference,
        )


def _tile_arrays(name: str, tiles: Tiles, dtype: np.dtype) -> dict[str, Array]:
    """Stack tiles into the file's two arrays: their keys, and their contents."""
    return {
        f"{name}_at": np.array(list(tiles), np.int64).reshape(-1, 2),
        name: np.array(list(tiles.values()), dtype).reshape(-1, TILE_WIDTH, TILE_WIDTH),
    }


def _read_tiles(file: Mapping[str, Array], name: str, dtype: np.dtype) -> Tiles:
    """Unstack what `_tile_arrays` made, after checking its type and shape."""
    tiles = file[name]
    if tiles.dtype != dtype or tiles.shape[1:] != (TILE_WIDTH, TILE_WIDTH):
        raise InputError(f"its {name} are not those of its version; restore it from a backup")
    keys = [(row, column) for row, column in file[f"{name}_at"].tolist()]
    return dict(zip(keys, tiles, strict=True))
