"""The upright box round an object that stands on the ground."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull

from mmw_radar_core.arrays import Array
from mmw_radar_perception.terrain.classification.objects import MAX_HEIGHT_M, Patch

_TOP_QUANTILE = 0.95  # of the nodes' heights, so that one wild echo does not give the height
_HEADINGS_RAD = np.radians(np.arange(0, 180, 2))
_CORNERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])

# What is smaller, sparser or fainter is left out of the map too, but is more likely a rock or a
# few false echoes than a vehicle. Empirical.
_MIN_SIZE_M = 3.5, 1.2
_MIN_FILLED_M2 = 6.0  # in which it gave echoes
_MIN_FILLED_SHARE = 0.5  # of its outline
_MIN_CONTRAST_DB = -10.0  # over the ground round it; a fainter patch may be a sidelobe's echo
_MAX_FAINT_M2 = 16.0  # a larger one is flat steel, which throws the beam aside


@dataclass(frozen=True)
class StandingObject:
    """The box round an object's echoes.

    Attributes:
        centre_m: East, north and up, in the site frame.
        size_m: Its length, width and height.
        heading_rad: The direction of its length, anticlockwise from east, from 0 to π.
        seen_s: The median time at which its parts were last seen.
    """

    centre_m: tuple[float, float, float]
    size_m: tuple[float, float, float]
    heading_rad: float
    seen_s: float


def enclose(patch: Patch, grid: Array, seen_s: Array, node_m: float) -> StandingObject | None:
    """Fit the rectangle of least area round a patch, and raise it from the ground to the top.

    Args:
        grid: [rows, columns, 4] That on which the patch was found.
        seen_s: [rows, columns] When each of its nodes was last seen.

    Returns:
        None if the patch is too small, sparse, faint or tall for a vehicle.
    """
    places_m, ground_m = grid[patch.region][patch.body], patch.ground_m[patch.body]
    height_m = float(np.quantile(places_m[:, 2] - ground_m, _TOP_QUANTILE))
    is_faint = patch.contrast_db < _MIN_CONTRAST_DB and len(places_m) * node_m**2 < _MAX_FAINT_M2
    if height_m > MAX_HEIGHT_M or is_faint:
        return None

    origin_m = places_m[0, :2]
    # The outermost echoes lie about a quarter of a node inside the edge.
    spread_m = (places_m[:, None, :2] - origin_m + _CORNERS * node_m / 4).reshape(-1, 2)
    outline = ConvexHull(spread_m)
    # As complex numbers [headings, vertices], with the real part along each heading.
    turned_m = np.outer(np.exp(-1j * _HEADINGS_RAD), spread_m[outline.vertices] @ [1, 1j])
    lengths_m, widths_m = np.ptp(turned_m.real, axis=1), np.ptp(turned_m.imag, axis=1)
    best = np.argmin(np.where(lengths_m >= widths_m, lengths_m * widths_m, np.inf))
    size_m = float(lengths_m[best]), float(widths_m[best])
    least_m2 = max(_MIN_FILLED_M2, _MIN_FILLED_SHARE * outline.volume)  # in a plane, its area
    if np.less(size_m, _MIN_SIZE_M).any() or len(places_m) * node_m**2 < least_m2:
        return None

    corner_m = complex(turned_m[best].real.min(), turned_m[best].imag.min())
    middle_m = (corner_m + complex(*size_m) / 2) * np.exp(1j * _HEADINGS_RAD[best])
    east_m, north_m = np.add(origin_m, [middle_m.real, middle_m.imag]).tolist()
    return StandingObject(
        centre_m=(east_m, north_m, float(ground_m.mean()) + height_m / 2),
        size_m=(*size_m, height_m),
        heading_rad=float(_HEADINGS_RAD[best]),
        seen_s=float(np.median(seen_s[patch.region][patch.body])),
    )
