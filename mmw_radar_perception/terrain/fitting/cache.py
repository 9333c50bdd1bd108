"""The fitted heights of the map's tiles (squares of cells), kept until their inputs change."""

from collections.abc import Iterable

from mmw_radar_perception.terrain.fitting.estimator import MIN_MARGIN_CELLS, Block
from mmw_radar_perception.terrain.tiles import TileKey, Tiles, Window


class FitCache:
    """Fitted tiles, and what each depends on.

    Under a boom, a tile's fit depends only on the cells within `MIN_MARGIN_CELLS` of it, and is
    dropped as soon as they change. A *wide* fit, such as that of a far wall, depends on a larger
    window (a rectangle of cells). Those windows are compared with the changes only when heights are
    next wanted, which keeps the adding of points cheap.

    Attributes:
        tiles: Grids of fitted heights. Call `drop_stale_wide_fits` first, or some may be outdated.
    """

    def __init__(self) -> None:
        self.tiles: Tiles = {}
        self._wide_fits: dict[Window, set[TileKey]] = {}  # the tiles that depend on each window
        self._changed_windows: list[Window] = []  # since the wide fits were last checked

    def store(self, key: TileKey, block: Block) -> None:
        """Keep one tile of a block, which is a square of tiles that were fitted together."""
        self.tiles[key] = block.tile(key)
        if block.margin_cells > MIN_MARGIN_CELLS:
            depends_on = block.window.padded(block.margin_cells)
            self._wide_fits.setdefault(depends_on, set()).add(key)

    def invalidate(self, changed: Window, nearby_tiles: Iterable[TileKey]) -> None:
        """Note that cells have changed.

        Args:
            changed: A window that holds all of those cells.
            nearby_tiles: At least the tiles within `MIN_MARGIN_CELLS` of them.
        """
        self._drop(nearby_tiles)
        if self._wide_fits:
            self._changed_windows.append(changed)

    def drop_stale_wide_fits(self) -> None:
        """Drop each wide fit that depends on a window that has changed since the last call."""
        for depends_on in list(self._wide_fits):
            if any(depends_on.intersects(changed) for changed in self._changed_windows):
                self._drop(self._wide_fits.pop(depends_on))
        self._changed_windows.clear()

    def clear(self) -> None:
        self.tiles.clear()
        self._wide_fits.clear()
        self._changed_windows.clear()

    def _drop(self, keys: Iterable[TileKey]) -> None:
        for key in keys:
            self.tiles.pop(key, None)
