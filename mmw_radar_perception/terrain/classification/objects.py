"""Detection of objects that stand on the ground, such as vehicles, by a step-edge filter.

Loose earth lies at the *angle of repose* or under it, so a heap has no steeper side. A bench has,
but only one. An object has a steep *step* up on one side, and a steep step down on the other. The
filter walks along the rows, columns and diagonals of a grid, and marks what lies between two such
steps, as in scan-line segmentation of airborne lidar. The marks are joined into patches. A patch is
an object if it is no larger than a haul truck, and stands over most of the ground round it.

The beam blurs a light vehicle into a *mound*, which the same filter finds with a gentler slope. A
small mound is an object if it is as bright as steel, or is oblong and slimmer than a heap. So is a
part of any mound that is far brighter than earth, and a mound with steep sides that stands
against a wall.

The grid is [rows, columns, 4], with rows from south to north. Each of its *nodes* is about 1 m wide
and holds the means of its echoes, or NaN: east, north and up in metres, and then power in dB.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numba import njit
from scipy import ndimage
from scipy.spatial.distance import cdist

from mmw_radar_core.arrays import Array
from mmw_radar_perception.terrain.tiles import Region

_NOMINAL_NODE_M = 1.0  # about the beam's footprint under a boom

_MAX_HEAP_SLOPE = 0.84  # 40°, the steepest angle of repose
_STEP_TOLERANCE_M = 0.3  # a step is this much higher than its slope allows: twice a node's noise
_MIN_STEP_M = 0.9  # the bonnet of a light vehicle
_MIN_CLEARANCE_M = 0.5  # an object ends where it is no higher than this over a step's foot
_MAX_LENGTH_M = 22.0  # the diagonal of the largest haul truck, and the beam's smear of it
_MAX_WIDTH_M = 9.0  # that truck's width
MAX_HEIGHT_M = 10.0  # its height, with a load
_MIN_HEAP_M3 = 30.0  # a light vehicle makes a smaller mound

# Empirical, chosen on simulated vehicles.
_MOUND_SLOPE = 0.35  # over that of a haul road or a ramp
_MAX_MOUND_M2 = 60.0  # on anything larger, the beam resolves the steps
_MIN_ELONGATION, _MAX_ELONGATION = 1.5, 3.0  # of a vehicle: between a cone's and a windrow's
_MAX_RAISED_RING_SHARE = 0.08
_MAX_HEAP_SLENDERNESS = 2.2  # a heap's height over its rms extent across, at the angle of repose
_MIN_NODES = 3
_MIN_STEEP_SHARE = 0.33  # of a vehicle against a wall, which has a step on three sides only
_STEEL_CONTRAST_DB = 5.0  # over the ground round it
_MIN_CONTRAST_DB = -4.0  # a vehicle as bright as the ground gives -3, against the ring's quantile
_GLARE_CONTRAST_DB = 13.0  # more than earth differs from the earth beside it
_FRINGE_M = 2.0  # the beam's smear of bright steel reaches this far from a patch
_RING_M = 2.5  # the width of the ring of ground round the fringe
_MIN_LOWER_SHARE = 0.8  # of the ring; a spur of rock has less
_MIN_LOWER_SHARE_IF_BRIGHT = 0.35  # steel may stand between heaps, or against a wall
_MAX_WALL_SHARE = 0.3
_MIN_BESIDE_WALL_M2 = 8.0  # a smaller patch there is a lump of the wall or the heap
_MAX_FLOOR_SLOPE = 0.5  # 27°, on which a dozer can still work
_RING_POWER_QUANTILE = 0.75  # a slope that faces the radar is brighter than the others
_PLANE_SHARE = 0.65  # of the ring, to which the plane is fitted
_PLANE_ROUNDS = 3

_EIGHT_CONNECTED = np.ones((3, 3), bool)


class Patch:
    """Raised nodes that may be an object, and how they compare with the ring of ground round them.

    Attributes:
        region: The rows and columns of the grid that its masks cover.
        body: Mask of its nodes.
        with_fringe: Mask of those, and of the nodes round them that its echoes may have spoilt.
    """

    def __init__(
        self, grid: Array, region: Region, body: Array, is_steep: Array, node_m: float
    ) -> None:
        """Measure the nodes of `body`. Those of `is_steep` [rows, columns] are never ground."""
        self.region, self.body, self._node_m = region, body, node_m
        self._plan_m = grid[region][..., :2]
        self._z_m, self._power_db = grid[region][..., 2], grid[region][..., 3]
        distance_m = ndimage.distance_transform_edt(~body, node_m)
        self.with_fringe = distance_m <= _FRINGE_M
        in_ring = ~self.with_fringe & (distance_m <= _FRINGE_M + _RING_M)
        self._ring = in_ring & ~is_steep[region] & ~np.isnan(self._z_m)
        self._middle_m = _quantile(self._z_m[body], 0.5)
        self._lower_ring = self._ring & (self._z_m < self._middle_m - _MIN_CLEARANCE_M)

    @property
    def has_ring(self) -> bool:
        """Whether enough ground was seen round it. If not, nothing else may be asked."""
        return bool(np.count_nonzero(self._ring) >= _MIN_NODES)

    @cached_property
    def ground_m(self) -> Array:
        """The height at each node of a plane that least trimmed squares fit to the ring's floor.

        The *floor* is the part of the ring that lies lower than the patch, if there is one.
        """
        floor = self._lower_ring if np.count_nonzero(self._lower_ring) >= _MIN_NODES else self._ring
        terms = np.dstack([*np.indices(self.body.shape), np.ones(self.body.shape)])
        ring_terms, ring_m = terms[floor], self._z_m[floor]
        misfit_m = np.abs(ring_m - _quantile(ring_m, 0.5))
        for _ in range(_PLANE_ROUNDS):
            kept = misfit_m <= _quantile(misfit_m, _PLANE_SHARE)
            plane = np.linalg.lstsq(ring_terms[kept], ring_m[kept], rcond=None)[0]
            misfit_m = np.abs(ring_m - ring_terms @ plane)
        return terms @ plane

    @cached_property
    def contrast_db(self) -> float:
        """How much brighter it is than the ring."""
        ring_db = _quantile(self._power_db[self._ring], _RING_POWER_QUANTILE)
        return _quantile(self._power_db[self.body], 0.5) - ring_db

    @property
    def is_bright(self) -> bool:
        return self.contrast_db >= _STEEL_CONTRAST_DB

    @property
    def span_m(self) -> float:
        """Its extent east or north, whichever is greater."""
        return float(np.ptp(self._plan_m[self.body], axis=0).max())

    @property
    def height_m(self) -> float:
        return float((self._z_m - self.ground_m)[self.body].max())

    @property
    def stands_out(self) -> bool:
        """Whether it stands over the ring, or on a floor beside a wall or a heap.

        A spur of rock does not: on one side, ground runs on at its own level. Nor does a rib on a
        wall, under which there is no floor. Nor does anything there that is darker than the ground.
        """
        if self._lower_share < _MIN_LOWER_SHARE:
            is_wall = self._z_m[self._ring] > self._middle_m + _MIN_CLEARANCE_M
            if self.is_bright:
                least_share = _MIN_LOWER_SHARE_IF_BRIGHT
            else:
                least_share = _MIN_LOWER_SHARE - min(float(is_wall.mean()), _MAX_WALL_SHARE)
            is_small = np.count_nonzero(self.body) * self._node_m**2 < _MIN_BESIDE_WALL_M2
            if is_small or self._lower_share < least_share or self._floor_slope > _MAX_FLOOR_SLOPE:
                return False
            if self.contrast_db < _MIN_CONTRAST_DB:
                return False
        return self.height_m >= _MIN_STEP_M

    @property
    def _lower_share(self) -> float:
        """The share of the ring that lies clearly lower than most of it."""
        return float(self._lower_ring[self._ring].mean())

    @property
    def _floor_slope(self) -> float:
        corner_m = self.ground_m[:2, :2] - self.ground_m[0, 0]
        return math.hypot(corner_m[0, 1], corner_m[1, 0]) / self._node_m

    @property
    def _steep_share(self) -> float:
        """The share of its nodes that a heap's slope cannot reach from the floor in its fringe."""
        on_floor = np.abs(self._z_m - self.ground_m) < _MIN_CLEARANCE_M
        feet = on_floor & self.with_fringe & ~self.body
        distance_m = cdist(self._plan_m[self.body], self._plan_m[feet])
        reach_m = (self._z_m[feet] + _MAX_HEAP_SLOPE * distance_m).min(axis=1, initial=np.inf)
        return float(np.mean(self._z_m[self.body] > reach_m + _STEP_TOLERANCE_M))

    @property
    def could_be_heap(self) -> bool:
        """Whether it has a heap's slopes, and its bulk or else its brightness and its shape."""
        if self._lower_share < _MIN_LOWER_SHARE and self._steep_share >= _MIN_STEEP_SHARE:
            return False
        over_ground_m = self._z_m - self.ground_m
        area_m2 = np.count_nonzero(self.with_fringe) * self._node_m**2
        if np.nanmean(over_ground_m[self.with_fringe]) * area_m2 >= _MIN_HEAP_M3:
            return True
        if self.is_bright:
            return False
        is_raised = over_ground_m > _MIN_CLEARANCE_M
        own = is_raised & self.with_fringe
        runs_on = is_raised[self._ring].mean() > _MAX_RAISED_RING_SHARE  # as a windrow does
        if runs_on or np.count_nonzero(own) < _MIN_NODES:
            return True
        covariance_m2 = np.cov(self._plan_m[own].T, aweights=over_ground_m[own])
        across_m, along_m = np.sqrt(np.abs(np.linalg.eigvalsh(covariance_m2)))  # rms extents
        is_oblong = _MIN_ELONGATION * across_m < along_m < _MAX_ELONGATION * across_m
        return not (is_oblong and self.height_m > _MAX_HEAP_SLENDERNESS * across_m)


