"""The height map: a grid of cells without edges, which points update and a spline turns to heights.

Adding points only classifies them and updates each cell's weighted mean, which is cheap. Heights
are fitted when a surface is asked for. The cells are kept in square *tiles*, and worked on through
a *window*: a rectangle of cells that is copied out of the tiles, and back.

The *site frame* is fixed to the ground, with x east, y north and z up. Rows of cells run northwards
from its origin, and columns eastwards. A ray is *overhead* if it points steeply down from close by,
as from a boom, and otherwise *oblique*. A *stray* is a false alarm or a multipath echo.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TypedDict

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_perception.geometry.poses import SitePoints
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.terrain.beam import Beam
from mmw_radar_perception.terrain.cells import (
    CELL_DTYPE,
    accumulate_points,
    clear_cells,
    point_height_variance,
)
from mmw_radar_perception.terrain.classification import lockout
from mmw_radar_perception.terrain.classification.bins import Bins
from mmw_radar_perception.terrain.classification.oblique import (
    SEARCH_RADIUS_FOOTPRINTS,
    classify_oblique,
)
from mmw_radar_perception.terrain.classification.overhead import classify_overhead, overhead_window
from mmw_radar_perception.terrain.classification.point_classes import BatchClasses, PointClasses
from mmw_radar_perception.terrain.classification.strays import confirm_by_neighbours
from mmw_radar_perception.terrain.fitted_surface import (
    MAP_LAYERS,
    join_tiles,
    spanning_window,
    tile_layers,
)
from mmw_radar_perception.terrain.fitting.cache import FitCache
from mmw_radar_perception.terrain.fitting.estimator import (
    HEIGHT_DTYPE,
    MIN_MARGIN_CELLS,
    HeightEstimator,
    SharedBlocks,
)
from mmw_radar_perception.terrain.fitting.gaps import max_fill_width_m
from mmw_radar_perception.terrain.occupied_cells import OccupiedCells
from mmw_radar_perception.terrain.raised_cells import update_raised_cells
from mmw_radar_perception.terrain.screening import CellScreen
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_perception.terrain.site import Site
from mmw_radar_perception.terrain.standing_objects import StandingObject
from mmw_radar_perception.terrain.tiles import (
    TILE_WIDTH,
    TileKey,
    Tiles,
    Window,
    changed_keys,
    read_window,
    write_window,
)

_TILE_OVERHEAD_BYTES = 600  # an allowance for the Python objects that hold a tile
_TILE_BYTES = TILE_WIDTH**2 * (CELL_DTYPE.itemsize + HEIGHT_DTYPE.itemsize) + _TILE_OVERHEAD_BYTES
# A wider batch is split, which bounds the memory of a window. The margins round an oblique batch
# are held to half of this, for the same reason.
_MAX_BATCH_CELLS = 600
_TILE_BORDER_CELLS = 2  # tiles are made this far round ground, since a filled gap may reach there

# The view radius when `terrain.view_m` is 0, which means automatic.
_MIN_AUTOMATIC_VIEW_M = 150.0  # the least radius, which holds all of a dragline's swing
_VIEW_PER_RANGE = 1.25  # over 1, since a cell's echoes may lie farther away than its mean
_MAX_AUTOMATIC_VIEW_CELLS = 2000  # so that a few wild ranges cannot make a view of gigabytes


class MapCounts(TypedDict):
    """How many points have fallen in each class, and how often a tile was refused for memory."""

    ground: int
    not_ground: int
    stray: int
    tiles_refused: int


@dataclass
class _Checkpoint:
    """The state of the map before a provisional batch."""

    cells: Tiles
    raised: Tiles
    counts: MapCounts
    previous_batch: SitePoints | None
    max_ground_range_m: float
    rejected_batches: int


class HeightMap:
    """The ground's height and its sigma, on a grid in the site frame.

    Attributes:
        cells: The tiles, of `CELL_DTYPE`. They exist only near ground that was seen.
        site: It chooses among them those to fit and to show.
        time_s: The end of the last batch, on the points' clock.
        ground_time_s: The end of the last batch that showed any ground. Zero in an empty map.
        counts: Totals since this object was made, which a reset leaves as they are.
    """

    def __init__(
        self, config: Config, is_under_boom: Callable[[SitePoints], Array] | None = None
    ) -> None:
        """Start an empty map.

        Args:
            is_under_boom: Returns the mask of the points that lie where the machine's own bucket
                and ropes can be. Those that are not ground are no evidence of an object.
        """
        self._is_under_boom = is_under_boom or (lambda points: np.zeros(len(points), bool))
        self.settings = config.get(Terrain)
        self._beam = Beam(config.get(FrontEnd).beamwidth_rad)
        self.estimator = HeightEstimator(self.settings, config.get(PoseSettings), self._beam)
        self.cells: Tiles = {}
        self.time_s = 0.0
        self.ground_time_s = 0.0
        self.counts = MapCounts(ground=0, not_ground=0, stray=0, tiles_refused=0)
        self._fits = FitCache()
        self._raised: Tiles = {}  # the latest echoes that were not ground
        self._screen = CellScreen(self.settings.cell_m, self._beam)
        self._previous_batch: SitePoints | None = None
        self._max_ground_range_m = 0.0
        self._rejected_batches = 0  # in a row, of which most was not ground
        self._checkpoint: _Checkpoint | None = None
        self.site = Site(self.cells, self.settings)

    @property
    def fitted(self) -> Tiles:
        """The tiles of `HEIGHT_DTYPE` that are fitted and up to date: the cache itself, no copy."""
        self._update_screen()
        self._fits.drop_stale_wide_fits()
        return self._fits.tiles

    @property
    def view_m(self) -> float:
        """How far round the radar the map is shown: `terrain.view_m`, or automatic if that is 0."""
        if self.settings.view_m > 0:
            return self.settings.view_m
        farthest_m = _MAX_AUTOMATIC_VIEW_CELLS * self.settings.cell_m
        ground_m = min(_VIEW_PER_RANGE * self._max_ground_range_m, farthest_m)
        return max(_MIN_AUTOMATIC_VIEW_M, ground_m)

    def add(self, points: SitePoints, provisional: bool = False) -> BatchClasses:
        """Classify a batch, clear the cells that it contradicts, and add its ground to the map.

        Args:
            points: The batch, in the order of the scan.
            provisional: If true, `roll_back` can undo this batch until `commit` or the next batch.
        """
        self._checkpoint = self._new_checkpoint() if provisional else None
        ground, not_ground = np.zeros((2, len(points)), bool)
        if len(points) == 0:
            return BatchClasses(ground, not_ground)
        self.time_s = float(points.time_s.max())

        rejected_before = self._rejected_batches
        overhead = self._beam.is_overhead(points.range_m, points.direction)
        # A point is confirmed as real if the beams next to it have echoes at about its range.
        confirmed = confirm_by_neighbours(points, overhead, self._previous_batch, self._beam)
        # An overhead point with no neighbours goes on too, since the map may yet bear it out.
        for rows, part in self._split_by_extent(points, np.flatnonzero(overhead)):
            classes = self._add_overhead(part, confirmed[rows])
            ground[rows], not_ground[rows] = classes.ground, classes.not_ground
        for rows, part in self._split_by_extent(points, np.flatnonzero(confirmed & ~overhead)):
            classes = self._add_oblique(part)
            ground[rows], not_ground[rows] = classes.ground, classes.not_ground

        self._previous_batch = points
        if ground.any():
            self.ground_time_s = self.time_s
        ground_range_m = np.where(ground, points.range_m, 0)
        self._max_ground_range_m = float(ground_range_m.max(initial=self._max_ground_range_m))
        self.counts["ground"] += int(np.count_nonzero(ground))
        self.counts["not_ground"] += int(np.count_nonzero(not_ground))
        self.counts["stray"] += int(np.count_nonzero(~(ground | not_ground)))
        contradicts_map = self._rejected_batches > rejected_before
        return BatchClasses(ground, np.zeros_like(not_ground) if contradicts_map else not_ground)

    def commit(self) -> None:
        """Make the provisional batch permanent, if there is one."""
        self._checkpoint = None

    def roll_back(self) -> None:
        """Undo the provisional batch, if there is one."""
        checkpoint = self._checkpoint
        if checkpoint is None:
            return
        for key in changed_keys(checkpoint.cells, self.cells):
            if key in checkpoint.cells:
                self.cells[key] = checkpoint.cells[key]
            else:
                del self.cells[key]
            self._drop_fits_round(key)
        self._raised = checkpoint.raised
        self.counts.update(checkpoint.counts)
        self._previous_batch = checkpoint.previous_batch
        self._max_ground_range_m = checkpoint.max_ground_range_m
        self._rejected_batches = checkpoint.rejected_batches
        self._checkpoint = None

    def surface(
        self,
        centre_m: Array | None = None,
        radius_m: float = 0.0,
        progress: Callable[[int, int], None] = lambda done, total: None,
    ) -> Surface:
        """Fit a smoothing spline to the tiles that have changed, and return the map as a surface.

        Args:
            centre_m: [2] or [3] A place in the site frame. If given, only tiles near it are used.
                Otherwise those of the site are, with a warning if any ground lies too far from it.
            radius_m: Half the width of the square round `centre_m` that a tile must touch.
            progress: Called before each tile, with how many are done and how many there are.

        Returns:
            The heights, cropped to the cells that are known, with the layers `sigma_m`, `count`
            (of echoes) and `age_s` (from the nearest echo to `time_s`). An unknown cell is NaN,
            and so is the age of one that was seen before the clock stepped back.

        Raises:
            InputError: One connected stretch of ground is too large for one grid.
        """
        keys = (
            self.site.tiles_of_one_grid()
            if centre_m is None
            else self.site.tiles_round(centre_m, radius_m)
        )
        spanning_window(keys)  # refuses too large a grid before the long work
        fitted = self.fit(keys, progress)
        return join_tiles(
            keys,
            MAP_LAYERS,
            lambda key: tile_layers(fitted[key], self.cells[key], self.time_s),
            self.settings.cell_m,
            self.settings.crs,
        ).cropped()

    def fit(
        self, keys: list[TileKey], progress: Callable[[int, int], None] = lambda done, total: None
    ) -> Tiles:
        """Fit those of these tiles that have changed, and return the heights of all of them."""
        fitted = self.fitted  # the cache itself, which `self._fits.store` fills below
        ground = self._screen.ground_cells(key for key in keys if key not in fitted)
        shared_blocks: SharedBlocks = {}
        for done, key in enumerate(keys):
            progress(done, len(keys))
            if key not in fitted:
                self._fits.store(key, self.estimator.fit_block(key, ground, shared_blocks))
        return {key: fitted[key] for key in keys}

    def objects(self, centre_m: Array | None = None, radius_m: float = 0.0) -> list[StandingObject]:
        """List what stands on the ground, in the tiles that `surface` would use."""
        self._update_screen()
        keys = self.site.tiles() if centre_m is None else self.site.tiles_round(centre_m, radius_m)
        return self._screen.objects_on(keys)

    def site_tiles(self) -> list[TileKey]:
        """List the site's tiles: all but those that wrong poses seem to have put far away."""
        return self.site.tiles()

    def count_occupied(self, excluded: Iterable[TileKey] = ()) -> int:
        """Count the cells that hold an echo, in all tiles but these."""
        return self.site.count_occupied(excluded)

    def last_place_m(self) -> Array:
        """Return the centre [east, north] of the tile seen last, or of tile (0, 0) if none was."""
        return self.site.place_seen_at(self.ground_time_s)

    def restore(self, cells: Tiles, fitted: Tiles, time_s: float) -> None:
        """Replace the map by these cells and the heights known of them, as at this time."""
        self.reset()
        self.cells.update(cells)
        self._screen.reset(cells)
        self._fits.tiles.update(fitted)
        self.time_s = self.ground_time_s = time_s
        tile_ranges_m = (tile["range_m"].max() for tile in cells.values())
        self._max_ground_range_m = float(max(tile_ranges_m, default=0))

    def reset(self) -> None:
        """Forget all ground."""
        self.cells.clear()
        self.ground_time_s = 0.0
        self._fits.clear()
        self._screen.reset(self.cells)
        self._raised = {}
        self.site.forget_counts()
        self._previous_batch = None
        self._max_ground_range_m = 0.0
        self._rejected_batches = 0
        self._checkpoint = None

    def _update_screen(self) -> None:
        for key in self._screen.update(self.cells, self._raised):
            self._drop_fits_round(key)

    def _drop_fits_round(self, key: TileKey) -> None:
        changed = Window.around_tiles([key])
        self._fits.invalidate(changed, changed.padded(MIN_MARGIN_CELLS).tile_keys())

    def _split_by_extent(
        self, points: SitePoints, rows: Array
    ) -> Iterator[tuple[Array, SitePoints]]:
        """Halve some points across their longer side, in plan, until each part fits in one window.

        Args:
            points: A batch.
            rows: The indices of those of its points that are to be split.

        Yields:
            The indices of each part in the batch, and its points.
        """
        if len(rows) == 0:
            return
        east_m, north_m = points.xyz_m[:, 0][rows], points.xyz_m[:, 1][rows]
        longer_axis_m = max(east_m, north_m, key=np.ptp)  # the coordinates with the greater span
        if np.ptp(longer_axis_m) <= _MAX_BATCH_CELLS * self.settings.cell_m:
            whole_batch = len(rows) == len(points)  # which need not be copied
            yield rows, points if whole_batch else points[rows]
            return
        first_half = longer_axis_m < (longer_axis_m.min() + longer_axis_m.max()) / 2
        yield from self._split_by_extent(points, rows[first_half])
        yield from self._split_by_extent(points, rows[~first_half])

    def _add_overhead(self, points: SitePoints, confirmed: Array) -> PointClasses:
        """Classify points from overhead, and update the map with them.

        A point is not ground if it rises too steeply over its surroundings, or lies on an object.

        Args:
            confirmed: [points] Mask of those that have neighbours in the scan.
        """
        cell_m = self.settings.cell_m
        positions = self._positions_in_cells(points)
        window = overhead_window(positions, cell_m)  # round the points, with a margin
        positions -= window.west, window.south
        cells = read_window(self.cells, window)

        variance_m2 = point_height_variance(points, self._beam.sigma_rad)
        under_boom = self._is_under_boom(points)
        classify = partial(
            classify_overhead,
            cell_m=cell_m,
            beam=self._beam,
            points=points,
            positions=positions,
            variance_m2=variance_m2,
            confirmed=confirmed,
            under_boom=under_boom,
            time_s=self.time_s,
        )
        classes = classify(cells)

        bins = Bins.covering(cells, cell_m, positions)
        is_rejected = lockout.is_mostly_rejected(classes, bins)
        self._rejected_batches = self._rejected_batches + 1 if is_rejected else 0
        if self._rejected_batches >= lockout.LOCKOUT_BATCHES:
            classes = lockout.overrule_map(cells, bins, points.xyz_m[:, 2], classify)

        touched = self._update_cells(cells, points, positions, variance_m2, classes)
        self._store_window(window, cells, touched, gap_radius_cells=0)
        update_raised_cells(
            self._raised,
            window,
            cell_m,
            points,
            positions,
            classes.ground,
            classes.not_ground & ~under_boom,
        )
        return classes

    def _add_oblique(self, points: SitePoints) -> PointClasses:
        """Classify oblique points by their lines of sight, and update the map with them.

        A point is not ground if other rays pass under it, or it is a faint copy of echoes below.
        """
        cell_m = self.settings.cell_m
        # A footprint is the beamwidth times the range.
        search_m = SEARCH_RADIUS_FOOTPRINTS * self._beam.width_rad * points.range_m.max()
        margin_cells = min(math.ceil(search_m / cell_m), _MAX_BATCH_CELLS // 2)
        positions = self._positions_in_cells(points)
        window = Window.around_positions(positions).padded(margin_cells)
        positions -= window.west, window.south

        occupied = OccupiedCells.within(self.cells, window)
        classes = classify_oblique(occupied, window, cell_m, self._beam, points)
        cells = read_window(self.cells, window)
        variance_m2 = point_height_variance(points, self._beam.sigma_rad)
        touched = self._update_cells(cells, points, positions, variance_m2, classes)

        fill_m = max_fill_width_m(float(points.range_m.max()), self.settings, self._beam)
        widest_gap_cells = min(math.ceil(fill_m / cell_m), _MAX_BATCH_CELLS)
        gap_radius_cells = widest_gap_cells // 2
        self._store_window(window, cells, touched, gap_radius_cells)
        return classes

    def _positions_in_cells(self, points: SitePoints) -> Array:
        """Return [points, 2]: east and north of the site's origin, in cells."""
        return np.divide(points.xyz_m[:, :2], self.settings.cell_m, order="F")  # read by column

    def _update_cells(
        self,
        cells: Array,
        points: SitePoints,
        positions: Array,
        variance_m2: Array,
        classes: PointClasses,
    ) -> Array:
        """Clear the window's cells that the batch contradicts, in place, and add its ground.

        Args:
            cells: [rows, columns] The window's cells.
            positions: [points, 2] East and north of its south-west corner, in cells.
            variance_m2: [points] The variance of each point's height.

        Returns:
            The flat indices of the cells that have changed, some perhaps more than once.
        """
        clear_cells(cells.reshape(-1), classes.stale_cells, self.time_s)
        ground = np.flatnonzero(classes.ground)
        accumulate_points(cells, points, ground, positions, variance_m2)

        column, row = positions.T.astype(int)
        cell_of_point = row * cells.shape[1] + column
        return np.concatenate([cell_of_point[ground], classes.stale_cells])

    def _store_window(
        self, window: Window, cells: Array, touched: Array, gap_radius_cells: int
    ) -> None:
        """Write a window back, making the tiles that it needs, and drop the fits that it outdates.

        Args:
            cells: [rows, columns] The window's cells.
            touched: The flat indices of those that have changed.
            gap_radius_cells: Tiles are also made this far from them, to hold wide filled gaps.
        """
        refit_radius_cells = max(gap_radius_cells, MIN_MARGIN_CELLS)  # a fit reads that margin
        # One list of tile keys for each of the three distances from the changed cells.
        with_ground, with_gaps, to_refit = window.tiles_near(
            touched, _TILE_BORDER_CELLS, gap_radius_cells, refit_radius_cells
        )
        self._make_tiles(with_ground)  # these first, in case memory runs out
        self._make_tiles(sorted(set(with_gaps) - set(with_ground)))
        write_window(self.cells, window, cells)
        self._fits.invalidate(window, to_refit)

    def _make_tiles(self, keys: list[TileKey]) -> None:
        """Make those of these tiles that are missing. Past the memory limit, count them instead."""
        for key in keys:
            if key in self.cells:
                continue
            if (len(self.cells) + 1) * _TILE_BYTES > self.settings.max_memory_mb * 1e6:
                self.counts["tiles_refused"] += 1
                continue
            self.cells[key] = np.zeros((TILE_WIDTH, TILE_WIDTH), CELL_DTYPE)

    def _new_checkpoint(self) -> _Checkpoint:
        return _Checkpoint(
            dict(self.cells),
            dict(self._raised),
            self.counts.copy(),
            self._previous_batch,
            self._max_ground_range_m,
            self._rejected_batches,
        )
