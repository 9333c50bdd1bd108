"""Procedural ground: a strip mine's pit for the dragline, and a muck bank for the shovel.

Both are height fields on a regular grid, in metres with z up, and the machine stands at the origin
by default. All dimensions are simply chosen to look like a mine. A pair is a range from which the
seed draws, unless it gives the wavelengths of a random field, which is smooth noise of variance 1.
"""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_sim.scenes.random_field import RandomField

REPOSE_SLOPE = np.tan(np.radians(35))  # the rise over run at which broken rock comes to rest

# The pit's grid, as start, stop and step.
_PIT_X_M = -40.0, 190, 1
_PIT_Y_M = 170.0, -150, -1
_PIT_ROUGHNESS_RMS_M, _PIT_ROUGHNESS_WAVELENGTHS_M = 0.06, (3, 12)

# The face, which runs roughly along y.
_FACE_SKEW = 0.25, 0.45  # metres that it comes nearer in x for each metre of y
_SKEW_NORM = 1.06  # about hypot(1, skew), which makes x + skew × y a distance across the face
_FACE_WANDER_RMS_M, _FACE_WANDER_WAVELENGTHS_M = 2.5, (40, 150)
_PIT_DEPTH_M = 14, 20
_CREST_DISTANCE_M = 42, 50  # from the origin
_FACE_SLOPE = 1.2, 1.9
_UNDULATION_RMS_M, _UNDULATION_WAVELENGTHS_M = 0.35, (15, 60)  # of the bench, face and floor

# The row of spoil heaps.
_HEAP_Y_M = -140, 170, 27  # start, stop and step
_HEAPS_BEYOND_CREST_M = 78
_HEAP_ROW_SKEW = 0.35  # the middle of the face's range
_HEAP_SCATTER_RMS_M = 4
_HEAP_HEIGHT_M = 13, 20  # over the pit's floor
_HEAP_TOP_RADIUS_M = 2.5  # over which the cone's point is rounded
_TOE_SHARPNESS_PER_M = 2  # of the smooth maximum that joins a heap to the ground

# The muck bank, which is the blasted rock that a shovel digs.
_BANK_X_M = -15, 20, 0.2  # start, stop and step
_BANK_Y_M = 15, -15, -0.2
_BANK_TOE_X_M = 8  # where it starts to rise from the floor
_BANK_HEIGHT_M = 9
_FLOOR_ROUGHNESS_RMS_M = 0.02
_BANK_EXTRA_ROUGHNESS_RMS_M = 0.15
_BANK_ROUGHNESS_WAVELENGTHS_M = 0.8, 5


def strip_mine(random: np.random.Generator) -> Mesh:
    """Generate a pit: along x, a bench at height 0, a face down to the coal, and a row of spoil.

    The bench is level ground, and its edge is the crest. The face is the steep wall below that,
    and spoil is dumped waste rock.
    """
    x, y = np.meshgrid(np.arange(*_PIT_X_M), np.arange(*_PIT_Y_M))
    skew = random.uniform(*_FACE_SKEW)
    wander_m = _FACE_WANDER_RMS_M * RandomField(random, *_FACE_WANDER_WAVELENGTHS_M)(x, y)
    across_face_m = (x + y * skew) / _SKEW_NORM + wander_m

    depth_m = random.uniform(*_PIT_DEPTH_M)
    crest_m = random.uniform(*_CREST_DISTANCE_M)
    face_slope = random.uniform(*_FACE_SLOPE)
    # Level at 0 up to the crest, then down the face, then level again on the pit's floor.
    profile_m = np.clip((crest_m - across_face_m) * face_slope, -depth_m, 0)
    undulation_m = _UNDULATION_RMS_M * RandomField(random, *_UNDULATION_WAVELENGTHS_M)(x, y)
    height_m = profile_m + undulation_m

    for row_y_m in np.arange(*_HEAP_Y_M):
        row_x_m = crest_m + _HEAPS_BEYOND_CREST_M - _HEAP_ROW_SKEW * row_y_m
        scatter_x_m, scatter_y_m = random.normal(0, _HEAP_SCATTER_RMS_M, 2)
        top_m = random.uniform(*_HEAP_HEIGHT_M) - depth_m
        from_axis_m = np.hypot(x - (row_x_m + scatter_x_m), y - row_y_m - scatter_y_m)
        heap_m = top_m - REPOSE_SLOPE * np.hypot(from_axis_m, _HEAP_TOP_RADIUS_M)
        height_m = _smooth_maximum(height_m, heap_m)

    roughness_m = _PIT_ROUGHNESS_RMS_M * RandomField(random, *_PIT_ROUGHNESS_WAVELENGTHS_M)(x, y)
    return Mesh.from_grid(np.stack([x, y, height_m + roughness_m], axis=-1))


def muck_bank(random: np.random.Generator) -> Mesh:
    """Generate a level floor at height 0, and along x a bank of rock at its angle of repose."""
    x, y = np.meshgrid(np.arange(*_BANK_X_M), np.arange(*_BANK_Y_M))
    bank_m = np.clip((x - _BANK_TOE_X_M) * REPOSE_SLOPE, 0, _BANK_HEIGHT_M)
    # The extra roughness sets in over the bank's first metre or two of height.
    roughness_rms_m = _FLOOR_ROUGHNESS_RMS_M + _BANK_EXTRA_ROUGHNESS_RMS_M * np.tanh(bank_m)
    roughness_m = roughness_rms_m * RandomField(random, *_BANK_ROUGHNESS_WAVELENGTHS_M)(x, y)
    return Mesh.from_grid(np.stack([x, y, bank_m + roughness_m], axis=-1))


def _smooth_maximum(first_m: Array, second_m: Array) -> Array:
    """Return the higher of two surfaces, rounded where they meet, by log-sum-exp."""
    sharpness = _TOE_SHARPNESS_PER_M
    return np.logaddexp(sharpness * first_m, sharpness * second_m) / sharpness
