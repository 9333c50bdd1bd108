"""`simulate`: a recording from the simulator."""

from pathlib import Path
from typing import Annotated

from typer import Option

from mmw_radar_driver.errors import InputError
from mmw_radar_tools.commands import options as o
from mmw_radar_tools.progress import counted
from mmw_radar_tools.terminal import show

_LONGEST_S = 600  # the recording is held in memory, at 2.3 MB/s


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
    from mmw_radar_driver.arrays import concatenate
    from mmw_radar_driver.output import check_output
    from mmw_radar_driver.physics.chirp import Chirp
    from mmw_radar_driver.recordings.npz import write_sweeps
    from mmw_radar_perception.bucket.dipper import dipper
    from mmw_radar_perception.bucket.settings import Bucket
    from mmw_radar_perception.formats.meshes import write_mesh
    from mmw_radar_perception.formats.pose_files import write_tum
    from mmw_radar_sim.shovel import ShovelScene
    from mmw_radar_sim.simulate import Simulation, pose_times
    from mmw_radar_tools.sections import choose_config

    if not (0 < duration <= _LONGEST_S and 0 <= start <= 1e6):
        raise InputError(f"--duration must be above 0 and at most {_LONGEST_S}, and --start from 0")
    check_output(output, [".npz"], scene)
    config = choose_config(profile, config_file, o.simulated(seed, scene))
    simulation = Simulation(config)
    total = duration / config.get(Chirp).sweep_time_s
    blocks = list(counted(simulation.sweeps(start, start + duration), "simulating", lambda: total))
    if not blocks:
        raise InputError(f"no sweep falls within {duration:g} s; raise --duration")
    sweeps, tum = concatenate(blocks), output.with_suffix(".tum")
    write_sweeps(output, sweeps)
    write_tum(tum, simulation.poses(start, start + duration))
    made = {"output": output, "poses": tum}
    if isinstance(simulation.scene, ShovelScene):
        made |= {
            "bucket_poses": output.with_suffix(".bucket.tum"),
            "bucket": output.with_suffix(".bucket.ply"),
        }
        time_s = pose_times(start, start + duration)
        write_tum(made["bucket_poses"], simulation.scene.bucket_poses(time_s))
        write_mesh(made["bucket"], dipper(config.get(Bucket)))
    show({**{name: str(path) for name, path in made.items()}, "sweeps": len(sweeps)}, as_json)
