"""A stope's walls, as a radius for each bearing and depth about an upright axis.

Deep down the beam only grazes them. It then sees the crests of their roughness, not the hollows,
and places even those by its own axis. So each echo is moved outwards by what the roughness near
the top, which is seen squarely, says was hidden; and where echoes fail, the walls run on downwards.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyfit, polyval
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.bilinear import bilinear_matrix

BEARINGS = np.linspace(0, 2 * np.pi, 96, endpoint=False)
_ROUGH_M = 0.35  # of an echo, beyond what the beam's width explains
# The fit smooths away part of the roughness. Both allowances were fitted to simulated stopes.
_SMOOTHED, _LEAST_HIDDEN_M = 2.0, 0.04
_ROUNDS = 3
_SQUARELY = 0.5  # run over drop of the steepest sight line that hides next to nothing


@dataclass(frozen=True, eq=False)
class Walls:
    axis_m: Array  # x and y
    z_m: Array  # rising to 0, the radar's height
    radius_m: Array  # [z, bearing]
    doubt_m: Array  # of each ring's radius, all round

    def radius_at(self, xy_m: Array, z_m: Array) -> Array:
        turn = np.angle((xy_m - self.axis_m) @ [1, 1j]) % (2 * np.pi) / BEARINGS[1]
        ring = np.interp(z_m, self.z_m, np.arange(len(self.z_m)))
        return ndimage.map_coordinates(
            self.radius_m[:, [*range(len(BEARINGS)), 0]], [ring, turn], order=1, mode="nearest"
        )

    def clearance_m(self, xyz_m: Array) -> Array:
        """How far inside, along the radius."""
        out_m = np.linalg.norm(xyz_m[..., :2] - self.axis_m, axis=-1)
        return self.radius_at(xyz_m[..., :2], xyz_m[..., 2]) - out_m

    def ring(self, z_m: Array) -> Array:
        """Points [..., bearing, 3] on the walls, at heights [..., bearing]."""
        outwards = np.stack([np.cos(BEARINGS), np.sin(BEARINGS)], axis=-1)
        z_m = z_m + 0 * BEARINGS
        radius_m = self.radius_at(self.axis_m + outwards + 0 * z_m[..., None], z_m)
        return np.concatenate([self.axis_m + radius_m[..., None] * outwards, z_m[..., None]], -1)


def fit_walls(xyz_m: Array, bottom_m: float, beam_sigma_rad: float) -> Walls:
    """From echoes of the walls alone, with the radar at the origin."""
    upper = xyz_m[xyz_m[:, 2] >= np.percentile(xyz_m[:, 2], 50)]
    axis_m = np.percentile(upper[:, :2], [3, 97], axis=0).mean(axis=0)
    z_m = np.linspace(bottom_m, 0, int(np.clip(-bottom_m / 1.5, 4, 130)))
    place = (xyz_m[:, :2] - axis_m) @ [1, 1j]
    rows = _interpolation(np.angle(place) % (2 * np.pi), xyz_m[:, 2], z_m)
    across_m = np.linalg.norm(xyz_m[:, :2], axis=1)
    beam_m = beam_sigma_rad * np.linalg.norm(xyz_m, axis=1)
    variance = _ROUGH_M**2 + (beam_m * xyz_m[:, 2]) ** 2 / (across_m**2 + xyz_m[:, 2] ** 2)
    seen_m = _solve(rows, np.abs(place), variance, z_m)

    graze = across_m / np.maximum(-xyz_m[:, 2], 1e-3)
    top = z_m > -np.median(across_m) / _SQUARELY
    hidden_m = _LEAST_HIDDEN_M + _SMOOTHED * _hidden_m(seen_m[top], z_m[1] - z_m[0], graze)
    # Power falls as the cube of the angle from the nadir, which draws an echo to its beam's edge.
    drawn_m = np.minimum(3 * beam_m**2 / np.maximum(across_m, 1), 1.5 * beam_m)
    radius_m = _solve(rows, np.abs(place) + hidden_m + drawn_m, variance + hidden_m**2, z_m)
    order = np.argsort(xyz_m[:, 2])
    shift_m = ndimage.uniform_filter1d((hidden_m + drawn_m)[order], 50, mode="nearest")
    unseen_m = np.maximum(np.percentile(xyz_m[:, 2], 0.5) - z_m, 0)
    doubt_m = 0.02 + 0.3 * np.interp(z_m, xyz_m[order, 2], shift_m) + 0.006 * unseen_m
    return Walls(axis_m, z_m, np.maximum(radius_m, 0.1), doubt_m)


def _interpolation(bearing: Array, height_m: Array, z_m: Array) -> sparse.csr_matrix:
    ring = np.interp(height_m, z_m, np.linspace(0, len(z_m) - 1.0001, len(z_m)))
    return bilinear_matrix(np.c_[ring, bearing / BEARINGS[1]], (len(z_m), len(BEARINGS)))


def _solve(rows: sparse.csr_matrix, radius_m: Array, variance: Array, z_m: Array) -> Array:
    """A mean section, and departures from it that are smooth and die away where nothing is seen."""
    count, step_m = len(BEARINGS), z_m[1] - z_m[0]
    down = sparse.kron(np.diff(np.eye(len(z_m)), axis=0), sparse.eye(count)) / (0.35 * step_m**0.5)
    turn = np.eye(count) - np.roll(np.eye(count), 1, axis=0)
    around = sparse.kron(sparse.eye(len(z_m)), turn) / 0.6
    departure = down.T @ down + around.T @ around + sparse.eye(rows.shape[1]) * step_m / 300
    prior = sparse.block_diag([departure, sparse.csr_matrix(turn.T @ turn)])
    rows = sparse.hstack([rows, rows @ sparse.vstack([sparse.eye(count)] * len(z_m))]).tocsr()
    weight = 1 / variance
    for _ in range(_ROUNDS):
        normal = (rows.T @ rows.multiply(weight[:, None]) + prior).tocsc()
        nodes_m = spsolve(normal, rows.T @ (weight * radius_m), "MMD_AT_PLUS_A")
        weight = 1 / (variance + (radius_m - rows @ nodes_m) ** 2 / 4)
    return nodes_m[:-count].reshape(-1, count) + nodes_m[-count:]


def _hidden_m(radius_m: Array, step_m: float, graze: Array) -> Array:
    """How far the mean wall lies behind the parts that sight lines of each slope would strike."""
    if len(radius_m) < 5:
        return np.zeros(len(graze))
    depth_m = step_m * np.arange(len(radius_m))
    proud_m = polyval(depth_m, polyfit(depth_m, radius_m, 1)).T - radius_m
    profile_m = np.vstack(
        [proud_m, proud_m[::-1]]
    ).T.ravel()  # end to end, folded so as not to jump
    slopes, found = np.geomspace(0.03, 3, 16), []
    for slope in slopes:
        reach_m = np.maximum.accumulate(profile_m + slope * step_m * np.arange(len(profile_m)))
        struck = np.diff(reach_m) @ (profile_m[1:] + profile_m[:-1]) / 2
        found.append(struck / (reach_m[-1] - reach_m[0]))
    return np.interp(graze, slopes, np.maximum(found, 0))
