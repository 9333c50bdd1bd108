"""`demo`, `run` and `emulate`: commands that last until they are stopped."""

import os
import signal
import sys
import threading
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mmw_radar_driver.errors import InputError
from mmw_radar_tools.commands import options as o
from mmw_radar_tools.terminal import show


def demo(
    machine: Annotated[str, Argument(help="dragline.", metavar="MACHINE")],
    duration: Annotated[float, Option(help="How long the radar scans.", metavar="S")] = 33.0,
    out: Annotated[Path, Option(help="Where results go.", metavar="DIR")] = Path("demo-output"),
    seed: o.Seed = None,
    scene: o.Scene = None,
    config_file: o.ConfigFile = None,
    as_json: o.Json = False,
) -> None:
    """Run the emulator and the real nodes, and score the result against the scene's truth."""
    stop = _stop_on_signals()
    from mmw_radar_tools.demo import run_demo
    from mmw_radar_tools.sections import choose_config

    if machine != "dragline":
        raise InputError(f"there is no demo of '{machine}'; try: demo dragline")
    if not 1 <= duration <= 3600:
        raise InputError(f"--duration is {duration:g}; it must be from 1 to 3600 s")
    given = {"sim.seed": seed, "sim.scene": scene and str(scene)}
    if summary := run_demo(choose_config(machine, config_file, given), duration, out, stop):
        show(summary, as_json)


def run(
    config_file: Annotated[Path, Argument(help="A machine's YAML.", metavar="CONFIG")],
    sim: Annotated[
        bool, Option("--sim", help="Start the emulator too, on this host only.")
    ] = False,
    namespace: Annotated[str, Option(help="Of the nodes and their topics.")] = "radar",
) -> None:
    """Run a machine's nodes, without ros2 launch."""
    stop = _stop_on_signals()
    from mmw_radar_tools.sections import choose_config
    from mmw_radar_tools.supervisor import Nodes

    config = choose_config(None, config_file)
    if sim:
        os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
        config = config.updated({"device.host": "127.0.0.1"})
    with Nodes(config, namespace, sim) as nodes:
        while not stop.wait(0.2):
            nodes.check()


def emulate(
    profile: o.ProfileName,
    port: Annotated[int | None, Option(help="The TCP port; 9400.", metavar="N")] = None,
    host: Annotated[str, Option(help="The address to listen on.", metavar="IP")] = "127.0.0.1",
    seed: o.Seed = None,
    scene: o.Scene = None,
    config_file: o.ConfigFile = None,
) -> None:
    """Be the sensor: serve simulated sweeps over the device protocol."""
    stop = _stop_on_signals()
    from mmw_radar_driver.devices.settings import Device
    from mmw_radar_sim.emulator import Emulator
    from mmw_radar_tools.sections import choose_config

    given = {"device.host": host, "device.port": port, "sim.seed": seed}
    config = choose_config(profile, config_file, given | {"sim.scene": scene and str(scene)})
    emulator = Emulator(config)
    print(f"listening on {host}:{config.get(Device).port}", file=sys.stderr, flush=True)
    emulator.serve(stop)


def _stop_on_signals() -> threading.Event:
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        # Setting it from the handler itself could deadlock with a wait in this thread.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    return stop
