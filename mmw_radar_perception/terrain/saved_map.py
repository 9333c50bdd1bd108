"""A snapshot of the height map and its reference, as they are saved and restored."""

from dataclasses import dataclass, field, replace
from typing import Any

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError, warn
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.terrain.height_map import HeightMap
from mmw_radar_perception.terrain.plausibility import without_wild_heights
from mmw_radar_perception.terrain.repair import load_repaired
from mmw_radar_perception.terrain.tiles import Tiles


@dataclass(frozen=True, eq=False)
class Restored:
    """What restoring a map gives, besides the map.

    Attributes:
        reference: The saved reference, without what lay among the dropped cells.
        dropped_cells: How many cells had impossible values, or lay far from the site.
    """

    reference: Tiles
    dropped_cells: int

    @property
    def warning(self) -> str:
        """The message that cells were dropped. Empty if none were."""
        if not self.dropped_cells:
            return ""
        return (
            f"{self.dropped_cells} cells of the saved map are dropped: they had impossible values, "
            "or lay farther from the site than terrain.site_gap_m"
        )


@dataclass(frozen=True, eq=False)
class SavedMap:
    """A snapshot of a height map. It shares its tiles with the map, which never changes one.

    Attributes:
        crs: The coordinate reference system of the map's x and y, or "" if it is not known.
        time_s: The end of the last batch of points that showed ground.
        signature: A text that identifies the method and settings of the fit.
        cells: The square tiles of cells, which hold the mean echoes that heights are fitted to.
        fitted: The tiles of heights that were up to date. They only spare the work of a new fit.
        reference: The tiles of heights from which cut and fill count. Empty if none is set.
    """

    cell_m: float
    crs: str
    time_s: float
    signature: str
    cells: Tiles = field(default_factory=dict)
    fitted: Tiles = field(default_factory=dict)
    reference: Tiles = field(default_factory=dict)

    @classmethod
    def of(cls, heights: HeightMap, reference: Tiles | None = None) -> "SavedMap":
        """Take a snapshot, which another thread can write while the map goes on changing."""
        return cls(
            cell_m=heights.settings.cell_m,
            crs=heights.settings.crs,
            time_s=heights.ground_time_s,
            signature=heights.estimator.signature,
            cells=dict(heights.cells),
            fitted=dict(heights.fitted),
            reference=dict(reference or {}),
        )

    @property
    def settings(self) -> dict[str, Any]:
        """The settings that a map must have for this one to be restored into it."""
        return {"terrain.cell_m": self.cell_m, "terrain.crs": self.crs}

    def surface(self) -> Surface:
        """Return the saved heights, with a warning if cells are dropped.

        Tiles that have no heights are fitted with default settings.
        """
        heights = HeightMap(Config(values=self.settings))
        # Whatever the signature: the settings that made the map suit it better than the defaults.
        restored = replace(self, signature=heights.estimator.signature).restore(heights)
        if restored.warning:
            warn(restored.warning)
        return heights.surface()

    def restore(self, heights: HeightMap) -> Restored:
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
        fitted = self.fitted if self.signature == heights.estimator.signature else {}
        dropped_cells = load_repaired(heights, self.cells, fitted, self.time_s)
        if not dropped_cells:
            return Restored(self.reference, 0)
        on_site = {key: tile for key, tile in self.reference.items() if key in heights.cells}
        return Restored(without_wild_heights(on_site), dropped_cells)
