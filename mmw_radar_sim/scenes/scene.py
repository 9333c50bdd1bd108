"""What every simulated scene offers, and the simplest: a radar at rest before a still mesh.

The site frame is the scene's own fixed one, in metres with z up. The radar's frame has x ahead, y
to the left and z along its spin axis. A target is a function from rays to where they hit it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.spatial.transform import Rotation

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_sim.scenes.bodies import Body, Target
from mmw_radar_sim.scenes.motion import Motion

LEVEL = Rotation.identity()
LOOKING_DOWN = Rotation.from_euler("y", 90, degrees=True)  # the radar's x points straight down


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A scene during one block of sweeps, in the site frame.

    Attributes:
        radar: The radar's pose and velocity in each sweep.
        targets: What a ray from the radar can hit.
        targets_after_bounce: What a ray can hit once steel or water has reflected it.
    """

    radar: Motion
    targets: Sequence[Target]
    targets_after_bounce: Sequence[Target]


class Scene(Protocol):
    """A simulated world with a radar in it, as a function of the scene's own time."""

    def poses(self, time_s: Array) -> Trajectory:
        """Return the radar's true poses in the site frame at these times."""

    def snapshot(self, time_s: Array) -> Snapshot:
        """Return the radar and its targets for a short block of sweeps, which have these times."""


class FixedRadarScene:
    """The base of the scenes in which the radar is at rest. A subclass adds `snapshot`."""

    def __init__(self, position_m: Array, rotation: Rotation) -> None:
        """Fix the radar at this position [3] and rotation in the site frame."""
        self._radar_position_m = position_m
        self._radar_rotation = rotation

    def poses(self, time_s: Array) -> Trajectory:
        """Return the radar's one pose, repeated for each of these times."""
        repeats = len(time_s), 1
        position_m = np.tile(self._radar_position_m, repeats)
        quaternion = np.tile(self._radar_rotation.as_quat(), repeats)
        return Trajectory(time_s, position_m, quaternion)

    def _radar_motion(self, time_s: Array) -> Motion:
        to_site = self._radar_rotation.as_matrix()
        return Motion.at_rest(self._radar_position_m, to_site, len(time_s))


class StillScene(FixedRadarScene):
    """A radar at rest, and one body of rock that never changes."""

    def __init__(self, body: Body, position_m: Array, rotation: Rotation) -> None:
        """Place the radar at this position [3] and rotation, in the frame of the body's mesh."""
        super().__init__(position_m, rotation)
        self._body = body

    def snapshot(self, time_s: Array) -> Snapshot:
        """Return the radar and the rock, which reflects no ray onwards."""
        return Snapshot(self._radar_motion(time_s), [self._body.cast], targets_after_bounce=[])
