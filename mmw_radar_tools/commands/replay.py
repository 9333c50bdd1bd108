"""The `replay` command: a machine's nodes, with the player of a rosbag2 in place of the driver.

The machine's files, its topics and its Modbus link to the plant are left alone.
"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mmw_radar_core.presence import REPLAYED
from mmw_radar_tools.commands import options
from mmw_radar_tools.stopping import stop_on_signals


def replay(
    bag: Annotated[Path, Argument(help="A rosbag2 with sweeps or clouds.", metavar="BAG")],
    rate: Annotated[float | None, Option(help="How fast to play it.", metavar="X")] = None,
    loop: Annotated[bool, Option("--loop", help="Play it over and over.")] = False,
    radar: Annotated[
        str | None,
        Option(help="Which of the bag's sensors: its namespace or topic.", metavar="NAME"),
    ] = None,
    view: options.View = False,
    namespace: options.Namespace = "radar",
    profile: options.Profile = None,
    config_file: options.ConfigFile = None,
) -> None:
    """Run the replay's nodes until a signal comes or, without `--loop`, until the bag ends."""
    stop = stop_on_signals()  # before the slow imports
    from mmw_radar_tools.machines import node_names, with_replay
    from mmw_radar_tools.sections import choose_config
    from mmw_radar_tools.supervisor import supervise

    config = choose_config(profile, config_file, {"bag.rate": rate, "bag.radar": radar})
    config = with_replay(config, namespace, str(bag), loop)
    supervise(config, namespace, node_names(config, "player", view=view), stop, role=REPLAYED)
