"""`doctor`: what is wrong with this installation, and how to fix it."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit

from mmw_radar_tools.commands import options as o
from mmw_radar_tools.terminal import show


def doctor(
    config_file: Annotated[
        Path | None,
        Argument(help="A machine's YAML, to check it and its sensor.", metavar="CONFIG"),
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Check the environment, the config, the link to the sensor and the socket buffers."""
    from mmw_radar_tools.checks import all_checks

    checks = [check._asdict() for check in all_checks(config_file)]
    healthy = all(check["result"] != "fail" for check in checks)
    if as_json:
        show({"healthy": healthy, "checks": checks}, True)
    else:
        print("\n".join("{result:<4}  {name:<14}  {detail}".format(**check) for check in checks))
    raise Exit(0 if healthy else 1)