def cells_per_node(cell_m: float) -> int:
    """Return how many of the map's cells wide a node is."""
    return max(round(_NOMINAL_NODE_M / cell_m), 1)


def make_grid(echoes: Array, rows: Array, columns: Array, shape: tuple[int, int]) -> Array:
    """Average echoes [n, 4] on a grid of this shape, by the row and column [n] of each."""
    flat_index, size = rows * shape[1] + columns, shape[0] * shape[1]
    counts = np.bincount(flat_index, minlength=size)
    sums = np.column_stack([np.bincount(flat_index, values, size) for values in echoes.T])
    return (sums / np.where(counts > 0, counts, np.nan)[:, None]).reshape(*shape, -1)


def find_objects(grid: Array, node_m: float) -> list[Patch]:
    """Find the objects on a grid whose nodes are `node_m` wide."""
    if node_m > _FRINGE_M:
        return []  # too coarse to show a step
    on_mound = _between_steps(grid, _MOUND_SLOPE)
    if not on_mound.any():
        return []
    is_steep = _between_steps(grid, _MAX_HEAP_SLOPE)
    is_empty = np.isnan(grid[..., 2])
    on_object = np.zeros(is_empty.shape, bool)
    margin = math.ceil((_FRINGE_M + _RING_M) / node_m)

    def patches(mask: Array, max_m2: float = np.inf) -> Iterator[Patch]:
        """Yield the connected parts of a mask, which may join across nodes that have no echo."""
        if not mask.any():
            return
        bridges = is_empty & ndimage.binary_closing(mask, _EIGHT_CONNECTED)
        labels = ndimage.label(mask | bridges, _EIGHT_CONNECTED)[0] * mask
        sizes = np.bincount(labels.ravel())[1:]
        boxes = ndimage.find_objects(labels)
        for n in np.flatnonzero((sizes >= _MIN_NODES) & (sizes * node_m**2 <= max_m2)):
            rows, columns = (slice(max(s.start - margin, 0), s.stop + margin) for s in boxes[n])
            patch = Patch(grid, (rows, columns), labels[rows, columns] == n + 1, is_steep, node_m)
            if patch.has_ring:
                yield patch

    for patch in patches(is_steep):
        # Vehicles that are parked side by side make one long patch.
        if patch.stands_out and (patch.span_m <= _MAX_LENGTH_M or patch.is_bright):
            on_object[patch.region] |= patch.body
    for patch in patches(on_mound & _is_glaring(grid[..., 3], node_m)):
        if patch.contrast_db >= _GLARE_CONTRAST_DB and patch.stands_out:
            on_object[patch.region] |= patch.body
    for mound in patches(on_mound, _MAX_MOUND_M2):
        is_rest_of_object = (on_object[mound.region] & mound.body).any()  # such as its blade
        if is_rest_of_object or (mound.stands_out and not mound.could_be_heap):
            on_object[mound.region] |= mound.body
    return list(patches(on_object))


