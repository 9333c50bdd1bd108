"""The `run` command."""

import os
from typing import Annotated

from typer import Option

from mmw_radar_tools.commands import options as o
from mmw_radar_tools.stopping import stop_on_signals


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
    from mmw_radar_tools.machines import with_emulator, node_names
    from mmw_radar_tools.sections import choose_config
    from mmw_radar_tools.supervisor import supervise

    config = choose_config(None, config_file)
    if sim:
        os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
        config = with_emulator(config)
    supervise(config, namespace, only or node_names(config, emulator=sim, view=view), stop)
