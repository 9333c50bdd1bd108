"""One pass of a shovel's dipper under the radar: its motion, its teeth and its load."""

import numpy as np
from scipy import ndimage

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.shovel.settings import Bucket
from mmw_radar_sim.bodies import Body
from mmw_radar_sim.dipper import bowl, dipper_mesh
from mmw_radar_sim.landforms import REPOSE, Waves
from mmw_radar_sim.settings import Sim

LOST_TOOTH = 3  # counted from 1
TURN_S = 0.5  # at each end, where the load is changed
_RIM_M = 6.5  # over the ground
_CELL_M = 0.05


class Stroke:
    """It moves in straight lines between `knots`, which are places and rotation vectors."""

    def __init__(self, number: int, bucket: Bucket, sim: Sim, start_s: float) -> None:
        self.number, self.start_s = number, start_s
        self._bucket, self._sim = bucket, sim
        random = np.random.default_rng([sim.seed, 2, number])
        along_m, spans_s = self._path(random)
        self.time_s = start_s + np.cumsum([0, *spans_s])
        self.end_s = self.time_s[-1] + TURN_S
        self.knots = np.column_stack([along_m * (-1) ** number, np.tile(_attitude(random), (4, 1))])
        axes = random.normal(size=(2, 3))
        sizes = np.array([[sim.bucket_error_m], [np.radians(sim.bucket_error_deg)]])
        self.error = (axes / np.linalg.norm(axes, axis=1, keepdims=True) * sizes).ravel()
        self.rocks = random.uniform(size=(3, 3))
        self.tooth_lost = 0 <= sim.lost_tooth_pass <= number

    def next(self) -> "Stroke":
        return Stroke(self.number + 1, self._bucket, self._sim, self.end_s)

    def steel(self) -> Mesh:
        return dipper_mesh(self._bucket, LOST_TOOTH if self.tooth_lost else None)

    def load(self) -> tuple[Mesh, float]:
        """Its top, and its true volume."""
        plan_m = self._bucket.size_m[:2]
        axes = [np.arange(-size / 2 - _CELL_M, size / 2 + 2 * _CELL_M, _CELL_M) for size in plan_m]
        x, y = np.meshgrid(axes[0] - 0.013, axes[1] - 0.017)  # so that no row lies along a wall
        floor = Body(bowl(self._bucket)).height_m(x, y)
        inside = floor < -1e-3  # and not on the rim
        top = self._heap(x, y)
        top = np.where(inside, top, np.minimum(top, -0.01))
        covered = inside & (top > floor)
        volume_m3 = (top - floor)[covered].sum() * _CELL_M**2
        # The mesh runs on for one cell into the steel, so that no gap shows between the two.
        top[~ndimage.binary_dilation(covered, np.ones((3, 3)))] = np.nan
        return Mesh.of_grid(np.stack([x, y, top], axis=-1)), float(volume_m3)

    def _path(self, random: np.random.Generator) -> tuple[Array, Array]:
        """Places along x, and the times between. One pass in ten backs up, and one stops."""
        speed_m_s = random.uniform(min(self._sim.bucket_speed_m_s), max(self._sim.bucket_speed_m_s))
        reach_m = self._bucket.size_m[0] / 2 + 2
        hitch_m, kind = random.uniform(-1.5, 1.5), random.uniform()
        back_m, wait_s = (0.8, 0.2) if kind < 0.1 else (0.0, 1.5) if kind < 0.2 else (0.0, 0.0)
        along_m = np.array([-reach_m, hitch_m, hitch_m - back_m, reach_m])
        return along_m, np.abs(np.diff(along_m)) / speed_m_s + [0, wait_s, 0]

    def _heap(self, x: Array, y: Array) -> Array:
        """Every fourth is what stays after dumping, and half of the others have boulders."""
        random = np.random.default_rng([self._sim.seed, 3, self.number])
        length, width, depth = self._bucket.size_m
        dumped = self.number % 4 == 3
        peak = depth * (random.uniform(-0.9, -0.65) if dumped else random.uniform(-0.55, 0.7))
        east, north = random.uniform(-0.2, 0.2, 2) * [length, width]
        top = peak - REPOSE * random.uniform(0.3, 1) * np.hypot(np.hypot(x - east, y - north), 0.4)
        spill = REPOSE * np.minimum(length / 2 - np.abs(x), width / 2 - np.abs(y))
        top = np.minimum(top, spill) + 0.03 * Waves(random, 0.3, 2)(x, y)
        for _ in range(0 if dumped else random.choice([0, 45])):
            size = random.uniform(0.15, 0.45)
            turn = np.exp(2j * np.pi * random.uniform())
            place = (x + 1j * y - complex(*random.uniform(-0.42, 0.42, 2) * [length, width])) * turn
            under = np.maximum(np.abs(place.real), 1.4 * np.abs(place.imag)) < size
            block = np.median(top[under]) + 0.6 * size + random.normal(0, 0.25) * place.real
            top = np.where(under, np.maximum(top, np.minimum(block, spill + 0.3)), top)
        return top


def _attitude(random: np.random.Generator) -> list[float]:
    """Its y, its z, and a lean of up to 10°, which last for the whole pass."""
    place = [random.uniform(-0.4, 0.4), _RIM_M + random.uniform(-0.7, 0.7)]
    lean = np.radians(10) * random.uniform() ** 0.5 * np.exp(2j * np.pi * random.uniform())
    return [*place, lean.real, lean.imag, random.normal(0, 0.02)]