def _between_steps(grid: Array, slope: float) -> Array:
    """Return the mask of the nodes that lie between steps steeper than a slope."""
    lines = _count_between_steps(grid, slope)
    core = lines > 1  # noise, or one echo under the ground, marks a single line
    return (lines > 0) & ndimage.binary_dilation(core, _EIGHT_CONNECTED)


def _is_glaring(power_db: Array, node_m: float) -> Array:
    """Return the mask of narrow patches that far outshine the ground, by a top-hat transform."""
    width = 2 * round(_MAX_WIDTH_M / 2 / node_m) + 1
    return (
        power_db - ndimage.grey_opening(np.nan_to_num(power_db, nan=np.inf), width)
        > _GLARE_CONTRAST_DB
    )


def _quantile(values: Array, share: float) -> float:
    """Return the nearest-rank quantile. For a few values it is ten times as quick as NumPy's."""
    return float(np.sort(values)[int(share * len(values))])


@njit(cache=True)
def _count_between_steps(grid: Array, slope: float) -> Array:
    """Count for each node the lines, of four, on which it is behind a step up from both ends."""
    rows, columns, _ = grid.shape
    counts = np.zeros((rows, columns), np.int8)
    line = np.empty((max(rows, columns), 2), np.int64)  # the row and column of each node on it
    for north, east in ((0, 1), (1, 0), (1, 1), (1, -1)):
        for first_row in range(rows):
            for first_column in range(columns):
                if first_row >= north and 0 <= first_column - east < columns:
                    continue  # a line starts at the grid's edge
                row, column, count = first_row, first_column, 0
                while row < rows and 0 <= column < columns:
                    if not np.isnan(grid[row, column, 2]):
                        line[count, 0], line[count, 1] = row, column
                        count += 1
                    row, column = row + north, column + east
                forwards = _behind_step(grid, line[:count], slope)
                if forwards.any():
                    backwards = _behind_step(grid, line[:count][::-1].copy(), slope)[::-1]
                    for n in np.flatnonzero(forwards & backwards):
                        counts[line[n, 0], line[n, 1]] += 1
    return counts


