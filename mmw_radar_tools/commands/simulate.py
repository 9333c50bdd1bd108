"""`simulate`: a recording from the simulator."""

from pathlib import Path
from typing import Annotated

from typer import Option

from mmw_radar_driver.errors import InputError
from mmw_radar_driver.output import check_output
from mmw_radar_tools.commands import options as o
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
    from mmw_radar_tools.offline.simulation import write_simulation
    from mmw_radar_tools.sections import choose_config

    if not (0 < duration <= _LONGEST_S and 0 <= start <= 1e6):
        raise InputError(f"--duration must be above 0 and at most {_LONGEST_S}, and --start from 0")
    check_output(output, [".npz"], scene)
    config = choose_config(profile, config_file, o.simulated(seed, scene))
    show(write_simulation(config, start, start + duration, output), as_json)
