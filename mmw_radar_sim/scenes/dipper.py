"""The mesh of the simulator's own dipper, which is a rope shovel's bucket.

It is a casting with a door for its floor, teeth along its lip, and lugs for the bail that hoists it
and the handle that pushes it. The walls are lofted through level sections, each a superellipse.
The origin is the middle of the mouth, z is up out of it, and the lip is at +x.

To loft is to join a stack of closed loops [loops, points, 3] with triangles, which `Mesh.from_grid`
does. A `bar` is a box between two points, given its width along y and its depth across that.
`bucket.size_m` is the inside's length along x, width along y and depth.

Perception's built-in model reads the same `bucket` settings, and has nothing else in common with
it. The proportions here are simply chosen, to resemble a real dipper.
"""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.mesh import Mesh, bar, join
from mmw_radar_perception.shovel.settings import Bucket

# The walls.
_SUPERELLIPSE_EXPONENT = 9  # 2 would give an ellipse, and infinity a rectangle
_FACETS_AROUND = 64
_SECTION_COUNT = 9
_SECTION_SPACING_EXPONENT = 0.6  # under 1, it crowds the sections where the wall curves most
# How far each wall has come in at the door, as shares of the dipper's smallest dimension: a
# straight taper (the draft), and a curve into the heel, where wall meets door. The front wall
# curves most, so that rock slides in.
_DRAFT = 0.035
_HEEL_BACK_SIDE_FRONT = np.array([0.04, 0.07, 0.16])
_HEEL_EXPONENT = 5

# The teeth. Each is an adapter on the lip, and a point that is pinned over the adapter.
_TOOTHED_WIDTH_SHARE = 0.92
_TOOTH_ROOT_WALL_SHARE = 0.7  # how far out through the lip's thickness the root lies
_TOOTH_ROOT_Z_M = -0.06
_TOOTH_RISE_RAD = np.radians(31.0)
_TOOTH_SPLAY_RAD = np.radians(4.0)  # outwards, of a tooth at the very side of the dipper
_TOOTH_PITCH_SHARE = 0.5  # a tooth's width, over the distance from one to the next
_WIDEST_TOOTH_M = 0.32
_TOOTH_THICKNESS_M = 0.24
# Cross-sections from root to tip, in shares of the tooth's length, width and thickness.
_ADAPTER_SECTIONS = np.array([[0, 0.85, 0.9], [0.2, 0.8, 0.8]])
_POINT_SECTIONS = np.array([[0.24, 1, 1], [0.6, 0.9, 0.6], [1, 0.62, 0.15]])

# The fittings.
_LUG_THICKNESS_M = 0.16  # of a bail lug and the latch; a handle lug has twice as much
_LUG_ROOT_DEPTH_SHARE = 0.3  # how far down the wall each lug is rooted
_BAIL_LUG_LENGTH_SHARE = 0.2  # its breadth at the root, over the dipper's length
_BAIL_LUG_TAPER = 1, 0.5  # its thickness and breadth at the pin, over those at the root
_HANDLE_LUG_DEPTH_SHARE = 0.35  # its height at the root, over the dipper's depth
_HANDLE_LUG_TAPER = 1, 0.4  # its thickness and height at the eye, over those at the root
_HANDLE_EYE_FROM_ROOT_M = np.array([-0.8, 0, 0.1])


def dipper_mesh(bucket: Bucket, lost_tooth: int | None = None) -> Mesh:
    """Build all of the dipper's steel, in its own frame.

    Args:
        bucket: Its inside size, the thickness of its walls, and its teeth.
        lost_tooth: The tooth that has only its adapter left, counted from 1 along +y.
    """
    teeth = [_tooth(bucket, index, lost=index + 1 == lost_tooth) for index in range(bucket.teeth)]
    return join(inside_mesh(bucket), _outside_mesh(bucket), *_fittings(bucket), *teeth)


