"""The `view` command."""

from typing import Annotated

from typer import Option

from mmw_radar_tools.commands import options as o
from mmw_radar_tools.stopping import stop_on_signals


def view(
    config_file: o.Machine,
    host: Annotated[str | None, Option(help="To listen on; 127.0.0.1.", metavar="IP")] = None,
    port: Annotated[int | None, Option(help="8080.", metavar="N")] = None,
    namespace: o.Namespace = "radar",
) -> None:
    """Serve the operator's page for a machine that is running."""
    stop = stop_on_signals()
    from mmw_radar_tools.sections import choose_config
    from mmw_radar_tools.supervisor import supervise

    config = choose_config(None, config_file, {"view.host": host, "view.port": port})
    supervise(config, namespace, ["view"], stop)
