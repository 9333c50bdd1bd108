"""The height map. Taking points in is cheap; heights are fitted when they are asked for."""

import math
from collections.abc import Callable

import numpy as np

from mmw_radar_driver.arrays import Array
from mmw_radar_driver.config import Config
from mmw_radar_driver.errors import InputError
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_driver.pose_settings import PoseSettings
from mmw_radar_perception.poses import SitePoints
from mmw_radar_perception.surface import MOST_CELLS, Surface
from mmw_radar_perception.terrain.cells import CELL, accumulate, clear, height_variance
from mmw_radar_perception.terrain.heights import HEIGHT, Estimator
from mmw_radar_perception.terrain.judge import cells_per_bin, judge
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_perception.terrain.tiles import TILE, Key, Window, gather, scatter

_TILE_BYTES = TILE**2 * (CELL.itemsize + HEIGHT.itemsize) + 600
_WIDEST = 600  # cells; a wider batch is taken in halves


class HeightMap:
    def __init__(self, config: Config) -> None:
        self.settings = config.get(Terrain)
        beam_sigma_rad = config.get(FrontEnd).beam_sigma_rad
        self.estimator = Estimator(self.settings, config.get(PoseSettings), beam_sigma_rad)
        self._per_bin = cells_per_bin(self.settings.cell_m)
        self.cells: dict[Key, Array] = {}
        self.fitted: dict[Key, Array] = {}  # of tiles that have not changed since their fit
        self.time_s = 0.0
        self.counts = {"ground": 0, "not_ground": 0, "stray": 0, "tiles_refused": 0}

    def add(self, points: SitePoints) -> Array:
        """Take in one look, about a second long. Returns which points are not ground."""
        others = np.zeros(len(points), bool)
        if len(points):
            self.time_s = float(points.time_s.max())
            self._add(points, np.arange(len(points)), others)
        return others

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
            keys = [k for k, *_ in Window(south, west, size, size).overlaps() if k in self.cells]
        window = Window.around(keys or [(0, 0)])
        if window.rows * window.columns > MOST_CELLS:
            raise InputError(
                f"the map spans {window.columns} × {window.rows} cells, over {MOST_CELLS}; "
                "check the poses for a jump, or use larger cells"
            )
        grids = np.full((4, window.rows, window.columns), np.nan, np.float32)
        places = {key: here for key, here, _ in window.overlaps()}
        for done, key in enumerate(keys):
            progress(done, len(keys))
            grids[(slice(None), *places[key])] = self._layers(key)
        height_m, *others = grids[:, ::-1]
        layers = dict(zip(("sigma_m", "count", "age_s"), others, strict=True))
        corner = window.west * cell_m, (window.south + window.rows) * cell_m
        return Surface(height_m, *corner, cell_m, self.settings.crs, layers).cropped()

    def last_place_m(self) -> Array:
        """The middle of the tile that was seen last."""
        north, east = max(self.cells, key=lambda k: self.cells[k]["seen_s"].max(), default=(0, 0))
        return (np.array([east, north]) + 0.5) * TILE * self.settings.cell_m

    def reset(self) -> None:
        self.cells.clear()
        self.fitted.clear()

    def _layers(self, key: Key) -> tuple[Array, ...]:
        if key not in self.fitted:
            around = Window.around([key], self.estimator.margin)
            self.fitted[key] = self.estimator.heights(gather(self.cells, around))
        fit = self.fitted[key]
        count = np.where(np.isnan(fit["height_m"]), np.nan, self.cells[key]["count"])
        return fit["height_m"], fit["sigma_m"], count, np.maximum(self.time_s - fit["seen_s"], 0)

    def _add(self, points: SitePoints, rows: Array, others: Array) -> None:
        grid = np.divide(points.xyz_m[:, :2], self.settings.cell_m, order="F")  # quick by column
        low, high = grid.min(axis=0), grid.max(axis=0)
        if (high - low).max() > _WIDEST:
            axis = int((high - low).argmax())
            first = grid[:, axis] < (low + high)[axis] / 2
            for half in (first, ~first):
                self._add(points[half], rows[half], others)
            return
        margin = 4 * self._per_bin + 3
        corner = (np.floor((low - margin) / self._per_bin) * self._per_bin).astype(int)
        size = (high - corner).astype(int) + margin + 1
        window = Window(int(corner[1]), int(corner[0]), int(size[1]), int(size[0]))
        others[rows] = self._update(window, points, grid - corner)

    def _update(self, window: Window, points: SitePoints, grid: Array) -> Array:
        cells = gather(self.cells, window)
        variance = height_variance(points, self.estimator.beam_sigma_rad)
        verdict = judge(cells, self.settings.cell_m, points, grid, variance, self.time_s)
        clear(cells.reshape(-1), verdict.stale, self.time_s)
        ground = np.flatnonzero(verdict.ground)
        accumulate(cells, ground, points, grid, variance)
        east, north = grid.T.astype(int)
        touched = np.concatenate([(north * window.columns + east)[ground], verdict.stale])
        self._prepare(window, touched)
        scatter(self.cells, window, cells)
        for name in ("ground", "not_ground", "stray"):
            self.counts[name] += int(np.count_nonzero(getattr(verdict, name)))
        return verdict.not_ground

    def _prepare(self, window: Window, touched: Array) -> None:
        """Make the tiles that these cells of the window lie in, and forget the fits they shape."""
        for key in window.tiles_near(touched, self.estimator.margin):
            self.fitted.pop(key, None)
        for key in window.tiles_near(touched, 2):  # a filled gap may lie in the next tile
            if key in self.cells:
                continue
            if (len(self.cells) + 1) * _TILE_BYTES > self.settings.max_memory_mb * 1e6:
                self.counts["tiles_refused"] += 1
            else:
                self.cells[key] = np.zeros((TILE, TILE), CELL)
