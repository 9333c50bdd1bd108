"""The built-in mesh of a rope shovel's bucket (a dipper), made from a few dimensions.

It is a box with round corners, open at the top. Its origin is the middle of the mouth, and z is up.
The lip, with its teeth, is at +x. The floor is the door through which a dipper dumps.
`bucket.size_m` is the inside's length (along x), width (along y) and depth.
"""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.mesh import Mesh, bar, join
from mmw_radar_perception.shovel.settings import Bucket

# The proportions below are meant to be plausible. They are not those of any maker's dipper.
_CORNER_RADIUS = 0.11  # of the mouth's shorter side
_POINTS_PER_CORNER = 7
_MAX_INSET = 0.25  # of the shorter side, so that a deep, narrow bucket still has a floor

# The walls taper in towards the floor, and faster below a bend, the knee. In bucket depths:
_FLOOR_INSET = 0.15
_KNEE_INSET = 0.06
_KNEE_DEPTH = 0.9

# The torsion box is the beam across the dipper's back.
_TORSION_BOX_LENGTH_M = 0.6
_TORSION_BOX_WIDTH = 0.6  # of the bucket's width
_TORSION_BOX_HEIGHT = 0.3  # of its depth
_TORSION_BOX_DROP = 0.3  # of its depth, from the rim to the box's middle

_TOOTH_RISE_RAD = np.radians(35)
_TOOTH_ROOT_IN_WALL = 0.8  # of the wall's thickness, from its inside
_TOOTH_ROOT_Z_M = -0.08
_TOOTH_MAX_WIDTH_M = 0.3
_TOOTH_MAX_WIDTH = 0.45  # of the bucket's width divided by the number of teeth
_TOOTH_THICKNESS_M = 0.2
_TOOTH_TAPER = (0.7, 0.25)  # the tip's width and thickness, over the root's


def dipper(bucket: Bucket) -> Mesh:
    """Build a dipper from the settings `size_m`, `wall_m`, `teeth` and `tooth_m`."""
    teeth = [_tooth(bucket, y_m) for y_m in _tooth_positions_m(bucket)]
    return join(_shell(bucket), _torsion_box(bucket), *teeth)


def _shell(bucket: Bucket) -> Mesh:
    """Build the walls and the floor, by joining level loops: up the inside and down the outside.

    `Mesh.from_grid` joins each loop to the next with a band of triangles.
    """
    depth_m, wall_m = bucket.size_m[2], bucket.wall_m
    loops = [
        _loop(bucket, inset_m=_FLOOR_INSET * depth_m, z_m=-depth_m),
        _loop(bucket, inset_m=_KNEE_INSET * depth_m, z_m=-_KNEE_DEPTH * depth_m),
        _loop(bucket, inset_m=0, z_m=0),
        _loop(bucket, inset_m=-wall_m, z_m=0),
        _loop(bucket, inset_m=-wall_m, z_m=-depth_m - wall_m),
    ]
    # A loop that has shrunk on to the z axis closes the floor, inside and outside.
    floor_centre = loops[0] * [0, 0, 1]
    underside_centre = loops[-1] * [0, 0, 1]
    return Mesh.from_grid(np.array([floor_centre, *loops, underside_centre]))


def _loop(bucket: Bucket, inset_m: float, z_m: float) -> Array:
    """Return the points [n, 3] of a level rectangle with round corners, the first repeated last.

    Args:
        inset_m: How far inside the mouth's edge it lies. Negative for outside. It is
            capped at `_MAX_INSET` of the shorter side.
        z_m: Its height over the mouth.
    """
    half_size_m = np.array(bucket.size_m[:2]) / 2
    inset_m = min(inset_m, _MAX_INSET * min(bucket.size_m[:2]))
    radius_m = _corner_radius_m(bucket)
    quadrant = np.repeat(np.arange(4), _POINTS_PER_CORNER)
    within_quadrant = np.tile(np.linspace(0, 1, _POINTS_PER_CORNER), 4)
    angle_rad = np.pi / 2 * (quadrant + within_quadrant)
    signs = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]])[quadrant]
    arc_centres_m = signs * (half_size_m - radius_m - inset_m)
    xy_m = arc_centres_m + radius_m * np.column_stack([np.cos(angle_rad), np.sin(angle_rad)])
    closed_m = np.vstack([xy_m, xy_m[:1]])
    return np.column_stack([closed_m, np.full(len(closed_m), z_m)])


def _corner_radius_m(bucket: Bucket) -> float:
    return _CORNER_RADIUS * min(bucket.size_m[:2])


def _torsion_box(bucket: Bucket) -> Mesh:
    """Build the box that stands out behind the back wall."""
    length_m, width_m, depth_m = bucket.size_m
    on_wall_m = np.array([-length_m / 2 - bucket.wall_m, 0, -_TORSION_BOX_DROP * depth_m])
    behind_m = on_wall_m - [_TORSION_BOX_LENGTH_M, 0, 0]
    # `bar` takes the centres of the two ends, the size along y, and the size across both.
    return bar(behind_m, on_wall_m, _TORSION_BOX_WIDTH * width_m, _TORSION_BOX_HEIGHT * depth_m)


def _tooth_positions_m(bucket: Bucket) -> Array:
    """Space the teeth evenly along the straight part of the lip, and return the y of each."""
    if bucket.teeth == 1:
        return np.zeros(1)
    outermost_m = bucket.size_m[1] / 2 - _corner_radius_m(bucket)
    return np.linspace(-outermost_m, outermost_m, bucket.teeth)


def _tooth(bucket: Bucket, y_m: float) -> Mesh:
    """Build one tooth, as a tapered bar that rises outward from the lip."""
    length_m, width_m, _ = bucket.size_m
    root_m = np.array([length_m / 2 + _TOOTH_ROOT_IN_WALL * bucket.wall_m, y_m, _TOOTH_ROOT_Z_M])
    direction = np.array([np.cos(_TOOTH_RISE_RAD), 0, np.sin(_TOOTH_RISE_RAD)])
    tip_m = root_m + bucket.tooth_m * direction
    tooth_width_m = min(_TOOTH_MAX_WIDTH_M, _TOOTH_MAX_WIDTH * width_m / bucket.teeth)
    # `bar` takes the root's size along y, its size across that, and the tip's as fractions of them.
    return bar(root_m, tip_m, tooth_width_m, _TOOTH_THICKNESS_M, _TOOTH_TAPER)
