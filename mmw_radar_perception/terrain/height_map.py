"""The height map. Taking points in is cheap; heights are fitted when they are asked for."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_perception.geometry.poses import SitePoints
from mmw_radar_perception.geometry.surface import MOST_CELLS, Surface
from mmw_radar_perception.terrain import sightlines
from mmw_radar_perception.terrain.beam import Beam
from mmw_radar_perception.terrain.cells import CELL, accumulate, clear, height_variance
from mmw_radar_perception.terrain.classify import (
    PointClasses,
    cells_per_bin,
    classify_oblique,
    classify_overhead,
)
from mmw_radar_perception.terrain.heights import HEIGHT, MARGIN, Estimator, Tried
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_perception.terrain.strays import confirmed_points
from mmw_radar_perception.terrain.tiles import TILE, Key, Occupied, Window, gather, scatter

_TILE_BYTES = TILE**2 * (CELL.itemsize + HEIGHT.itemsize) + 600
_WIDEST = 600  # cells; a wider batch is taken in halves
_BESIDE = 2  # cells; a narrow filled gap may lie this far into the next tile
_LEAST_VIEW_M = 150.0  # all of a dragline's swing
_VIEW_RANGES = 1.25  # a cell's echoes may lie farther than its mean


@dataclass
class _Checkpoint:
    """The map before a provisional batch."""

    counts: dict[str, int]
    last_batch: SitePoints | None
    farthest_m: float
    tiles: dict[Key, Array | None] = field(default_factory=dict)  # None: it did not exist


class HeightMap:
    def __init__(self, config: Config) -> None:
        self.settings = config.get(Terrain)
        self._beam = Beam(config.get(FrontEnd).beamwidth_rad)
        self.estimator = Estimator(self.settings, config.get(PoseSettings), self._beam)
        self.cells: dict[Key, Array] = {}
        self.fitted: dict[Key, Array] = {}  # kept until the cells that shaped them change
        self.time_s = 0.0
        self.counts = {"ground": 0, "not_ground": 0, "stray": 0, "tiles_refused": 0}
        self._wide_fits: dict[Window, set[Key]] = {}  # by those cells, where they pass the margin
        self._changed: list[Window] = []  # since the wide fits were last checked
        self._last_batch: SitePoints | None = None
        self._farthest_m = 0.0  # the longest range of any ground
        self._checkpoint: _Checkpoint | None = None

    @property
    def view_m(self) -> float:
        """How far round the radar the map is shown."""
        return self.settings.view_m or max(_LEAST_VIEW_M, _VIEW_RANGES * self._farthest_m)

    def add(self, points: SitePoints, provisional: bool = False) -> Array:
        """Take in one batch. Returns which of its points are real, but not ground.

        A provisional batch can be taken out again by `roll_back`, until `commit` or the next batch.
        """
        state = dict(self.counts), self._last_batch, self._farthest_m
        self._checkpoint = _Checkpoint(*state) if provisional else None
        ground, not_ground = np.zeros((2, len(points)), bool)
        if len(points) == 0:
            return not_ground
        self.time_s = float(points.time_s.max())
        overhead = self._beam.is_overhead(points.range_m, points.direction)
        confirmed = confirmed_points(points, overhead, self._last_batch, self._beam)
        for chosen, update in (
            (overhead, self._add_overhead),
            (confirmed & ~overhead, self._add_oblique),
        ):
            for rows in self._parts(points, np.flatnonzero(chosen)):
                part = points if len(rows) == len(points) else points[rows]
                classes = update(part, confirmed[rows])
                ground[rows], not_ground[rows] = classes.ground, classes.not_ground

        self._last_batch = points
        self._farthest_m = float((points.range_m * ground).max(initial=self._farthest_m))
        kinds = {"ground": ground, "not_ground": not_ground, "stray": ~(ground | not_ground)}
        for name, members in kinds.items():
            self.counts[name] += int(np.count_nonzero(members))
        return not_ground

    def commit(self) -> None:
        """Keep the provisional batch, if there is one."""
        self._checkpoint = None

    def roll_back(self) -> None:
        """Take the provisional batch out again, if there is one."""
        if (before := self._checkpoint) is None:
            return
        for key, tile in before.tiles.items():
            if tile is None:
                del self.cells[key]
            elif tile.tobytes() == self.cells[key].tobytes():
                continue
            else:
                self.cells[key] = tile
            self._changed.append(Window.around([key]))
            for near, *_ in Window.around([key], MARGIN).overlaps():
                self.fitted.pop(near, None)
        self.counts.update(before.counts)
        self._last_batch, self._farthest_m = before.last_batch, before.farthest_m
        self._checkpoint = None

    def surface(
        self,
        centre_m: Array | None = None,
        radius_m: float = 0.0,
        progress: Callable[[int, int], None] = lambda done, total: None,
    ) -> Surface:
        """All of the map, or the tiles near a point, cropped to the cells that are known."""
        cell_m, keys = self.settings.cell_m, list(self.cells)
        if centre_m is not None:
            west, south = np.floor((centre_m[:2] - radius_m) / cell_m).astype(int).tolist()
            size = math.ceil(2 * radius_m / cell_m) + 1
            rows, columns = (range(at // TILE, (at + size - 1) // TILE + 1) for at in (south, west))
            keys = [key for key in keys if key[0] in rows and key[1] in columns]
        window = Window.around(keys or [(0, 0)])
        if window.rows * window.columns > MOST_CELLS:
            raise InputError(
                f"the map spans {window.columns} × {window.rows} cells, over {MOST_CELLS}; "
                "check the poses for a jump, or use larger cells"
            )
        self._forget_wide_fits()
        grids = np.full((4, window.rows, window.columns), np.nan, np.float32)
        places = {key: here for key, here, _ in window.overlaps()}
        tried: Tried = {}
        for done, key in enumerate(keys):
            progress(done, len(keys))
            grids[(slice(None), *places[key])] = self._layers(key, tried)
        height_m, *others = grids[:, ::-1]
        layers = dict(zip(("sigma_m", "count", "age_s"), others, strict=True))
        corner = window.west * cell_m, (window.south + window.rows) * cell_m
        return Surface(height_m, *corner, cell_m, self.settings.crs, layers).cropped()

    def current_fits(self) -> dict[Key, Array]:
        """The heights of those tiles that need no new fit."""
        self._forget_wide_fits()
        return dict(self.fitted)

    def last_place_m(self) -> Array:
        """The middle of the tile that was seen last."""
        north, east = max(self.cells, key=lambda k: self.cells[k]["seen_s"].max(), default=(0, 0))
        return (np.array([east, north]) + 0.5) * TILE * self.settings.cell_m

    def load(self, cells: dict[Key, Array], time_s: float) -> None:
        """Carry on from the tiles of a saved map."""
        self.reset()
        self.cells.update(cells)
        self.time_s = time_s
        self._farthest_m = float(max((tile["range_m"].max() for tile in cells.values()), default=0))

    def reset(self) -> None:
        self.cells.clear()
        self.fitted.clear()
        self._wide_fits.clear()
        self._last_batch, self._checkpoint, self._farthest_m = None, None, 0.0

    def _layers(self, key: Key, tried: Tried) -> tuple[Array, ...]:
        if key not in self.fitted:
            block = self.estimator.block_of(key, self.cells, tried)
            self.fitted[key] = block.tile(key)
            if block.margin > MARGIN:
                self._wide_fits.setdefault(block.window.padded(block.margin), set()).add(key)
        fit = self.fitted[key]
        count = np.where(np.isnan(fit["height_m"]), np.nan, self.cells[key]["count"])
        return fit["height_m"], fit["sigma_m"], count, np.maximum(self.time_s - fit["seen_s"], 0)

    def _forget_wide_fits(self) -> None:
        for source in list(self._wide_fits):
            if any(source.intersects(window) for window in self._changed):
                for key in self._wide_fits.pop(source):
                    self.fitted.pop(key, None)
        self._changed.clear()

    def _parts(self, points: SitePoints, rows: Array) -> Iterator[Array]:
        """These rows of a batch, halved until each part is narrow enough for one window."""
        if len(rows) == 0:
            return
        along_m = max((points.xyz_m[:, axis][rows] for axis in (0, 1)), key=np.ptp)
        if np.ptp(along_m) <= _WIDEST * self.settings.cell_m:
            yield rows
            return
        first = along_m < (along_m.min() + along_m.max()) / 2
        yield from self._parts(points, rows[first])
        yield from self._parts(points, rows[~first])

    def _add_overhead(self, points: SitePoints, confirmed: Array) -> PointClasses:
        cell_m = self.settings.cell_m
        per_bin = cells_per_bin(cell_m)
        grid = np.divide(points.xyz_m[:, :2], cell_m, order="F")  # quick by column
        window = Window.covering(grid, 4 * per_bin + 3).aligned(per_bin)
        grid -= window.west, window.south
        cells = gather(self.cells, window)
        variance = height_variance(points, self._beam.sigma_rad)
        classes = classify_overhead(
            cells, cell_m, self._beam, points, grid, variance, confirmed, self.time_s
        )
        self._write(window, cells, classes, points, grid, variance)
        return classes

    def _add_oblique(self, points: SitePoints, confirmed: Array) -> PointClasses:
        cell_m = self.settings.cell_m
        reach_m = sightlines.REACH_FOOTPRINTS * self._beam.width_rad * points.range_m.max()
        grid = np.divide(points.xyz_m[:, :2], cell_m, order="F")
        window = Window.covering(grid, min(math.ceil(reach_m / cell_m), _WIDEST // 2))
        grid -= window.west, window.south
        occupied = Occupied.within(self.cells, window)
        classes = classify_oblique(occupied, window, cell_m, self._beam, points)
        variance = height_variance(points, self._beam.sigma_rad)
        fill_m = self.estimator.scales.widest_fill_m(float(points.range_m.max()))
        gap_reach = min(math.ceil(fill_m / cell_m), _WIDEST) // 2
        self._write(window, gather(self.cells, window), classes, points, grid, variance, gap_reach)
        return classes

    def _write(
        self,
        window: Window,
        cells: Array,
        classes: PointClasses,
        points: SitePoints,
        grid: Array,
        variance: Array,
        gap_reach: int = 0,
    ) -> None:
        """Clear the stale cells of a copy of the window, add the ground, and store it.

        Tiles are also made up to `gap_reach` cells from the ground, to hold gaps that are filled.
        """
        self._remember(window)
        clear(cells.reshape(-1), classes.stale, self.time_s)
        ground = np.flatnonzero(classes.ground)
        accumulate(cells, ground, points, grid, variance)
        east, north = grid.T.astype(int)
        touched = np.concatenate([(north * window.columns + east)[ground], classes.stale])

        beside, in_gaps, shaped = window.tiles_near(
            touched, _BESIDE, gap_reach, max(gap_reach, MARGIN)
        )
        self._make_tiles([*beside, *sorted(set(in_gaps) - set(beside))])
        scatter(self.cells, window, cells)

        for key in shaped:
            self.fitted.pop(key, None)
        if self._wide_fits:
            self._changed.append(window)

    def _remember(self, window: Window) -> None:
        """Copy the window's tiles to the checkpoint, if there is one."""
        if self._checkpoint:
            for key, *_ in window.overlaps():
                if key in self.cells and key not in self._checkpoint.tiles:
                    self._checkpoint.tiles[key] = self.cells[key].copy()

    def _make_tiles(self, keys: list[Key]) -> None:
        for key in keys:
            if key in self.cells:
                continue
            if (len(self.cells) + 1) * _TILE_BYTES > self.settings.max_memory_mb * 1e6:
                self.counts["tiles_refused"] += 1
                continue
            self.cells[key] = np.zeros((TILE, TILE), CELL)
            if self._checkpoint:
                self._checkpoint.tiles[key] = None
