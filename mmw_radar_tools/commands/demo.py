"""The `demo` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mmw_radar_core.errors import InputError, require
from mmw_radar_tools.commands import options as o
from mmw_radar_tools.stopping import stop_on_signals
from mmw_radar_tools.terminal import show


def demo(
    machine: Annotated[str, Argument(help=o.PROFILES, metavar="MACHINE")],
    duration: Annotated[float | None, Option(help="How long the radar scans.", metavar="S")] = None,
    out: Annotated[Path, Option(help="Where results go.", metavar="DIR")] = Path("demo-output"),
    view: o.View = False,
    seed: o.Seed = None,
    scene: o.Scene = None,
    config_file: o.ConfigFile = None,
    as_json: o.Json = False,
) -> None:
    """Run the emulator and the real nodes, and score the result against the scene's truth."""
    stop = stop_on_signals()
    from mmw_radar_tools.sections import choose_config

    if duration is not None and not 1 <= duration <= 3600:
        raise InputError(f"--duration is {duration:g}; it must be from 1 to 3600 s")
    config = choose_config(machine, config_file, o.simulated(seed, scene))
    require("rclpy", "ros")
    from mmw_radar_tools.ros.demos.running import run_demo

    if summary := run_demo(config, duration, out, view, stop):
        show(summary, as_json)
