"""What every simulated world offers, and the simplest one: a still radar and a still mesh."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.spatial.transform import Rotation

from mmw_radar_driver.arrays import Array
from mmw_radar_perception.poses import Trajectory
from mmw_radar_sim.bodies import Body, Hits


class Scene(Protocol):
    def poses(self, time_s: Array) -> Trajectory:
        """The radar's true poses."""

    def cast(self, time_s: Array, origins: Array, directions: Array) -> Hits:
        """Rays [sweeps, rays, 3] from origins [sweeps, 1, 3], in the site frame."""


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

    def cast(self, time_s: Array, origins: Array, directions: Array) -> Hits:
        assert self.body
        return self.body.cast(origins, directions)
