"""The `view` command: the view node alone, which serves the page of a running machine."""

from typing import Annotated

from typer import Option

from mmw_radar_tools.commands import options
from mmw_radar_tools.stopping import stop_on_signals


def view(
    config_file: options.Machine,
    host: Annotated[
        str | None, Option(help="The address to listen on; 127.0.0.1 by default.", metavar="IP")
    ] = None,
    port: Annotated[int | None, Option(help="The TCP port; 8080 by default.", metavar="N")] = None,
    namespace: options.Namespace = "radar",
) -> None:
    """Start the view node, and supervise it until a signal comes."""
    stop = stop_on_signals()  # before the slow imports
    from mmw_radar_tools.sections import choose_config
    from mmw_radar_tools.supervisor import supervise

    config = choose_config(None, config_file, {"view.host": host, "view.port": port})
    supervise(config, namespace, ["view"], stop)
