"""The `record` command: the recorder node alone, which writes a running machine's rosbag2."""

import math
from pathlib import Path
from typing import Annotated

from typer import Option

from mmw_radar_tools.commands import options
from mmw_radar_tools.stopping import stop_on_signals


def record(
    config_file: options.Machine,
    output: Annotated[Path, Option("--output", "-o", help="A new folder.", metavar="BAG")],
    storage: Annotated[str | None, Option(help="The bag's format.", metavar="mcap|sqlite3")] = None,
    duration: Annotated[float, Option(help="Stop after this long.", metavar="S", min=0)] = math.inf,
    split_mb: Annotated[
        float | None, Option(help="Start a new file at this size.", metavar="MB")
    ] = None,
    split_s: Annotated[
        float | None, Option(help="Start a new file after this long.", metavar="S")
    ] = None,
    max_mb: Annotated[
        float | None, Option(help="Delete the oldest files above this total.", metavar="MB")
    ] = None,
    append: Annotated[bool, Option("--append", help="Continue the bag if it exists.")] = False,
    namespace: options.Namespace = "radar",
) -> None:
    """Run the recorder until a signal comes, or for `duration` from its first write."""
    stop = stop_on_signals()  # before the slow imports
    from mmw_radar_tools.sections import choose_config
    from mmw_radar_tools.supervisor import supervise

    given = {
        "bag.path": str(output),
        "bag.storage": storage,
        "bag.split_mb": split_mb,
        "bag.split_s": split_s,
        "bag.max_mb": max_mb,
        "bag.append": True if append else None,
    }
    config = choose_config(None, config_file, given)
    files_before = _list_files(output)

    def has_begun() -> bool:
        return bool(_list_files(output) - files_before)

    supervise(config, namespace, ["recorder"], stop, duration, has_begun=has_begun)


def _list_files(folder: Path) -> set[Path]:
    """Return a folder and its files, or nothing if it does not exist."""
    return {folder, *folder.glob("*")} if folder.exists() else set()
