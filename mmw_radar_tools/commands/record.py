"""The `record` command."""

import math
from pathlib import Path
from typing import Annotated

from typer import Option

from mmw_radar_tools.commands import options as o
from mmw_radar_tools.stopping import stop_on_signals


def record(
    config_file: o.Machine,
    output: Annotated[Path, Option("--output", "-o", help="A new folder.", metavar="BAG")],
    storage: Annotated[str | None, Option(help="The bag's format.", metavar="mcap|sqlite3")] = None,
    duration: Annotated[float, Option(help="Stop after this long.", metavar="S", min=0)] = math.inf,
    namespace: o.Namespace = "radar",
) -> None:
    """Record a running machine's sweeps and poses to a rosbag2."""
    stop = stop_on_signals()
    from mmw_radar_tools.sections import choose_config
    from mmw_radar_tools.supervisor import supervise

    config = choose_config(None, config_file, {"bag.path": str(output), "bag.storage": storage})
    supervise(config, namespace, ["recorder"], stop, duration, has_begun=output.exists)
