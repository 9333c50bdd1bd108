"""The terrain node's saves, which are written on a thread of their own."""

from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from mmw_radar_core.safe_files import remove_leftovers
from mmw_radar_perception.terrain.height_map import HeightMap
from mmw_radar_perception.terrain.map_keeper import MapKeeper
from mmw_radar_perception.terrain.saved_map import Restored, SavedMap
from mmw_radar_perception.terrain.store import write_map
from mmw_radar_perception.terrain.tiles import Tiles


class MapSaver:
    """Restores a map from its file, and saves snapshots of it there in order.

    Attributes:
        restored: The saved reference, and how many cells were dropped.
        error: Why the last save failed. Empty if it succeeded.
    """

    def __init__(self, file: Path, heights: HeightMap) -> None:
        """Restore `heights` from the file, if that exists.

        Raises:
            InputError: The file cannot be written, is no map, or does not suit these settings.
        """
        self.file = file
        self.restored = Restored({}, dropped_cells=0)
        self.error = ""
        self._heights = heights
        self._thread = ThreadPoolExecutor(1)  # one, so that saves land in order
        self._last_save: Future[None] | None = None
        self._keeper = MapKeeper(file)
        self._keeper.open(self._restore)
        if self.damage:
            self.start(self.restored.reference, whole=True)

    @property
    def damage(self) -> str:
        """What was wrong with the files at the start. Empty if nothing was."""
        return "; ".join(filter(None, [self._keeper.damage, self.restored.warning]))

    @property
    def is_idle(self) -> bool:
        """Whether no save is under way."""
        return self._last_save is None or self._last_save.done()

    def start(self, reference: Tiles, whole: bool) -> Future[None]:
        """Start to save what has changed. With `whole`, the file alone then holds the map."""
        snapshot = SavedMap.of(self._heights, reference)
        self._last_save = self._thread.submit(self._save, snapshot, whole)
        return self._last_save

    def back_up(self, reference: Tiles, occasion: str) -> Path:
        """Write the whole map to NAME.before-OCCASION.npz, and return that once it is on the disk.

        Raises:
            InputError: It cannot be written.
        """
        backup = self._backup_path(occasion)
        write_map(backup, SavedMap.of(self._heights, reference))
        return backup

    def close(self) -> None:
        """End the thread, once the saves that were started are over."""
        self._thread.shutdown()

    def _backup_path(self, occasion: str) -> Path:
        backup = self.file.with_suffix(f".before-{occasion}.npz")
        remove_leftovers(backup)
        return backup

    def _restore(self, saved: SavedMap) -> None:
        self.restored = saved.restore(self._heights)
        if self.restored.dropped_cells:  # in case they were real, such as a second pit far away
            self._thread.submit(write_map, self._backup_path("repair"), saved)

    def _save(self, snapshot: SavedMap, whole: bool) -> None:
        try:
            self._keeper.save(snapshot, whole)
        except Exception as error:  # nobody waits for most saves, so any failure must be shown
            self.error = f"the map is not saved: {error}"
            raise
        self.error = ""
