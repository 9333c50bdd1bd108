"""The `budget` command: print a radar's link budget, and draw it if asked to.

The budget comes from the config alone, for a given loss in the air and reflectivity of the surface.
It needs no recording. It gives the noise floor, the detection range and the resolution.
"""

from typing import Annotated

from typer import Argument, Option

from mmw_radar_core.safe_files import check_output
from mmw_radar_driver.physics.budget import DESIGN_ATTENUATION_DB_KM, DESIGN_REFLECTIVITY_DB
from mmw_radar_driver.physics.budget import budget as compute_budget
from mmw_radar_tools.commands import options
from mmw_radar_tools.pictures.budget import draw_budget
from mmw_radar_tools.sections import choose_config
from mmw_radar_tools.terminal import show

ProfileArgument = Annotated[str | None, Argument(help=options.PROFILES, metavar="PROFILE")]
# The other commands name the profile with an option, so that is accepted here too.
ProfileOption = Annotated[str | None, Option("--profile", hidden=True)]
Attenuation = Annotated[float, Option(help="One-way loss.", metavar="DB_PER_KM")]
Reflectivity = Annotated[float, Option(help="Of the surface.", metavar="DB")]


def budget(
    profile: ProfileArgument = None,
    attenuation: Attenuation = DESIGN_ATTENUATION_DB_KM,
    reflectivity: Reflectivity = DESIGN_REFLECTIVITY_DB,
    plot: options.Plot = None,
    profile_option: ProfileOption = None,
    config_file: options.ConfigFile = None,
    as_json: options.Json = False,
) -> None:
    """Compute the chosen radar's link budget, draw it if asked to, and print it."""
    config = choose_config(profile if profile else profile_option, config_file)
    result = compute_budget(config, attenuation_db_km=attenuation, reflectivity_db=reflectivity)
    if plot:
        check_output(plot, [".png"])
        draw_budget(plot, config, result, attenuation, reflectivity)
    show(result, as_json)
