"""The `simulate` command."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from mmw_radar_core.arrays import concatenate
from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.safe_files import check_output
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.recordings.npz import write_sweeps
from mmw_radar_perception.formats.meshes import write_mesh
from mmw_radar_perception.formats.pose_files import write_tum
from mmw_radar_perception.shovel.settings import Bucket
from mmw_radar_sim.dipper import dipper_mesh
from mmw_radar_sim.shovel import ShovelScene
from mmw_radar_sim.simulate import Simulation, pose_times
from mmw_radar_tools.commands import options as o
from mmw_radar_tools.progress import counted
from mmw_radar_tools.sections import choose_config
from mmw_radar_tools.terminal import show

_LONGEST_S = 600  # the recording is held in memory, at 2.3 MB/s, or four times that for IQ


def simulate(
    profile: o.ProfileName,
    output: Annotated[
        Path, Option("--output", "-o", help="An .npz; the poses go beside it as .tum.")
    ],
    duration: Annotated[float, Option(help="A dragline's swing takes 10 s.", metavar="S")] = 10.0,
    start: Annotated[float, Option(help="The scene's time at the start.", metavar="S")] = 0.0,
    seed: o.Seed = None,
    scene: o.Scene = None,
    config_file: o.ConfigFile = None,
    as_json: o.Json = False,
) -> None:
    """Write a simulated recording, with its poses."""

    if not (0 < duration <= _LONGEST_S and 0 <= start <= 1e6):
        raise InputError(f"--duration must be above 0 and at most {_LONGEST_S}, and --start from 0")
    check_output(output, [".npz"], scene)
    config = choose_config(profile, config_file, o.simulated(seed, scene))
    show(write_simulation(config, start, start + duration, output), as_json)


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
