"""What every simulated world offers, and the simplest one: a still radar and a still mesh."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.spatial.transform import Rotation

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_sim.bodies import Body, Motion, Part

VELOCITY_STEP_S = 1e-3  # a velocity is the difference of two places this far apart in time


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A scene during one block of sweeps, in the site frame."""

    radar: Motion
    parts: Sequence[Part]  # what a ray from the radar can hit
    parts_after_bounce: Sequence[Part]  # and one that steel or water has sent on


class Scene(Protocol):
    def poses(self, time_s: Array) -> Trajectory:
        """The radar's true poses."""

    def snapshot(self, time_s: Array) -> Snapshot:
        """The radar and all that it can see, at the time of each sweep."""


@dataclass
class StillScene:
    body: Body | None
    position_m: Array
    rotation: Rotation

    def poses(self, time_s: Array) -> Trajectory:
        every = len(time_s), 1
        return Trajectory(
            time_s, np.tile(self.position_m, every), np.tile(self.rotation.as_quat(), every)
        )

    def snapshot(self, time_s: Array) -> Snapshot:
        assert self.body
        return Snapshot(self.radar(time_s), [self.body.cast], [])

    def radar(self, time_s: Array) -> Motion:
        return unturning(np.tile(self.position_m, (len(time_s), 1)), self.rotation.as_matrix())


def unturning(position_m: Array, to_site: Array, velocity_m_s: Array | None = None) -> Motion:
    """The motion of a thing at places [sweeps, 3] that keeps one attitude."""
    velocity_m_s = np.zeros(position_m.shape) if velocity_m_s is None else velocity_m_s
    return Motion(position_m, np.tile(to_site, (len(position_m), 1, 1)), velocity_m_s)


def turned_about_z(angle_rad: Array) -> Array:
    """Rotation matrices [n, 3, 3], anticlockwise as seen from above."""
    matrices = np.zeros((len(angle_rad), 3, 3))
    matrices[:, 0, 0] = matrices[:, 1, 1] = np.cos(angle_rad)
    matrices[:, 1, 0] = np.sin(angle_rad)
    matrices[:, 0, 1] = -matrices[:, 1, 0]
    matrices[:, 2, 2] = 1
    return matrices
