"""The `stockpile` command: measure each pile of an outline file on one surface."""

import math
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from mmw_radar_core.records import to_plain
from mmw_radar_core.safe_files import check_output
from mmw_radar_perception.formats.drawings.outlines import Outline
from mmw_radar_perception.terrain.surface_files import read_together
from mmw_radar_perception.volumes.piles.stockpile import (
    Stockpile,
    find_overlaps,
    measure_stockpiles,
    parse_base,
)
from mmw_radar_perception.volumes.quantities import Material
from mmw_radar_tools.commands import options, survey_options
from mmw_radar_tools.commands.survey_options import (
    RockState,
    read_outline_beside,
    to_material,
    to_read_options,
)
from mmw_radar_tools.pictures.terrain import draw_stockpiles
from mmw_radar_tools.sections import choose_config
from mmw_radar_tools.spreadsheet import write_csv
from mmw_radar_tools.terminal import show

_Outline = Annotated[
    Path, Option("--outline", help="A polygon round each pile, on the ground.", metavar="FILE")
]
_Base = Annotated[
    str,
    Option(
        help="A TIN of the heights along the outline, or a level plane: through the lowest of "
        "them, or at a height. That is in metres, unless written as 336ft or 336us-ft.",
        metavar="toe|lowest|HEIGHT",
    ),
]
_NOT_IN_TABLE = ("below_base_m3", "loose_m3", "problem")  # a problem is printed as a warning


def stockpile(
    file: Annotated[Path, Argument(help="A grid, mesh, cloud or saved map.", metavar="SURFACE")],
    outline_file: _Outline,
    base: _Base = "toe",
    swell: survey_options.Swell = None,
    density: survey_options.Density = None,
    density_of: survey_options.DensityOf = RockState.LOOSE,
    csv: survey_options.Csv = None,
    plot: options.Plot = None,
    cell: survey_options.Cell = None,
    layer: survey_options.Layer = None,
    columns: survey_options.Columns = None,
    unit: survey_options.Unit = None,
    plan_unit: survey_options.PlanUnit = None,
    crs: survey_options.Crs = None,
    to_crs: survey_options.ToCrs = None,
    outline_layer: survey_options.OwnLayer = None,
    outline_unit: survey_options.OwnPlanUnit = None,
    outline_crs: survey_options.OwnCrs = None,
    profile: options.Profile = None,
    config_file: options.ConfigFile = None,
    as_json: options.Json = False,
) -> None:
    """Measure the piles, and print each one's volume and their total."""
    choose_config(profile, config_file)  # every command takes these, though no setting applies
    chosen_base = parse_base(base)
    material = to_material(swell, density, density_of)
    check_output(csv, [".csv"], file, outline_file)
    check_output(plot, [".png"], file)
    of_surface = to_read_options(
        layers=layer,
        columns=columns,
        unit=unit,
        plan_unit=plan_unit,
        crs=crs,
        to_crs=to_crs,
        cell_m=cell,
    )
    of_outline = to_read_options(layers=outline_layer, plan_unit=outline_unit, crs=outline_crs)

    (surface,), site = read_together([(file, of_surface)])
    outline = read_outline_beside(outline_file, of_outline, site)
    piles = measure_stockpiles(surface, outline, chosen_base)

    rows = [_to_row(pile, material) for pile in piles]
    base_name = chosen_base if isinstance(chosen_base, str) else "level"
    assumptions = {"base": base_name, **material.assumptions()}
    if csv:
        write_csv(csv, [row | assumptions for row in rows])
    if plot:
        draw_stockpiles(plot, surface, outline, piles)
    if not as_json:
        rows = [{key: row[key] for key in row if key not in _NOT_IN_TABLE} for row in rows]
    show({"piles": rows, "totals": _add_up(piles, outline, material), **assumptions}, as_json)


def _to_row(pile: Stockpile, material: Material) -> dict[str, Any]:
    return to_plain(pile) | material.quantities(pile.volume_m3, pile.sigma_m3, "loose")


def _add_up(piles: list[Stockpile], outline: Outline, material: Material) -> dict[str, Any]:
    """Total the piles, with independent errors. If any is unknown or overlaps, so is the total."""
    volume_m3 = sigma_m3 = None
    volumes_m3 = [pile.volume_m3 for pile in piles if pile.volume_m3 is not None]
    if len(volumes_m3) == len(piles) and not find_overlaps(outline):
        volume_m3 = sum(volumes_m3)
        sigma_m3 = math.hypot(*(pile.sigma_m3 or 0 for pile in piles))
    measured = {"volume_m3": volume_m3, "sigma_m3": sigma_m3}
    return measured | material.quantities(volume_m3, sigma_m3, "loose")
