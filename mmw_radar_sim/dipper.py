"""The simulator's own dipper: a casting of the configured inside size, with its fittings.

Perception's built-in model has the same five numbers, and nothing else in common with it. The
origin is the middle of the mouth, z is up out of it, and the lip with its teeth is at +x.
"""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.mesh import Mesh, bar, join
from mmw_radar_perception.shovel.settings import Bucket

_SQUARENESS = 9  # the exponent of the superellipse that each level section is
_AROUND, _DOWN = 64, 9  # facets
# How far each wall has come in at the door, as shares of the depth: a straight draft, and a
# curve into the heel. The front wall curves most, so that rock slides in over the lip.
_DRAFT = 0.035
_HEEL_BACK, _HEEL_SIDE, _HEEL_FRONT = 0.04, 0.07, 0.16
_HEEL_EXPONENT = 5
_TOOTHED_SHARE = 0.92  # of the width
_TOOTH_RISE_RAD, _TOOTH_SPLAY_RAD = np.radians([31.0, 4.0])  # the splay is the outermost tooth's
_WIDEST_TOOTH_M, _TOOTH_THICKNESS_M = 0.32, 0.24
# A tooth's sections from root to tip: shares of its length, width and thickness.
_TOOTH_SECTIONS = np.array([[0, 0.85, 0.9], [0.2, 0.8, 0.8], [0.24, 1, 1], [0.6, 0.9, 0.6]])
_TOOTH_TIP = np.array([1, 0.62, 0.15])
_ADAPTER_SECTIONS = 2  # these stay on the lip when the tooth is lost
_LUG_M = 0.16  # thickness of the plates that the bail and the handle are pinned to


def dipper_mesh(bucket: Bucket, lost_tooth: int | None = None) -> Mesh:
    """All of its steel. `lost_tooth` is counted from 1, along y."""
    teeth = [_tooth(bucket, index, index + 1 == lost_tooth) for index in range(bucket.teeth)]
    return join(bowl(bucket), _outside(bucket), *_fittings(bucket), *teeth)


def bowl(bucket: Bucket) -> Mesh:
    """What a load can lie on: the door, the inside of the walls, and the rim."""
    sections = [_section(bucket, down) for down in np.linspace(1, 0, _DOWN) ** 0.6]
    door_middle = sections[0] * [0, 0, 1]
    return Mesh.of_grid(np.array([door_middle, *sections, _section(bucket, 0, bucket.wall_m)]))


def bail_pins_m(bucket: Bucket) -> Array:
    """Where the two hoist ropes end: [2, 3]."""
    across_m = bucket.size_m[1] / 2 + bucket.wall_m + _LUG_M / 2
    return np.array([[0, -across_m, 0], [0, across_m, 0]])


def _outside(bucket: Bucket) -> Mesh:
    sections = [_section(bucket, down, bucket.wall_m) for down in np.linspace(0, 1, _DOWN) ** 0.6]
    door_edge = sections[-1] - [0, 0, bucket.wall_m]
    return Mesh.of_grid(np.array([*sections, door_edge, door_edge * [0, 0, 1]]))


def _section(bucket: Bucket, down: float, outwards_m: float = 0.0) -> Array:
    """A closed level loop [points, 3] round the inside, at a share `down` of the depth."""
    length_m, width_m, depth_m = bucket.size_m
    heels = np.array([_HEEL_BACK, _HEEL_SIDE, _HEEL_FRONT])
    insets_m = min(depth_m, length_m, width_m) * (_DRAFT * down + heels * down**_HEEL_EXPONENT)
    back_m, side_m, front_m = np.array([length_m, width_m, length_m]) / 2 - insets_m + outwards_m

    turn = np.linspace(0, 2 * np.pi, _AROUND + 1)
    cosine, sine = np.cos(turn), np.sin(turn)
    radius = (np.abs(cosine) ** _SQUARENESS + np.abs(sine) ** _SQUARENESS) ** (-1 / _SQUARENESS)
    x_m = radius * cosine * np.where(cosine > 0, front_m, back_m)
    return np.column_stack([x_m, radius * sine * side_m, np.full(len(turn), -down * depth_m)])


def _fittings(bucket: Bucket) -> list[Mesh]:
    """A bail lug on each side, two handle lugs at the back, and the door's latch at the front."""
    length_m, width_m, depth_m = bucket.size_m
    fittings = []
    for side, pin_m in zip((-1, 1), bail_pins_m(bucket), strict=True):
        below_m = pin_m - [0, 0, 0.3 * depth_m]
        fittings.append(bar(below_m, pin_m, _LUG_M, 0.2 * length_m, taper=(1, 0.5)))
        root_m = np.array([-length_m / 2 - bucket.wall_m / 2, side * width_m / 4, -0.3 * depth_m])
        eye_m = root_m + np.array([-0.8, 0, 0.1])
        fittings.append(bar(root_m, eye_m, 2 * _LUG_M, 0.35 * depth_m, taper=(1, 0.4)))
    latch_m = np.array([length_m / 2, 0, -depth_m - bucket.wall_m])
    return [*fittings, bar(latch_m * [0.5, 1, 1], latch_m, 2 * _LUG_M, _LUG_M)]


def _tooth(bucket: Bucket, index: int, lost: bool) -> Mesh:
    """An adapter on the curved lip, and unless it is lost, the point that is pinned over it."""
    length_m, width_m, _ = bucket.size_m
    across = _TOOTHED_SHARE * ((2 * index + 1) / bucket.teeth - 1)  # from -1 to 1 over the width
    lip_m = length_m / 2 * (1 - abs(across) ** _SQUARENESS) ** (1 / _SQUARENESS)
    root_m = np.array([lip_m + 0.7 * bucket.wall_m, across * width_m / 2, -0.06])

    splay_rad = _TOOTH_SPLAY_RAD * across
    outwards = np.array([np.cos(splay_rad), np.sin(splay_rad), 0])
    along = np.cos(_TOOTH_RISE_RAD) * outwards + [0, 0, np.sin(_TOOTH_RISE_RAD)]
    sideways = np.cross([0, 0, 1], outwards)
    tooth_width_m = min(_WIDEST_TOOTH_M, 0.5 * _TOOTHED_SHARE * width_m / bucket.teeth)
    half_axes_m = np.array([tooth_width_m * sideways, np.cross(along, sideways)]) / 2
    half_axes_m[1] *= _TOOTH_THICKNESS_M

    turn = np.pi / 8 + np.linspace(0, 2 * np.pi, 9)
    octagon = np.column_stack([np.cos(turn), np.sin(turn)]) / np.cos(np.pi / 8)
    shape = _TOOTH_SECTIONS[:_ADAPTER_SECTIONS] if lost else [*_TOOTH_SECTIONS, _TOOTH_TIP]
    end_caps = shape[0] * [1, 0, 0], shape[-1] * [1, 0, 0]
    loops = [
        root_m + section[0] * bucket.tooth_m * along + (octagon * section[1:]) @ half_axes_m
        for section in (end_caps[0], *shape, end_caps[1])
    ]
    return Mesh.of_grid(np.array(loops))
