"""The `demo` command: one machine's nodes on the emulator, scored against the scene's truth.

The demos themselves are in `mmw_radar_tools.ros.demos`.
"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mmw_radar_core.errors import InputError, require
from mmw_radar_core.startup import loading
from mmw_radar_tools.commands import options
from mmw_radar_tools.stopping import stop_on_signals

_MIN_DURATION_S, _MAX_DURATION_S = 1, 3600


def demo(
    machine: Annotated[str, Argument(help=options.PROFILES, metavar="MACHINE")],
    duration: Annotated[float | None, Option(help="How long the radar scans.", metavar="S")] = None,
    out: Annotated[Path, Option(help="Where results go.", metavar="DIR")] = Path("demo-output"),
    view: options.View = False,
    seed: options.Seed = None,
    scene: options.Scene = None,
    config_file: options.ConfigFile = None,
    as_json: options.Json = False,
) -> None:
    """Check the options, run the machine's demo, and print its summary unless it is stopped."""
    stop = stop_on_signals()  # before the slow imports
    from mmw_radar_tools.sections import choose_config
    from mmw_radar_tools.terminal import show

    if duration is not None and not _MIN_DURATION_S <= duration <= _MAX_DURATION_S:
        limits = f"from {_MIN_DURATION_S} to {_MAX_DURATION_S} s"
        raise InputError(f"--duration is {duration:g}; it must be {limits}")
    config = choose_config(machine, config_file, options.simulated(seed, scene))
    require("rclpy", "ros")
    with loading():
        from mmw_radar_tools.ros.demos.running import run_demo

    summary = run_demo(config, duration, out, view, stop)
    if summary is not None:
        show(summary, as_json)