def inside_mesh(bucket: Bucket) -> Mesh:
    """Build what a load can lie on: the door, the inside of the walls, and the rim."""
    depth_shares = np.linspace(1, 0, _SECTION_COUNT) ** _SECTION_SPACING_EXPONENT
    walls = [_wall_section(bucket, depth_share) for depth_share in depth_shares]
    door_middle = _collapse_to_z_axis(walls[0])
    rim_outside = _wall_section(bucket, 0, bucket.wall_m)
    return Mesh.from_grid(np.array([door_middle, *walls, rim_outside]))


def bail_pins_m(bucket: Bucket) -> Array:
    """Return the two points [2, 3] where the hoist ropes end, first at -y and then at +y."""
    y_m = bucket.size_m[1] / 2 + bucket.wall_m + _LUG_THICKNESS_M / 2
    return np.array([[0, -y_m, 0], [0, y_m, 0]])


def _outside_mesh(bucket: Bucket) -> Mesh:
    """Build the outside of the walls, and the underside of the door."""
    depth_shares = np.linspace(0, 1, _SECTION_COUNT) ** _SECTION_SPACING_EXPONENT
    walls = [_wall_section(bucket, depth_share, bucket.wall_m) for depth_share in depth_shares]
    door_edge = walls[-1] - [0, 0, bucket.wall_m]
    return Mesh.from_grid(np.array([*walls, door_edge, _collapse_to_z_axis(door_edge)]))


def _collapse_to_z_axis(section: Array) -> Array:
    """Shrink a level section to its middle. Lofting to that closes the mesh with a flat cap."""
    return section * [0, 0, 1]


def _wall_section(bucket: Bucket, depth_share: float, outwards_m: float = 0.0) -> Array:
    """Trace a closed level superellipse [points, 3] round the walls.

    Args:
        bucket: For the inside size at the mouth.
        depth_share: 0 at the mouth, and 1 at the door.
        outwards_m: How far outside the walls' inner face it runs.
    """
    length_m, width_m, depth_m = bucket.size_m
    inset_shares = _DRAFT * depth_share + _HEEL_BACK_SIDE_FRONT * depth_share**_HEEL_EXPONENT
    insets_m = min(bucket.size_m) * inset_shares
    back_m, side_m, front_m = np.array([length_m, width_m, length_m]) / 2 - insets_m + outwards_m

    angle_rad = np.linspace(0, 2 * np.pi, _FACETS_AROUND + 1)
    cosine, sine = np.cos(angle_rad), np.sin(angle_rad)
    exponent = _SUPERELLIPSE_EXPONENT
    # The superellipse |x|ⁿ + |y|ⁿ = 1, in polar form.
    unit_radius = (np.abs(cosine) ** exponent + np.abs(sine) ** exponent) ** (-1 / exponent)
    x_m = unit_radius * cosine * np.where(cosine > 0, front_m, back_m)
    y_m = unit_radius * sine * side_m
    z_m = np.full(len(angle_rad), -depth_share * depth_m)
    return np.column_stack([x_m, y_m, z_m])


def _fittings(bucket: Bucket) -> list[Mesh]:
    """Build a bail lug on each side, two handle lugs at the back, and the door's latch."""
    right_pin_m, left_pin_m = bail_pins_m(bucket)
    quarter_width_m = bucket.size_m[1] / 4
    return [
        _bail_lug(bucket, right_pin_m),
        _handle_lug(bucket, -quarter_width_m),
        _bail_lug(bucket, left_pin_m),
        _handle_lug(bucket, quarter_width_m),
        _latch(bucket),
    ]


def _bail_lug(bucket: Bucket, pin_m: Array) -> Mesh:
    """Build a plate that rises up a side wall to this pin."""
    length_m, _, depth_m = bucket.size_m
    root_m = pin_m - [0, 0, _LUG_ROOT_DEPTH_SHARE * depth_m]
    breadth_m = _BAIL_LUG_LENGTH_SHARE * length_m
    return bar(root_m, pin_m, _LUG_THICKNESS_M, breadth_m, taper=_BAIL_LUG_TAPER)


