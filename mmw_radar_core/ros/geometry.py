"""Arrays and rotations as geometry messages."""

import numpy as np
from geometry_msgs.msg import Point, Quaternion, Vector3
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation


def point(xyz: ArrayLike) -> Point:
    x, y, z = np.asarray(xyz, float).tolist()
    return Point(x=x, y=y, z=z)


def vector(xyz: ArrayLike) -> Vector3:
    x, y, z = np.asarray(xyz, float).tolist()
    return Vector3(x=x, y=y, z=z)


def quaternion(rotation: Rotation) -> Quaternion:
    x, y, z, w = rotation.as_quat().tolist()
    return Quaternion(x=x, y=y, z=z, w=w)
