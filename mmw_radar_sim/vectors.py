"""Small operations on arrays of vectors, in frames that have z up."""

import numpy as np

from mmw_radar_core.arrays import Array

UP = np.array([0.0, 0.0, 1.0])


def dot(first: Array, second: Array) -> Array:
    """Return the scalar product over the last axis. The other axes broadcast."""
    return np.einsum("...i,...i", first, second)


def rotations_about_z(angle_rad: Array) -> Array:
    """Return the matrices [n, 3, 3] that rotate by angles [n], anticlockwise seen from above."""
    cosine, sine = np.cos(angle_rad), np.sin(angle_rad)
    matrices = np.zeros((len(angle_rad), 3, 3))
    matrices[:, 0, 0], matrices[:, 0, 1] = cosine, -sine
    matrices[:, 1, 0], matrices[:, 1, 1] = sine, cosine
    matrices[:, 2, 2] = 1
    return matrices
