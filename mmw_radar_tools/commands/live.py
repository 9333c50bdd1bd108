"""`demo`, `run`, `view` and `emulate`: commands that last until they are stopped."""

import os
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mmw_radar_driver.errors import InputError, require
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


def run(
    config_file: o.Machine,
    sim: Annotated[
        bool, Option("--sim", help="Start the emulator too, on this host only.")
    ] = False,
    view: o.View = False,
    only: Annotated[
        list[str] | None, Option(help="Start just this node; may be repeated.", metavar="NODE")
    ] = None,
    namespace: o.Namespace = "radar",
) -> None:
    """Run a machine's nodes, without ros2 launch."""
    stop = stop_on_signals()
    from mmw_radar_tools.machines import emulated, node_names
    from mmw_radar_tools.sections import choose_config
    from mmw_radar_tools.supervisor import supervise

    config = choose_config(None, config_file)
    if sim:
        os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
        config = emulated(config)
    supervise(config, namespace, only or node_names(config, emulator=sim, view=view), stop)


def view(
    config_file: o.Machine,
    host: Annotated[str | None, Option(help="To listen on; 127.0.0.1.", metavar="IP")] = None,
    port: Annotated[int | None, Option(help="8080.", metavar="N")] = None,
    namespace: o.Namespace = "radar",
) -> None:
    """Serve the operator's page for a machine that is running."""
    stop = stop_on_signals()
    from mmw_radar_tools.sections import choose_config
    from mmw_radar_tools.supervisor import supervise

    config = choose_config(None, config_file, {"view.host": host, "view.port": port})
    supervise(config, namespace, ["view"], stop)


def emulate(
    profile: o.ProfileName,
    port: Annotated[int | None, Option(help="The TCP port; 9400.", metavar="N")] = None,
    host: Annotated[str, Option(help="The address to listen on.", metavar="IP")] = "127.0.0.1",
    navtech: Annotated[
        Path | None,
        Option(help="Be a Navtech, and play this PNG, or folder of them.", metavar="PNG"),
    ] = None,
    bin_size: o.BinSize = None,
    seed: o.Seed = None,
    scene: o.Scene = None,
    config_file: o.ConfigFile = None,
) -> None:
    """Be the sensor: serve simulated sweeps, or a Navtech's recordings, on a socket."""
    stop = stop_on_signals()
    from mmw_radar_driver.devices.settings import Device
    from mmw_radar_sim.emulator import Emulator
    from mmw_radar_sim.navtech import NavtechEmulator, read_turns
    from mmw_radar_tools.sections import choose_config

    given = {"device.host": host, "device.port": port, **o.simulated(seed, scene)}
    config = choose_config(profile, config_file, given, {"device.port": 6317} if navtech else None)
    turns = read_turns(navtech, bin_size) if navtech else None
    emulator = NavtechEmulator(config, turns) if turns else Emulator(config)
    print(f"listening on {host}:{config.get(Device).port}", file=sys.stderr, flush=True)
    emulator.serve(stop)
