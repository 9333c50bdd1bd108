"""The `simulate` command, which writes a simulated recording of a machine's radar.

Next to the sweeps it writes all else that the machine's own command needs: the poses, and for a
shovel the bucket's poses and its mesh. Poses are TUM text: rows of time, position and quaternion.
For a dragline it can also write the true ground, which stands in for a drone's survey.
"""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

from typer import Option

from mmw_radar_core.arrays import concatenate
from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.records import reported
from mmw_radar_core.safe_files import check_output
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.recordings.npz import write_sweeps
from mmw_radar_perception.formats.drawings.meshes import write_mesh
from mmw_radar_perception.formats.grids.rasters import GEOTIFF, write_geotiff
from mmw_radar_perception.formats.pose_files import write_tum
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.shovel.settings import Bucket
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_sim.imperfections import imperfect
from mmw_radar_sim.scenes.dipper import dipper_mesh
from mmw_radar_sim.scenes.dragline import DraglineScene
from mmw_radar_sim.scenes.factory import make_scene
from mmw_radar_sim.scenes.shovel import ShovelScene
from mmw_radar_sim.simulation import Simulation, pose_times
from mmw_radar_tools.commands import options
from mmw_radar_tools.progress import with_progress
from mmw_radar_tools.sections import choose_config
from mmw_radar_tools.terminal import show

_LONGEST_S = 600  # the recording is held in memory, at 2.3 MB/s, or four times that for IQ
_LATEST_START_S = 1_000_000  # simply chosen: more than 11 days

_Output = Annotated[
    Path, Option("--output", "-o", help="An .npz; the poses go next to it as .tum.")
]
_Duration = Annotated[
    float, Option(help="How long to record. A dragline's swing takes 10 s.", metavar="S")
]
_Start = Annotated[float, Option(help="The scene's time at the start.", metavar="S")]
_Imperfect = Annotated[
    bool,
    Option("--imperfect", help="Give the dragline a real one's errors, a dozer and a pond."),
]
_Survey = Annotated[
    Path | None, Option(help="Write the dragline's true ground at the start too.", metavar="TIF")
]


@dataclass(frozen=True)
class Recording:
    """What was written for any machine but a shovel."""

    output: str = reported("The file of sweeps")
    poses: str = reported("The TUM file of the machine's poses")
    sweeps: int = reported("How many sweeps were written", low=1)


@dataclass(frozen=True)
class ShovelRecording:
    """What was written for a shovel."""

    output: str = reported("The file of sweeps")
    poses: str = reported("The TUM file of the machine's poses")
    bucket_poses: str = reported("The TUM file of the bucket's poses, as the shovel reports them")
    bucket: str = reported("The mesh of the empty bucket, with all of its teeth")
    sweeps: int = reported("How many sweeps were written", low=1)


def simulate(
    profile: options.ProfileName,
    output: _Output,
    duration: _Duration = 10.0,
    start: _Start = 0.0,
    seed: options.Seed = None,
    scene: options.Scene = None,
    is_imperfect: _Imperfect = False,
    survey: _Survey = None,
    config_file: options.ConfigFile = None,
    as_json: options.Json = False,
) -> None:
    """Check the options, write the recording, and print what was written."""
    if not (0 < duration <= _LONGEST_S and 0 <= start <= _LATEST_START_S):
        raise InputError(
            f"--duration must be above 0 and at most {_LONGEST_S}, "
            f"and --start from 0 to {_LATEST_START_S}"
        )
    check_output(output, [".npz"], scene)
    check_output(survey, GEOTIFF, scene)
    config = choose_config(profile, config_file, options.simulated(seed, scene))
    if is_imperfect:
        config = imperfect(config)
    if survey is not None:
        write_survey(config, start, survey)
    show(write_simulation(config, start, start + duration, output), as_json)


def write_survey(config: Config, time_s: float, output: Path) -> None:
    """Write a dragline's true ground at one of the scene's times, as a GeoTIFF.

    Raises:
        InputError: The machine is not a dragline.
    """
    scene = make_scene(config)
    if not isinstance(scene, DraglineScene):
        raise InputError(f"--survey is for a dragline, not the {config.profile}; leave it out")
    ground = Surface.from_mesh(scene.ground_mesh(time_s))
    write_geotiff(output, replace(ground, crs=config.get(Terrain).crs))


def write_simulation(
    config: Config, start_s: float, end_s: float, output: Path
) -> Recording | ShovelRecording:
    """Simulate a span of the scene's time, and write its files.

    Args:
        config: The machine, its radar and the simulator's settings.
        start_s: The scene's time at the start.
        end_s: The scene's time at the end.
        output: The .npz for the sweeps. The other files have its name, with other suffixes.

    Returns:
        The files' names, and the number of sweeps.

    Raises:
        InputError: The span holds no sweep, or the config cannot be simulated.
    """
    simulation = Simulation(config)
    most_sweeps = (end_s - start_s) / config.get(Chirp).period_s  # from sweep to sweep
    blocks = list(
        with_progress(simulation.sweeps(start_s, end_s), "simulating", lambda: most_sweeps)
    )
    if not blocks:
        raise InputError(f"no sweep falls within {end_s - start_s:g} s; raise --duration")
    sweep_count = sum(len(block) for block in blocks)

    poses_file = output.with_suffix(".tum")
    write_sweeps(output, concatenate(blocks))
    write_tum(poses_file, simulation.poses(start_s, end_s))
    if not isinstance(simulation.scene, ShovelScene):
        return Recording(str(output), str(poses_file), sweep_count)

    bucket_poses_file = output.with_suffix(".bucket.tum")
    mesh_file = output.with_suffix(".bucket.ply")
    write_tum(bucket_poses_file, simulation.scene.bucket_poses(pose_times(start_s, end_s)))
    write_mesh(mesh_file, dipper_mesh(config.get(Bucket)))
    return ShovelRecording(
        str(output), str(poses_file), str(bucket_poses_file), str(mesh_file), sweep_count
    )
