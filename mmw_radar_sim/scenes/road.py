"""The scene of a parked haul truck: a road between berms, another truck, and a light vehicle.

The radar is level at the origin of the site frame, with x along the road, y to the left and z up.
The light vehicle drives to and fro across the road in front of it. A berm is a ridge of earth at
the road's edge. All dimensions and times are simply chosen. A `bar` is a box between two points,
given its width along y and then its height. A random field is smooth noise of variance 1.
"""

from dataclasses import replace

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.mesh import Mesh, bar
from mmw_radar_sim.random_streams import Stream, random_stream
from mmw_radar_sim.scenes.bodies import Body, Hits, steel
from mmw_radar_sim.scenes.motion import Motion
from mmw_radar_sim.scenes.random_field import RandomField
from mmw_radar_sim.scenes.scene import LEVEL, FixedRadarScene, Snapshot
from mmw_radar_sim.settings import Sim

_RADAR_HEIGHT_M = 1.8  # over the road

# The ground.
_GROUND_HALF_SIZE_M, _GROUND_CELL_M = 80, 0.5
_BEND_PER_M = 0.003  # the road's middle is at y = this × x²
_BERM_OFFSET_M = 24  # from the road's middle to each crest
_BERM_HEIGHT_M, _BERM_SLOPE = 2.2, 0.7
_BERM_LUMP_RMS_SHARE, _BERM_LUMP_WAVELENGTHS_M = 0.15, (2, 15)
_GRAZING_COSINE = 0.5  # of the angle of incidence; under it the ground is duller than Lambert's law

# The other truck, which is a box between these two points.
_TRUCK_NEAR_END_M, _TRUCK_FAR_END_M = np.array([[36.0, 11, 1.5], [49.0, 11, 1.5]])
_TRUCK_WIDTH_M, _TRUCK_HEIGHT_M = 8, 6.5

# The light vehicle, which is a box that goes round a narrow ellipse without turning.
_VEHICLE_SIZE_M = np.array([2.0, 5.0, 1.9])  # its size along x, y and z
_VEHICLE_BACKSCATTER = 30.0  # relative to rock
_LAP_CENTRE_X_M = 14
_LAP_SEMI_AXIS_X_M, _LAP_SEMI_AXIS_Y_M = 3, 16
_LAP_S = 16
_POINTS_ALONG_SIDE = 11


class RoadScene(FixedRadarScene):
    """What the radar on the front of a parked haul truck sees."""

    def __init__(self, sim: Sim) -> None:
        super().__init__(np.zeros(3), LEVEL)
        self._ground = Body(_ground_mesh(random_stream(sim.seed, Stream.ROAD)))
        truck = bar(_TRUCK_NEAR_END_M, _TRUCK_FAR_END_M, _TRUCK_WIDTH_M, _TRUCK_HEIGHT_M)
        self._truck = steel(Body(truck))
        self._vehicle = steel(Body(_vehicle_mesh()), _VEHICLE_BACKSCATTER)

    def vehicle_m(self, time_s: Array) -> Array:
        """Return the true centre [times, 3] of the light vehicle, in the site frame."""
        angle_rad = 2 * np.pi * time_s / _LAP_S
        x_m = _LAP_CENTRE_X_M + _LAP_SEMI_AXIS_X_M * np.sin(angle_rad)
        y_m = _LAP_SEMI_AXIS_Y_M * np.cos(angle_rad)
        z_m = np.full(len(time_s), _VEHICLE_SIZE_M[2] / 2 - _RADAR_HEIGHT_M)
        return np.column_stack([x_m, y_m, z_m])

    def vehicle_side_m(self, time_s: Array) -> Array:
        """Return points [times, points, 3] along the light vehicle's side that faces the radar."""
        start, end = [-0.5, -0.5, 0], [-0.5, 0.5, 0]  # in shares of its size, from its centre
        offsets_m = np.linspace(start, end, _POINTS_ALONG_SIDE) * _VEHICLE_SIZE_M
        return self.vehicle_m(time_s)[:, None] + offsets_m

    def snapshot(self, time_s: Array) -> Snapshot:
        """Return the radar, the ground and both vehicles, for a block of sweeps."""
        unrotated = np.tile(np.eye(3), (len(time_s), 1, 1))
        vehicle = Motion.along_path(self.vehicle_m, time_s, unrotated).attach(self._vehicle)
        targets = [self._cast_at_ground, self._truck, vehicle]
        return Snapshot(self._radar_motion(time_s), targets, targets_after_bounce=targets)

    def _cast_at_ground(self, origins_m: Array, rays: Array) -> Hits:
        """Cast rays at the ground, whose backscatter falls as the cosine squared at a graze.

        A graded road is smooth, so it sends back less of a grazing beam than Lambert's law says.
        """
        hits = self._ground.cast(origins_m, rays)
        incidence_cosine = hits.backscatter  # which is what Lambert's law gives
        grazing_factor = np.minimum(incidence_cosine / _GRAZING_COSINE, 1)
        return replace(hits, backscatter=hits.backscatter * grazing_factor)


def _ground_mesh(random: np.random.Generator) -> Mesh:
    """Generate level ground, with a lumpy ridge along each side of a bending road."""
    half_m, cell_m = _GROUND_HALF_SIZE_M, _GROUND_CELL_M
    x, y = np.meshgrid(np.arange(-half_m, half_m, cell_m), np.arange(half_m, -half_m, -cell_m))
    from_middle_m = np.abs(y - _BEND_PER_M * x**2)
    from_crest_m = np.abs(from_middle_m - _BERM_OFFSET_M)
    smooth_berm_m = np.maximum(_BERM_HEIGHT_M - _BERM_SLOPE * from_crest_m, 0)
    lumps = RandomField(random, *_BERM_LUMP_WAVELENGTHS_M)(x, y)
    berm_m = smooth_berm_m * (1 + _BERM_LUMP_RMS_SHARE * lumps)
    return Mesh.from_grid(np.stack([x, y, berm_m - _RADAR_HEIGHT_M], axis=-1))


def _vehicle_mesh() -> Mesh:
    """Build the light vehicle as a box about its own centre."""
    size_x_m, size_y_m, size_z_m = _VEHICLE_SIZE_M
    side_m = np.array([size_x_m / 2, 0, 0])
    return bar(-side_m, side_m, size_y_m, size_z_m)