@njit(cache=True)
def _behind_step(grid: Array, line: Array, slope: float) -> Array:
    """Walk along nodes [n, 2], and mark those from a step up until the ground is back at its foot.

    The *foot* is the node passed so far from which ground that rises at the slope is lowest here.
    """
    behind = np.zeros(len(line), np.bool_)
    foot = 0
    step_foot_m = np.inf  # the height from which the walk has stepped up, if it has
    step_x = step_y = 0.0
    for n in range(1, len(line)):
        x, y, z, _ = grid[line[n, 0], line[n, 1]]
        foot_x, foot_y, foot_z, _ = grid[line[foot, 0], line[foot, 1]]
        over_slope_m = z - foot_z - slope * math.sqrt((x - foot_x) ** 2 + (y - foot_y) ** 2)
        if over_slope_m > _STEP_TOLERANCE_M and z - foot_z > _MIN_STEP_M:
            step_foot_m, step_x, step_y = min(step_foot_m, foot_z), x, y
        elif over_slope_m <= 0:
            foot = n
        too_far = (x - step_x) ** 2 + (y - step_y) ** 2 > _MAX_LENGTH_M**2
        if too_far or z < step_foot_m + _MIN_CLEARANCE_M:
            step_foot_m = np.inf
        behind[n] = step_foot_m < np.inf
    return behind
