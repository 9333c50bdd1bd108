"""One .npz of a saved map: either the whole map, or the changes of one save.

Version 3 holds these arrays. NAME is each of `cells` (mean echoes, of `CELL_DTYPE`), `fitted` and
`reference` (heights, of `HEIGHT_DTYPE`).

    terrain_map_version    scalar. A file of changes has `terrain_changes_version` instead.
    cell_m, crs, time_s, signature    scalars, as in `SavedMap`
    save_id                a random text, which names the state of the map that the file leads to
    NAME                   [tiles, 24, 24] all of the tiles, or those that have changed
    NAME_at                [tiles, 2] the row and column of each
    NAME_removed           [tiles, 2] those of the tiles that have gone

The records of versions 1 and 2 lack `pose_variance_m2` and `pose_sigma_m`, which are read as zero.
Version 1 also has no `save_id` and no NAME_removed. Its reference, if one is set, is a single grid:

    reference_m            [2, rows, columns] height and sigma
    reference_corner_m     [2] its west and north edges

Every array is checked against the CRC-32 that the archive holds for it.
"""

import io
import zipfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import recfunctions

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, reading
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.terrain.cells import CELL_DTYPE
from mmw_radar_perception.terrain.fitted_surface import to_tiles
from mmw_radar_perception.terrain.fitting.estimator import HEIGHT_DTYPE
from mmw_radar_perception.terrain.saved_map import SavedMap
from mmw_radar_perception.terrain.tiles import TILE_WIDTH, TileKey, Tiles, changed_keys

VERSION = 3
MAP_KEY = "terrain_map_version"  # it also tells a map from any other .npz
CHANGES_KEY = "terrain_changes_version"

_DTYPES = {"cells": CELL_DTYPE, "fitted": HEIGHT_DTYPE, "reference": HEIGHT_DTYPE}
_KNOWN_VERSIONS = range(1, VERSION + 1)
_FIELDS_SINCE_VERSION_3 = "pose_variance_m2", "pose_sigma_m"
_HEAD_BYTES = 4096  # of a file, by which its kind is told


class DamagedFileError(InputError):
    """A file seems to have been a map, but cannot be read."""


@dataclass(frozen=True, eq=False)
class Save:
    """The contents of one file.

    Attributes:
        save_id: Empty in version 1.
        contents: The whole map, or one with only the tiles that have changed.
        removed: The keys of the tiles that have gone, for each kind of tile.
        version: That of the file that it was read from. It is always written as `VERSION`.
    """

    save_id: str
    contents: SavedMap
    removed: dict[str, list[TileKey]] = field(default_factory=dict)
    version: int = VERSION

    @classmethod
    def between(cls, old: SavedMap, new: SavedMap, save_id: str) -> "Save | None":
        """Collect the changes from one snapshot of a map to a later one. None if there are none."""
        changed: dict[str, Any] = {}
        removed = {}
        for name in _DTYPES:
            tiles = getattr(new, name)
            keys = changed_keys(getattr(old, name), tiles)
            changed[name] = {key: tiles[key] for key in keys if key in tiles}
            removed[name] = [key for key in keys if key not in tiles]
        if not any(changed.values()) and not any(removed.values()):
            return None
        # So that no old fit outlives its cells, even if the save that removed it is lost.
        unfitted = changed["cells"].keys() - new.fitted.keys()
        removed["fitted"] = list(unfitted.union(removed["fitted"]))
        return cls(save_id, replace(new, **changed), removed)

    def followed_by(self, changes: "Save") -> "Save":
        """Return this whole map with some changes applied."""
        merged = {}
        for name in _DTYPES:
            merged[name] = getattr(self.contents, name) | getattr(changes.contents, name)
            for key in changes.removed[name]:
                merged[name].pop(key, None)
        return Save(changes.save_id, replace(changes.contents, **merged))


def write_save(path: Path, save: Save, version_key: str) -> None:
    """Write a file, as `MAP_KEY` or `CHANGES_KEY` says. The caller makes that atomic."""
    saved = save.contents
    arrays: dict[str, Any] = {
        version_key: VERSION,
        "cell_m": saved.cell_m,
        "crs": saved.crs,
        "time_s": saved.time_s,
        "signature": saved.signature,
        "save_id": save.save_id,
    }
    for name, dtype in _DTYPES.items():
        tiles = getattr(saved, name)
        as_bytes = b"".join(tile.tobytes() for tile in tiles.values())  # faster than as records
        arrays[name] = np.frombuffer(as_bytes, dtype).reshape(-1, TILE_WIDTH, TILE_WIDTH)
        arrays[f"{name}_at"] = np.array(list(tiles), np.int64).reshape(-1, 2)
        arrays[f"{name}_removed"] = np.array(save.removed.get(name, []), np.int64).reshape(-1, 2)
    with path.open("wb") as file:
        np.savez(file, **arrays)


