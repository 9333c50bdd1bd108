"""The `budget` command."""

from dataclasses import asdict
from typing import Annotated

from typer import Argument, Option

from mmw_radar_core.safe_files import check_output
from mmw_radar_driver.physics import budget as physics
from mmw_radar_tools.commands import options as o
from mmw_radar_tools.pictures.budget import draw_budget
from mmw_radar_tools.sections import choose_config
from mmw_radar_tools.terminal import show


def budget(
    profile: Annotated[str | None, Argument(help=o.PROFILES, metavar="PROFILE")] = None,
    attenuation: Annotated[float, Option(help="One-way loss.", metavar="DB_PER_KM")] = 12.0,
    reflectivity: Annotated[float, Option(help="Of the surface.", metavar="DB")] = -20.0,
    plot: o.Plot = None,
    named: Annotated[str | None, Option("--profile", hidden=True)] = None,
    config_file: o.ConfigFile = None,
    as_json: o.Json = False,
) -> None:
    """Work out the link budget: noise floor, detection range and resolution."""

    config = choose_config(profile or named, config_file)
    found = physics.budget(config, attenuation_db_km=attenuation, reflectivity_db=reflectivity)
    if plot:
        check_output(plot, [".png"])
        draw_budget(plot, config, found, attenuation, reflectivity)
    show(asdict(found), as_json)
