"""The `emulate` command."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from mmw_radar_tools.commands import options as o
from mmw_radar_tools.stopping import stop_on_signals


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
