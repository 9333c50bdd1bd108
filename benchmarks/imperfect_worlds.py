"""The worlds of bench_alignment.py, which write the files that a user would have.

Each has two surveys, numbered 0 and 1, with digging between them, and a drone's survey from before
that. The second generator's `Errors` describe the machine in the simulator too.
"""

import numpy as np

from mmw_radar_driver import Config
from mmw_radar_perception.formats.pose_files import write_tum
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_sim.scenes.factory import make_scene
from mmw_radar_sim.scoring import true_volumes
from mmw_radar_sim.simulation import Simulation
from mmw_radar_tools.commands.simulate import write_simulation, write_survey
from support.pit import PERFECT, Pit, write_poses


class GeneratedWorld:
    """The second generator's pit."""

    def __init__(self, seed, pattern, walk_m=0.0, stale_reference=False):
        self._pit = Pit(seed, pattern, walk_m)
        self._surveys = self._pit.first, self._pit.second
        self._stale_reference = stale_reference
        self.settings = self._pit.settings
        self.grounds = [survey.ground.height_m for survey in self._surveys]
        self.true_m3 = self._pit.cut_m3, self._pit.fill_m3

    def write_sweeps(self, path, number, errors):
        np.savez(path, **self._surveys[number].sweeps(errors))

    def write_poses(self, path, number, errors):
        write_poses(path, self._surveys[number].pose_rows(errors))

    def write_reference(self, path):
        self._pit.write_drone_survey(path, self._stale_reference)


class SimulatedWorld:
    """The simulator's pit: nearly three swings before any work, and as many once it is all done."""

    STARTS_S = 0.0, 150.0
    DURATION_S = 32.0
    DIG_M3 = 0.0, 200.0  # in each of six cycles

    def __init__(self, seed):
        self._seed = seed
        self.settings = {"pose.mount_xyz_m": [0.0] * 3, "pose.mount_rpy_deg": [0.0] * 3}
        scene = make_scene(self._config(1, PERFECT))
        self.grounds = [scene.ground(time_s).height_m for time_s in self.STARTS_S]
        self.true_m3 = true_volumes(Surface.from_mesh(scene.ground_mesh(0)), *self.grounds)

    def write_sweeps(self, path, number, errors):
        write_simulation(self._config(number, errors), *self._span_s(number), path)

    def write_poses(self, path, number, errors):
        write_tum(path, Simulation(self._config(number, errors)).poses(*self._span_s(number)))

    def write_reference(self, path):
        write_survey(self._config(0, PERFECT), 0, path)

    def _span_s(self, number):
        return self.STARTS_S[number], self.STARTS_S[number] + self.DURATION_S

    def _config(self, number, errors):
        jump_from_s, jump_to_s = errors.jump_s
        sim = {
            "seed": self._seed,
            "dig_m3": self.DIG_M3[number],
            "mount_error_xyz_m": errors.mount_xyz_m,
            "mount_error_rpy_deg": errors.mount_rpy_deg,
            "pose_delay_s": errors.delay_s,
            "range_error_m": errors.range_m,
            "flex_m": errors.flex_m,
            "flex_deg": errors.flex_deg,
            "height_jump_m": errors.jump_m,
            "height_jump_start_s": self.STARTS_S[number] + jump_from_s,
            "height_jump_duration_s": jump_to_s - jump_from_s,
            "dozer": errors.dozer,
        }
        return Config(values={f"sim.{name}": value for name, value in sim.items()})


# Each makes a world from a seed.
WORLDS = {
    "simulator": SimulatedWorld,
    "raster": lambda seed: GeneratedWorld(seed, "raster"),
    "rosette": lambda seed: GeneratedWorld(seed, "rosette", walk_m=15, stale_reference=True),
}
