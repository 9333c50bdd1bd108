"""The `run` command: a machine's nodes as child processes, on a computer without `ros2 launch`."""

from typing import Annotated

from typer import Option

from mmw_radar_core.presence import LIVE, SIMULATED
from mmw_radar_tools.commands import options
from mmw_radar_tools.stopping import stop_on_signals


def run(
    config_file: options.Machine,
    sim: Annotated[
        bool, Option("--sim", help="Start the emulator too, apart from any live machine.")
    ] = False,
    view: options.View = False,
    only: Annotated[
        list[str] | None, Option(help="Start just this node; may be repeated.", metavar="NODE")
    ] = None,
    namespace: options.Namespace = "radar",
) -> None:
    """Start the nodes of the config's machine, and keep them running until a signal comes."""
    stop = stop_on_signals()  # before the slow imports
    from mmw_radar_tools.machines import node_names, with_emulator
    from mmw_radar_tools.sections import choose_config
    from mmw_radar_tools.supervisor import supervise

    config = choose_config(None, config_file)
    if sim:
        config = with_emulator(config)
    names = only if only else node_names(config, emulator=sim, view=view)
    supervise(config, namespace, names, stop, role=SIMULATED if sim else LIVE)
