"""What change does where it meets ground that the surveys did not both see."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.interpolate import RBFInterpolator

from mmw_radar_core.arrays import Array
from mmw_radar_perception.volumes.regions import Region

_SHADOW_BLOCKS = 4  # a gap is bridged if it is within this many blocks of ground on all sides
_RIM_BLOCKS = 2  # of ground round a gap, from which it is interpolated
_NEIGHBOURS, _SMOOTHING = 40, 0.5  # of that interpolation
# The sigma of a bridged height: a length, and a share of the height. Both are empirical.
_BRIDGE_SIGMA_M, _BRIDGE_SIGMA_SHARE = 0.3, 0.1
_FADING_SLOPE = 0.35  # at which change is taken to fade out in unseen ground: half that of repose


@dataclass(frozen=True, eq=False)
class Bridges:
    """The small shadows that a hole or a heap casts on itself in a radar's map, interpolated.

    Attributes:
        signs: -1 in and round a shadow of cut, +1 for one of fill, and 0 elsewhere.
        change_m: The height differences, with those in the shadows filled in.
    """

    signs: Array
    change_m: Array

    def sigma_m(self, window: tuple[slice, slice]) -> Array:
        """Return the sigma of the differences in a window, if they are interpolated."""
        return _BRIDGE_SIGMA_M + _BRIDGE_SIGMA_SHARE * np.abs(np.nan_to_num(self.change_m[window]))


def no_bridges(change_m: Array) -> Bridges:
    """Leave every gap open."""
    return Bridges(np.zeros(change_m.shape, np.int8), change_m)


def bridge_shadows(change_m: Array, counted: Array) -> Bridges:
    """Interpolate over the narrow gaps that touch counted change.

    Args:
        change_m: The height differences, NaN in the gaps.
        counted: -1 in cut and +1 in fill, with the rings round them, which reach into gaps.
    """
    is_compared = np.isfinite(change_m)
    if is_compared.all() or not counted.any():
        return no_bridges(change_m)
    # A morphological closing.
    is_near = np.pad(ndimage.distance_transform_edt(~is_compared) <= _SHADOW_BLOCKS, 1)
    is_enclosed = ndimage.distance_transform_edt(is_near)[1:-1, 1:-1] > _SHADOW_BLOCKS
    gaps, _ = ndimage.label(is_enclosed & ~is_compared)
    is_shadow = np.isin(gaps, gaps[(counted != 0) & (gaps > 0)])
    if not is_shadow.any():
        return no_bridges(change_m)

    distance, nearest = ndimage.distance_transform_edt(counted == 0, return_indices=True)
    is_rim = ndimage.binary_dilation(is_shadow, iterations=_RIM_BLOCKS) & is_compared
    signs = counted[tuple(nearest)] * ((is_shadow | is_rim) & (distance <= 2 * _SHADOW_BLOCKS))
    spline = RBFInterpolator(
        np.argwhere(is_rim), change_m[is_rim], _NEIGHBOURS, _SMOOTHING, "linear"
    )
    filled_m = change_m.copy()
    filled_m[is_shadow] = spline(np.argwhere(is_shadow))
    return Bridges(signs, filled_m)


def unseen_m3(change_m: Array, inside_m2: Array, region: Region, block_m: float) -> float:
    """Estimate what lies in the gaps into which change runs, as a wedge that fades out.

    Args:
        change_m: The height differences in the region's window.
        inside_m2: The area of each of those blocks that is counted.
    """
    is_gap = np.isnan(change_m) & (region.unseen_m2 > 0)
    if not is_gap.any() or not inside_m2.any():
        return 0.0
    distance, nearest = ndimage.distance_transform_edt(np.isnan(change_m), return_indices=True)
    at_edge_m = (np.abs(change_m) * (inside_m2 > 0))[tuple(nearest)]
    from_edge_m = (distance - 1 / 2) * block_m
    depth_m = np.maximum(at_edge_m - _FADING_SLOPE * from_edge_m, 0)
    return float(depth_m[is_gap] @ region.unseen_m2[is_gap])
