"""The work of `simulate`."""

from pathlib import Path
from typing import Any

from mmw_radar_driver.arrays import concatenate
from mmw_radar_driver.config import Config
from mmw_radar_driver.errors import InputError
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.recordings.npz import write_sweeps
from mmw_radar_perception.bucket.settings import Bucket
from mmw_radar_perception.formats.meshes import write_mesh
from mmw_radar_perception.formats.pose_files import write_tum
from mmw_radar_sim.dipper import dipper_mesh
from mmw_radar_sim.shovel import ShovelScene
from mmw_radar_sim.simulate import Simulation, pose_times
from mmw_radar_tools.progress import counted


def write_simulation(config: Config, start_s: float, end_s: float, output: Path) -> dict[str, Any]:
    """The sweeps, and beside them all else that the machine's command needs."""
    simulation = Simulation(config)
    total = (end_s - start_s) / config.get(Chirp).period_s
    blocks = list(counted(simulation.sweeps(start_s, end_s), "simulating", lambda: total))
    if not blocks:
        raise InputError(f"no sweep falls within {end_s - start_s:g} s; raise --duration")
    made = {"output": output, "poses": output.with_suffix(".tum")}
    write_sweeps(output, concatenate(blocks))
    write_tum(made["poses"], simulation.poses(start_s, end_s))
    if isinstance(scene := simulation.scene, ShovelScene):
        made["bucket_poses"] = output.with_suffix(".bucket.tum")
        made["bucket"] = output.with_suffix(".bucket.ply")
        write_tum(made["bucket_poses"], scene.bucket_poses(pose_times(start_s, end_s)))
        write_mesh(made["bucket"], dipper_mesh(config.get(Bucket)))
    return {name: str(path) for name, path in made.items()} | {"sweeps": sum(map(len, blocks))}
