"""The `volume` command: measure cut and fill between two surfaces.

Each surface is a height grid, a mesh, strings, a point cloud or a saved map. Cut is where the
second lies lower than the first, and fill where it lies higher.
"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from mmw_radar_core.records import to_plain
from mmw_radar_core.safe_files import check_output
from mmw_radar_perception.formats.grids.rasters import GEOTIFF, write_geotiff
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_perception.terrain.surface_files import read_together
from mmw_radar_perception.volumes.comparison import compare
from mmw_radar_perception.volumes.quantities import Material
from mmw_radar_perception.volumes.results import Volumes
from mmw_radar_tools.commands import options, survey_options
from mmw_radar_tools.commands.survey_options import (
    RockState,
    read_outline_beside,
    to_material,
    to_read_options,
)
from mmw_radar_tools.pictures.terrain import draw_volumes
from mmw_radar_tools.sections import choose_config
from mmw_radar_tools.spreadsheet import write_csv
from mmw_radar_tools.terminal import show

_Outline = Annotated[
    Path | None,
    Option("--outline", help="Count only inside these polygons, and list each.", metavar="FILE"),
]
_Align = Annotated[
    bool, Option("--align", help="First remove any horizontal shift between the two surveys.")
]
_Design = Annotated[
    bool, Option("--design", help="Count every cell, and take no difference for noise or offset.")
]
_Output = Annotated[
    Path | None, Option("--output", "-o", help="Write the height difference too.", metavar="TIF")
]
_PART_COLUMNS = (
    *("name", "cut_m3", "cut_sigma_m3", "fill_m3", "fill_sigma_m3", "compared_fraction"),
    *("cut_loose_m3", "fill_bank_m3", "cut_mass_t", "fill_mass_t"),
)


def volume(
    before: Annotated[Path, Argument(help="A grid, mesh, cloud or saved map.", metavar="BEFORE")],
    after: Annotated[Path, Argument(help="The later surface, or a design.", metavar="AFTER")],
    outline_file: _Outline = None,
    align: _Align = False,
    design: _Design = False,
    swell: survey_options.Swell = None,
    density: survey_options.Density = None,
    density_of: survey_options.DensityOf = RockState.BANK,
    csv: survey_options.Csv = None,
    output: _Output = None,
    plot: options.Plot = None,
    cell: survey_options.Cell = None,
    layer: survey_options.Layer = None,
    columns: survey_options.Columns = None,
    unit: survey_options.Unit = None,
    plan_unit: survey_options.PlanUnit = None,
    crs: survey_options.Crs = None,
    to_crs: survey_options.ToCrs = None,
    before_layer: survey_options.OwnLayer = None,
    before_columns: survey_options.OwnColumns = None,
    before_unit: survey_options.OwnUnit = None,
    before_plan_unit: survey_options.OwnPlanUnit = None,
    before_crs: survey_options.OwnCrs = None,
    after_layer: survey_options.OwnLayer = None,
    after_columns: survey_options.OwnColumns = None,
    after_unit: survey_options.OwnUnit = None,
    after_plan_unit: survey_options.OwnPlanUnit = None,
    after_crs: survey_options.OwnCrs = None,
    outline_layer: survey_options.OwnLayer = None,
    outline_unit: survey_options.OwnPlanUnit = None,
    outline_crs: survey_options.OwnCrs = None,
    profile: options.Profile = None,
    config_file: options.ConfigFile = None,
    as_json: options.Json = False,
) -> None:
    """Compare the surfaces, inside `--outline` or else `terrain.outline`, and print the volumes."""
    settings = choose_config(profile, config_file).get(Terrain)
    if outline_file is None and settings.outline:
        outline_file = Path(settings.outline).expanduser()
    material = to_material(swell, density, density_of)
    check_output(output, GEOTIFF, before, after)
    check_output(csv, [".csv"], before, after, outline_file)
    check_output(plot, [".png"], before, after)
    of_both = to_read_options(
        layers=layer,
        columns=columns,
        unit=unit,
        plan_unit=plan_unit,
        crs=crs,
        to_crs=to_crs,
        cell_m=cell,
    )
    of_before = to_read_options(
        layers=before_layer,
        columns=before_columns,
        unit=before_unit,
        plan_unit=before_plan_unit,
        crs=before_crs,
        otherwise=of_both,
    )
    of_after = to_read_options(
        layers=after_layer,
        columns=after_columns,
        unit=after_unit,
        plan_unit=after_plan_unit,
        crs=after_crs,
        otherwise=of_both,
    )
    of_outline = to_read_options(layers=outline_layer, plan_unit=outline_unit, crs=outline_crs)

    (earlier, later), site = read_together([(before, of_before), (after, of_after)])
    outline = read_outline_beside(outline_file, of_outline, site) if outline_file else None
    comparison = compare(earlier, later, outline, design=design, align=align)
    del earlier, later  # large grids need not stay while the outputs are made

    whole = _to_row(comparison.volumes, material)
    named = zip(outline.parts if outline else (), comparison.parts, strict=True)
    parts = [{"name": part.name} | _to_row(volumes, material) for part, volumes in named]
    if output:
        write_geotiff(output, comparison.change)
    if csv:
        rows = [*parts, {"name": "total"} | whole]
        write_csv(csv, [_split_shift(row) | material.assumptions() for row in rows])
    if plot:
        draw_volumes(plot, comparison, outline)
    if as_json:
        show(whole | material.assumptions() | {"parts": parts}, as_json)
    else:
        table = [{key: part[key] for key in _PART_COLUMNS if key in part} for part in parts]
        show(whole | material.assumptions() | ({"parts": table} if len(table) > 1 else {}), as_json)


def _to_row(volumes: Volumes, material: Material) -> dict[str, Any]:
    cut = material.quantities(volumes.cut_m3, volumes.cut_sigma_m3, "bank", "cut_")
    fill = material.quantities(volumes.fill_m3, volumes.fill_sigma_m3, "loose", "fill_")
    return to_plain(volumes) | cut | fill


def _split_shift(row: dict[str, Any]) -> dict[str, Any]:
    """Give each component of the shift a column of its own."""
    east_m, north_m = row["shift_m"] or (None, None)
    others = {key: value for key, value in row.items() if key != "shift_m"}
    return others | {"shift_east_m": east_m, "shift_north_m": north_m}
