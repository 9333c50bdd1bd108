"""The `replay` command."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mmw_radar_tools.commands import options as o
from mmw_radar_tools.stopping import stop_on_signals


def replay(
    bag: Annotated[Path, Argument(help="A rosbag2 with sweeps.", metavar="BAG")],
    rate: Annotated[float | None, Option(help="How fast to play it.", metavar="X")] = None,
    loop: Annotated[bool, Option("--loop", help="Play it over and over.")] = False,
    view: o.View = False,
    namespace: o.Namespace = "radar",
    profile: o.Profile = None,
    config_file: o.ConfigFile = None,
) -> None:
    """Play a recording through the processing and perception nodes."""
    stop = stop_on_signals()
    from mmw_radar_tools.machines import node_names, with_replay
    from mmw_radar_tools.sections import choose_config
    from mmw_radar_tools.supervisor import supervise

    os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")  # away from live machines
    config = choose_config(profile, config_file, {"bag.rate": rate})
    config = with_replay(config, namespace, str(bag), loop)
    supervise(config, namespace, node_names(config, "player", view=view), stop)
