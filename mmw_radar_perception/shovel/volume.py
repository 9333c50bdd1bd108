"""The volume of a load and its sigma, by summing over the bucket's vertical columns.

The columns are upright prisms of equal area that fill the bucket's inside. Positions are in the
bucket's frame: that of its mesh, with z up out of the mouth. A sigma is the standard deviation of
an error, a struck load is level with the rim, and a shadow is a part that no beam reached.
"""

import math
from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.shovel.load_surface import SEEN_RADIUS_M, LoadSurface
from mmw_radar_perception.shovel.shape import BucketShape

# The error budget. Empirical, fitted to simulated loads.
_RANGE_BIAS_M = 0.005
_CREVICE_BIAS_PER_SCATTER = 0.17  # a rough load has crevices that the beam cannot enter
_SHADOW_ERROR_SLOPE = 0.25  # the error in height, per metre into a shadow
_MAX_SHADOW_DISTANCE_M = 2  # past this it grows no more

_TINY_DEPTH_M = 1e-9  # gives an empty bucket a centroid: the middle of its columns


@dataclass(frozen=True, eq=False)
class LoadVolume:
    """How much is in the bucket, and where.

    Attributes:
        volume_m3: Between the load's surface and the steel.
        sigma_m3: Its standard deviation.
        off_centre_m: x and y from the centroid of a struck load to that of this one.
        depth_m: [columns] of the load in each column. Zero where the steel is bare.
    """

    volume_m3: float
    sigma_m3: float
    off_centre_m: tuple[float, float]
    depth_m: Array


def integrate_load(surface: LoadSurface, shape: BucketShape, height_sigma_m: float) -> LoadVolume:
    """Integrate the load's depth over the bucket's columns.

    Args:
        surface: The top of the load.
        shape: The empty bucket.
        height_sigma_m: The standard deviation of the bucket's height, after its pose has been
            corrected by the rim.
    """
    columns = shape.columns
    depth_m = columns.depths_m(surface.top_m)  # from the steel up to the surface or an overhang
    weight = depth_m + _TINY_DEPTH_M
    centroid_m = weight @ columns.xy_m / weight.sum()
    # The mouth's centre lies over the centroid of a struck load.
    off_x_m, off_y_m = (centroid_m - shape.mouth_centre_m[:2]).tolist()
    return LoadVolume(
        volume_m3=float(depth_m.sum() * columns.area_m2),
        sigma_m3=_volume_sigma_m3(surface, depth_m, columns.area_m2, height_sigma_m),
        off_centre_m=(off_x_m, off_y_m),
        depth_m=depth_m,
    )


def _volume_sigma_m3(
    surface: LoadSurface, depth_m: Array, column_area_m2: float, height_sigma_m: float
) -> float:
    """Add in quadrature the error of the whole surface's level and that of its shadows.

    Args:
        surface: `scatter_m` is the sigma of its `load_echoes` echoes about it, and
            `echo_distance_m` [columns] is the distance in plan to the nearest echo.
        depth_m: [columns] of the load.
    """
    crevice_bias_m = _CREVICE_BIAS_PER_SCATTER * surface.scatter_m
    systematic_m = math.hypot(_RANGE_BIAS_M, crevice_bias_m, height_sigma_m)
    # The standard error of the echoes' mean height. The 1 keeps it finite when there are none.
    standard_error_m = surface.scatter_m / math.sqrt(surface.load_echoes + 1)
    level_sigma_m = math.hypot(systematic_m, standard_error_m)
    # A bare column counts half, since its depth can only be wrong in one direction.
    loaded_columns = np.count_nonzero(depth_m)
    affected_columns = (loaded_columns + len(depth_m)) / 2  # that is, loaded + bare / 2
    affected_m2 = affected_columns * column_area_m2

    # A shadow begins one width of the beam's spot from an echo, which is half of `SEEN_RADIUS_M`.
    # The columns' errors there are taken to have one sign, so they add linearly.
    into_shadow_m = np.clip(surface.echo_distance_m - SEEN_RADIUS_M / 2, 0, _MAX_SHADOW_DISTANCE_M)
    shadow_sigma_m3 = _SHADOW_ERROR_SLOPE * into_shadow_m.sum() * column_area_m2
    return math.hypot(level_sigma_m * affected_m2, shadow_sigma_m3)
