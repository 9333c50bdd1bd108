"""A parked haul truck's view: berms, another truck, and a light vehicle that drives past."""

import numpy as np
from scipy.spatial.transform import Rotation

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.mesh import Mesh, bar
from mmw_radar_sim.bodies import Body, Hits, steel
from mmw_radar_sim.landforms import Waves
from mmw_radar_sim.scene import VELOCITY_STEP_S, Snapshot, StillScene, unturning
from mmw_radar_sim.settings import Sim

_HEIGHT_M = 1.8
VEHICLE_M = np.array([2.0, 5.0, 1.9])
_STEEL = 30.0


class RoadScene(StillScene):
    def __init__(self, sim: Sim) -> None:
        x, y = np.meshgrid(np.arange(-80, 80, 0.5), np.arange(80, -80, -0.5))
        lumps = Waves(np.random.default_rng([sim.seed, 8]), 2, 15)(x, y)
        from_crest = np.abs(np.abs(y - 0.003 * x**2) - 24)
        berms = np.maximum(2.2 - 0.7 * from_crest, 0) * (1 + 0.15 * lumps)
        ground = Mesh.of_grid(np.stack([x, y, berms - _HEIGHT_M], axis=-1))
        truck = bar(np.array([36.0, 11, 1.5]), np.array([49.0, 11, 1.5]), 8, 6.5)
        super().__init__(Body(ground), np.zeros(3), Rotation.identity())
        self._truck = steel(Body(truck))
        half = VEHICLE_M * [0.5, 0, 0]
        self._vehicle = steel(Body(bar(-half, half, *VEHICLE_M[1:])), _STEEL)

    def vehicle_m(self, time_s: Array) -> Array:
        """The middle of the light vehicle, which crosses the road and back every 16 s."""
        turn = 2 * np.pi * time_s / 16
        z_m = np.full(len(turn), VEHICLE_M[2] / 2 - _HEIGHT_M)
        return np.column_stack([14 + 3 * np.sin(turn), 16 * np.cos(turn), z_m])

    def snapshot(self, time_s: Array) -> Snapshot:
        place_m = self.vehicle_m(time_s)
        velocity_m_s = (self.vehicle_m(time_s + VELOCITY_STEP_S) - place_m) / VELOCITY_STEP_S
        vehicle = unturning(place_m, np.eye(3), velocity_m_s).carry(self._vehicle)
        parts = [self._graded_ground, self._truck, vehicle]
        return Snapshot(self.radar(time_s), parts, parts)

    def _graded_ground(self, origins: Array, rays: Array) -> Hits:
        """A smooth road sends back less of a grazing beam than Lambert's law says."""
        assert self.body
        ground = self.body.cast(origins, rays)
        return ground.brightened(np.minimum(2 * ground.brightness, 1))
