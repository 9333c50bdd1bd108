"""The `emulate` command: a stand-in for the sensor on a socket, for a driver to connect to.

It needs no ROS. It speaks either our own protocol, with simulated sweeps, or Navtech's, with
recorded images.
"""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from mmw_radar_tools.commands import options
from mmw_radar_tools.stopping import stop_on_signals

_NAVTECH_PORT = 6317  # the default of a Navtech radar


def emulate(
    profile: options.ProfileName,
    port: Annotated[
        int | None,
        Option(help="The TCP port; 9400 by default, or 6317 for a Navtech.", metavar="N"),
    ] = None,
    host: Annotated[str, Option(help="The address to listen on.", metavar="IP")] = "127.0.0.1",
    navtech: Annotated[
        Path | None,
        Option(help="Be a Navtech, and play this PNG, or folder of them.", metavar="PNG"),
    ] = None,
    bin_size: options.BinSize = None,
    seed: options.Seed = None,
    scene: options.Scene = None,
    config_file: options.ConfigFile = None,
) -> None:
    """Serve the sensor's protocol on the given address until a signal comes."""
    stop = stop_on_signals()  # before the slow imports
    from mmw_radar_driver.devices.settings import Device
    from mmw_radar_sim.device.emulator import Emulator
    from mmw_radar_sim.device.navtech import NavtechEmulator, read_turns
    from mmw_radar_tools.sections import choose_config

    given = {"device.host": host, "device.port": port, **options.simulated(seed, scene)}
    defaults = {"device.port": _NAVTECH_PORT} if navtech else {}
    config = choose_config(profile, config_file, given, defaults)
    turns = read_turns(navtech, bin_size) if navtech else None  # each PNG is one turn of the radar
    emulator = NavtechEmulator(config, turns) if turns else Emulator(config)
    print(f"listening on {host}:{config.get(Device).port}", file=sys.stderr, flush=True)
    emulator.serve(stop)