def _handle_lug(bucket: Bucket, y_m: float) -> Mesh:
    """Build a plate that stands out from the back wall."""
    length_m, _, depth_m = bucket.size_m
    root_m = np.array([-length_m / 2 - bucket.wall_m / 2, y_m, -_LUG_ROOT_DEPTH_SHARE * depth_m])
    eye_m = root_m + _HANDLE_EYE_FROM_ROOT_M
    height_m = _HANDLE_LUG_DEPTH_SHARE * depth_m
    return bar(root_m, eye_m, 2 * _LUG_THICKNESS_M, height_m, taper=_HANDLE_LUG_TAPER)


def _latch(bucket: Bucket) -> Mesh:
    """Build a bar under the front quarter of the door."""
    length_m, _, depth_m = bucket.size_m
    z_m = -depth_m - bucket.wall_m
    back_m, front_m = np.array([[length_m / 4, 0, z_m], [length_m / 2, 0, z_m]])
    return bar(back_m, front_m, 2 * _LUG_THICKNESS_M, _LUG_THICKNESS_M)


def _tooth(bucket: Bucket, index: int, lost: bool) -> Mesh:
    """Loft a tooth through octagonal sections: its adapter and, unless it is lost, its point.

    `index` counts from 0 along +y. Each tooth is in the middle of an equal share of the lip.
    """
    length_m, width_m, _ = bucket.size_m
    # Its place across the dipper, where the side walls are at -1 and 1.
    across = _TOOTHED_WIDTH_SHARE * ((2 * index + 1) / bucket.teeth - 1)
    exponent = _SUPERELLIPSE_EXPONENT
    # The lip is the mouth's superellipse, solved for x.
    lip_x_m = length_m / 2 * (1 - abs(across) ** exponent) ** (1 / exponent)
    root_x_m = lip_x_m + _TOOTH_ROOT_WALL_SHARE * bucket.wall_m
    root_m = np.array([root_x_m, across * width_m / 2, _TOOTH_ROOT_Z_M])

    # The tooth's own axes.
    splay_rad = _TOOTH_SPLAY_RAD * across
    outwards = np.array([np.cos(splay_rad), np.sin(splay_rad), 0])
    lengthways = np.cos(_TOOTH_RISE_RAD) * outwards + [0, 0, np.sin(_TOOTH_RISE_RAD)]
    sideways = np.cross([0, 0, 1], outwards)
    upwards = np.cross(lengthways, sideways)
    unlimited_width_m = _TOOTH_PITCH_SHARE * _TOOTHED_WIDTH_SHARE * width_m / bucket.teeth
    tooth_width_m = min(_WIDEST_TOOTH_M, unlimited_width_m)
    half_axes_m = np.array([tooth_width_m * sideways, _TOOTH_THICKNESS_M * upwards]) / 2

    sections = [*_ADAPTER_SECTIONS] if lost else [*_ADAPTER_SECTIONS, *_POINT_SECTIONS]
    # A section with no width or thickness closes each end.
    root_cap, tip_cap = sections[0] * [1, 0, 0], sections[-1] * [1, 0, 0]
    octagon = _unit_octagon()
    loops = []
    for length_share, *size_shares in (root_cap, *sections, tip_cap):
        middle_m = root_m + length_share * bucket.tooth_m * lengthways
        loops.append(middle_m + (octagon * size_shares) @ half_axes_m)
    return Mesh.from_grid(np.array(loops))


def _unit_octagon() -> Array:
    """Return the closed loop [9, 2] of a regular octagon that has sides at x = ±1 and y = ±1."""
    half_side_rad = np.pi / 8
    angle_rad = half_side_rad + np.linspace(0, 2 * np.pi, 9)
    return np.column_stack([np.cos(angle_rad), np.sin(angle_rad)]) / np.cos(half_side_rad)
