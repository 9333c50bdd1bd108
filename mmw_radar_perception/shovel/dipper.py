"""A rope shovel's dipper, from a few dimensions.

Its origin is the middle of the mouth. The lip, with its teeth, is at +x, and the door is the floor.
"""

from collections.abc import Sequence

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.mesh import Mesh, bar, join
from mmw_radar_perception.shovel.settings import Bucket

_CORNER = 0.11  # radius, as a share of the shorter side
_TOOTH_RISE_RAD = np.radians(35)


def dipper(bucket: Bucket, wear: Sequence[float] | None = None) -> Mesh:
    """`wear` is the share of its length that each tooth still has."""
    (length, width, depth), wall = bucket.size_m, bucket.wall_m
    # Up the inside from the door, over the rim and down the outside: each ring's inset and height.
    rings = [(0.15 * depth, -depth), (0.06 * depth, -0.9 * depth), (0, 0), (-wall, 0)]
    rings += [(-wall, -depth - wall)]
    loops = [np.column_stack([_ring(bucket, inset), np.full(29, z)]) for inset, z in rings]
    shell = Mesh.of_grid(np.array([loops[0] * [0, 0, 1], *loops, loops[-1] * [0, 0, 1]]))
    back = np.array([-length / 2 - wall, 0, -0.3 * depth])
    torsion_box = bar(back - [0.6, 0, 0], back, 0.6 * width, 0.3 * depth)
    reach = width / 2 - _CORNER * min(length, width)
    places = np.linspace(-reach, reach, bucket.teeth) if bucket.teeth > 1 else [0] * bucket.teeth
    shares = [1.0] * bucket.teeth if wear is None else wear
    teeth = [_tooth(bucket, y, share) for y, share in zip(places, shares, strict=True)]
    return join(shell, torsion_box, *teeth)


def _ring(bucket: Bucket, inset_m: float) -> Array:
    """A closed rectangle with round corners."""
    half = np.array(bucket.size_m[:2]) / 2
    inset_m = min(inset_m, 0.5 * half.min())
    corner_m = 2 * _CORNER * half.min()
    quarter = np.repeat(np.arange(4), 7)
    turn = np.pi / 2 * (quarter + np.tile(np.linspace(0, 1, 7), 4))
    signs = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]])[quarter]
    points = signs * (half - corner_m - inset_m) + corner_m * np.c_[np.cos(turn), np.sin(turn)]
    return np.vstack([points, points[:1]])


def _tooth(bucket: Bucket, y_m: float, share: float) -> Mesh:
    root = np.array([bucket.size_m[0] / 2 + 0.8 * bucket.wall_m, y_m, -0.08])
    along = bucket.tooth_m * np.array([np.cos(_TOOTH_RISE_RAD), 0, np.sin(_TOOTH_RISE_RAD)])
    width_m = min(0.3, 0.45 * bucket.size_m[1] / bucket.teeth)
    return bar(root, root + share * along, width_m, 0.2, taper=(1 - 0.3 * share, 1 - 0.75 * share))