def read_save(path: Path, version_key: str) -> Save:
    """Read a file of any version, of the kind that `MAP_KEY` or `CHANGES_KEY` names.

    Raises:
        DamagedFileError: It is damaged.
        InputError: It is missing or unreadable, is of another kind, or has an unknown version.
    """
    version = None
    try:
        with reading(path, "a terrain map"), zipfile.ZipFile(path) as archive:
            if f"{version_key}.npy" not in archive.namelist():
                raise InputError("it is not a terrain map; give a file that `terrain` wrote")
            version = _read_array(archive, f"{version_key}.npy").item()
            if version not in _KNOWN_VERSIONS:
                raise InputError(f"map version {version} is not known; upgrade mmw_radar")
            names = archive.namelist()
            arrays = {name.removesuffix(".npy"): _read_array(archive, name) for name in names}
            return _from_version_1(arrays) if version == 1 else _from_later(arrays, version)
    except InputError as error:
        if version in (None, *_KNOWN_VERSIONS) and _may_have_been_a_map(path, version_key):
            raise DamagedFileError(str(error)) from error
        raise


def _may_have_been_a_map(path: Path, version_key: str) -> bool:
    """Tell a damaged map from a sound file of another kind: text, an array or another archive."""
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except (FileNotFoundError, PermissionError, IsADirectoryError):
        return False
    except OSError:  # the disk cannot read it
        return True
    if version_key.encode() in head:
        return True
    if b"PK".startswith(head[:2]):  # as any archive does, however short it is cut
        return not _is_sound_archive(path)
    is_text = b"\0" not in head and "\ufffd" not in head.decode(errors="replace")[:-1]
    return not is_text and not head.startswith(np.lib.format.MAGIC_PREFIX)


def _is_sound_archive(path: Path) -> bool:
    try:
        with reading(path, "an archive"), zipfile.ZipFile(path) as archive:
            archive.open(archive.infolist()[0]).close()  # compares its two records of the name
    except InputError:
        return False
    return True


def _read_array(archive: zipfile.ZipFile, name: str) -> Array:
    # `np.load` would parse the header unchecked, and skip the checksum if that states less data.
    return np.lib.format.read_array(io.BytesIO(archive.read(name)), allow_pickle=False)


def _from_version_1(arrays: dict[str, Array]) -> Save:
    saved = _read_map(arrays, 1, "cells", "fitted")
    if "reference_m" in arrays or "reference_corner_m" in arrays:
        height_m, sigma_m = arrays["reference_m"]
        west_m, north_m = arrays["reference_corner_m"]
        reference = Surface(height_m, west_m, north_m, saved.cell_m, layers={"sigma_m": sigma_m})
        saved = replace(saved, reference=to_tiles(reference))
    return Save("", saved, version=1)


def _from_later(arrays: dict[str, Array], version: int) -> Save:
    removed = {name: _read_keys(arrays[f"{name}_removed"]) for name in _DTYPES}
    return Save(str(arrays["save_id"]), _read_map(arrays, version, *_DTYPES), removed, version)


def _read_map(arrays: dict[str, Array], version: int, *tile_names: str) -> SavedMap:
    return SavedMap(
        cell_m=float(arrays["cell_m"]),
        crs=str(arrays["crs"]),
        time_s=float(arrays["time_s"]),
        signature=str(arrays["signature"]),
        **{name: _read_tiles(arrays, version, name) for name in tile_names},
    )


def _read_tiles(arrays: dict[str, Array], version: int, name: str) -> Tiles:
    """Unstack one kind of tiles as today's records, after checking their type and shape."""
    stack, dtype = arrays[name], _DTYPES[name]
    if stack.dtype != _stored_dtype(dtype, version) or stack.shape[1:] != (TILE_WIDTH, TILE_WIDTH):
        raise InputError(f"its {name} are not those of its version; restore it from a backup")
    if stack.dtype != dtype:
        stack = _with_pose_fields(stack, dtype)
    # Copies, or one tile that is still in use would keep the whole stack in memory.
    raw_stack = stack.view(np.dtype((np.void, dtype.itemsize)))
    tiles = (raw_tile.copy().view(dtype) for raw_tile in raw_stack)
    return dict(zip(_read_keys(arrays[f"{name}_at"]), tiles, strict=True))


def _stored_dtype(dtype: np.dtype, version: int) -> np.dtype:
    """Return the type that one of today's records has in a file of this version."""
    if version >= 3:
        return dtype
    return np.dtype([each for each in dtype.descr if each[0] not in _FIELDS_SINCE_VERSION_3])


def _with_pose_fields(old: Array, dtype: np.dtype) -> Array:
    """Convert records of version 1 or 2, in which no error of the poses was measured."""
    new = recfunctions.require_fields(old, dtype)  # copies by name, and fills the rest with zeros
    if dtype == HEIGHT_DTYPE:
        new["pose_sigma_m"][np.isnan(new["height_m"])] = np.nan
    return new


def _read_keys(rows: Array) -> list[TileKey]:
    return [(row, column) for row, column in rows.tolist()]
