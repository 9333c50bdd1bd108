"""A random load of rock in the simulated dipper, a rope shovel's bucket, with its true volume.

The load is a height field in the dipper's frame, whose origin is the middle of the mouth, with z up
and the lip at +x. All dimensions are simply chosen, and a pair is a range from which one is drawn,
unless it gives the wavelengths of a random field, which is smooth noise of unit variance. The slope
of repose is the steepest at which loose rock rests.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy import ndimage

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.shovel.settings import Bucket
from mmw_radar_sim.scenes.bodies import Body
from mmw_radar_sim.scenes.dipper import inside_mesh
from mmw_radar_sim.scenes.landforms import REPOSE_SLOPE
from mmw_radar_sim.scenes.random_field import RandomField

Change = Literal["top-up", "spill"]

# The grid.
_CELL_M = 0.05
_GRID_SHIFT_X_M, _GRID_SHIFT_Y_M = 0.013, 0.017  # so that no row or column lies along a wall
_INSIDE_BELOW_Z_M = -1e-3  # steel that is lower than this is inside the dipper, and not its rim
_HIDDEN_EDGE_Z_M = -0.01  # the load's edge is kept this low, where it runs on into the steel

# The heap, which is a rounded cone. Its peak's height over the rim is in shares of the depth.
_LOAD_PEAK_SHARE = -0.55, 0.7
_CARRY_BACK_PEAK_SHARE = -0.95, -0.8
_PEAK_OFFSET_SHARE = 0.2  # at most, from the middle, in shares of the length and the width
_SLOPE_SHARE = 0.3, 1  # of the slope of repose
_PEAK_RADIUS_M = 0.4  # over which the cone's point is rounded
_ROUGHNESS_RMS_M, _ROUGHNESS_WAVELENGTHS_M = 0.03, (0.3, 2)

# A top-up is a second heap, and a spill leaves a hollow. Each is a cone at the slope of repose.
_CHANGE_HEIGHT_M = 0.4, 1.3  # of its point, over or under the load
_CHANGE_OFFSET_SHARE = 0.4  # at most, from the middle, in shares of the length and the width

# The boulders, which are blocks with a tilted top.
_BOULDER_COUNTS = 0, 45  # a load has one or the other
_BOULDER_HALF_LENGTH_M = 0.15, 0.45
_BOULDER_ASPECT = 1.4  # length over width
_BOULDER_HEIGHT_SHARE = 0.6  # how far it stands out of the heap, over its half length
_BOULDER_TILT_RMS = 0.25  # the slope of its top
_BOULDER_OFFSET_SHARE = 0.42  # at most, from the middle, in shares of the length and the width
_BOULDER_OVER_SPILL_M = 0.3  # how much higher than loose rock it can stand


class Load(NamedTuple):
    """The rock in the dipper.

    Attributes:
        surface: Its top, in the dipper's frame. It has no triangles if the dipper is empty.
        volume_m3: The true volume between that and the steel.
    """

    surface: Mesh
    volume_m3: float


def draw_load(
    bucket: Bucket, carry_back: bool, random: np.random.Generator, changes: Sequence[Change] = ()
) -> Load:
    """Draw a heap of rock, and measure it by summing its depth over a fine grid.

    Args:
        bucket: The dipper's size.
        carry_back: Draw only the little that stays stuck in the dipper after it has dumped.
        random: The source of the heap's shape.
        changes: What has happened to the heap since, in order.
    """
    length_m, width_m, _ = bucket.size_m
    x, y = np.meshgrid(
        _grid_axis(length_m) - _GRID_SHIFT_X_M, _grid_axis(width_m) - _GRID_SHIFT_Y_M
    )
    steel_z_m = Body(inside_mesh(bucket)).height_m(x, y)  # NaN beyond the rim
    inside = steel_z_m < _INSIDE_BELOW_Z_M

    top_z_m = _draw_heap(x, y, bucket, carry_back, random)
    for change in changes:
        top_z_m = _draw_change(x, y, top_z_m, change, bucket, random)
    top_z_m = np.where(inside, top_z_m, np.minimum(top_z_m, _HIDDEN_EDGE_Z_M))
    covered = inside & (top_z_m > steel_z_m)
    volume_m3 = (top_z_m - steel_z_m)[covered].sum() * _CELL_M**2

    # The mesh runs on for one cell into the steel, so that no gap shows between the two.
    meshed = ndimage.binary_dilation(covered, np.ones((3, 3)))
    top_z_m[~meshed] = np.nan  # `from_grid` leaves these points out
    return Load(Mesh.from_grid(np.stack([x, y, top_z_m], axis=-1)), float(volume_m3))


def _grid_axis(size_m: float) -> Array:
    """Return coordinates that span this size about zero, with a cell to spare at each end."""
    return np.arange(-size_m / 2 - _CELL_M, size_m / 2 + 2 * _CELL_M, _CELL_M)


def _draw_heap(
    x: Array, y: Array, bucket: Bucket, carry_back: bool, random: np.random.Generator
) -> Array:
    """Draw the height of a rough cone, cut off where it would spill, and perhaps with boulders.

    `x` and `y` are the grid [rows, columns] in metres, and the result is the z at each point.
    """
    _, _, depth_m = bucket.size_m
    peak_share = _CARRY_BACK_PEAK_SHARE if carry_back else _LOAD_PEAK_SHARE
    peak_z_m = depth_m * random.uniform(*peak_share)
    peak_x_m, peak_y_m = _draw_place_m(bucket, _PEAK_OFFSET_SHARE, random)
    slope = REPOSE_SLOPE * random.uniform(*_SLOPE_SHARE)
    from_peak_m = np.hypot(x - peak_x_m, y - peak_y_m)
    cone_z_m = peak_z_m - slope * np.hypot(from_peak_m, _PEAK_RADIUS_M)

    spill_z_m = _spill_z_m(x, y, bucket)
    roughness_m = _ROUGHNESS_RMS_M * RandomField(random, *_ROUGHNESS_WAVELENGTHS_M)(x, y)
    top_z_m = np.minimum(cone_z_m, spill_z_m) + roughness_m

    boulder_count = 0 if carry_back else random.choice(_BOULDER_COUNTS)
    for _ in range(boulder_count):
        footprint, boulder_z_m = _draw_boulder(x, y, top_z_m, bucket, random)
        boulder_z_m = np.minimum(boulder_z_m, spill_z_m + _BOULDER_OVER_SPILL_M)
        top_z_m = np.where(footprint, np.maximum(top_z_m, boulder_z_m), top_z_m)
    return top_z_m


def _spill_z_m(x: Array, y: Array, bucket: Bucket) -> Array:
    """Return the highest that loose rock can lie: it rises from the rim at its slope of repose."""
    length_m, width_m, _ = bucket.size_m
    return REPOSE_SLOPE * np.minimum(length_m / 2 - np.abs(x), width_m / 2 - np.abs(y))


def _draw_change(
    x: Array, y: Array, top_z_m: Array, change: Change, bucket: Bucket, random: np.random.Generator
) -> Array:
    """Heap more rock on a load, or take some off, and return its new z at each `x` and `y`."""
    point_x_m, point_y_m = _draw_place_m(bucket, _CHANGE_OFFSET_SHARE, random)
    from_point_m = np.hypot(x - point_x_m, y - point_y_m)
    old_z_m = top_z_m.flat[from_point_m.argmin()]
    cone_m = random.uniform(*_CHANGE_HEIGHT_M) - REPOSE_SLOPE * from_point_m
    roughness_m = _ROUGHNESS_RMS_M * RandomField(random, *_ROUGHNESS_WAVELENGTHS_M)(x, y)
    if change == "spill":
        return np.minimum(top_z_m, old_z_m - cone_m + roughness_m)
    heap_z_m = np.minimum(old_z_m + cone_m, _spill_z_m(x, y, bucket))
    return np.maximum(top_z_m, heap_z_m + roughness_m)


def _draw_boulder(
    x: Array, y: Array, heap_z_m: Array, bucket: Bucket, random: np.random.Generator
) -> tuple[Array, Array]:
    """Draw a block that lies on the heap, whose height at each `x` and `y` is `heap_z_m`.

    Returns:
        The mask of the block's cells, and the z of the plane of its top, both on the whole grid.
    """
    half_length_m = random.uniform(*_BOULDER_HALF_LENGTH_M)
    # Points in plan are complex numbers here, so that a product rotates them.
    rotation = np.exp(2j * np.pi * random.uniform())
    centre_m = complex(*_draw_place_m(bucket, _BOULDER_OFFSET_SHARE, random))
    in_boulder_frame_m = (x + 1j * y - centre_m) * rotation
    along_m, across_m = in_boulder_frame_m.real, in_boulder_frame_m.imag
    footprint = np.maximum(np.abs(along_m), _BOULDER_ASPECT * np.abs(across_m)) < half_length_m

    middle_z_m = np.median(heap_z_m[footprint]) + _BOULDER_HEIGHT_SHARE * half_length_m
    tilt = random.normal(0, _BOULDER_TILT_RMS)
    return footprint, middle_z_m + tilt * along_m


def _draw_place_m(bucket: Bucket, offset_share: float, random: np.random.Generator) -> Array:
    """Draw an x and a y within this share of the dipper's length and width from its middle."""
    return random.uniform(-offset_share, offset_share, 2) * bucket.size_m[:2]
