"""The `volume` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mmw_radar_core.safe_files import check_output
from mmw_radar_perception.formats.outlines import read_outline
from mmw_radar_perception.formats.rasters import GEOTIFF, write_geotiff
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_perception.terrain.surface_files import read_surface
from mmw_radar_perception.volumes.comparison import compare
from mmw_radar_tools.commands import options as o
from mmw_radar_tools.pictures.terrain import draw_volumes
from mmw_radar_tools.sections import choose_config
from mmw_radar_tools.terminal import show

_Unit = Annotated[str | None, Option(help="Of that file's heights.", metavar="m|ft|us-ft")]


def volume(
    before: Annotated[Path, Argument(help="A grid, mesh, cloud or saved map.", metavar="BEFORE")],
    after: Annotated[Path, Argument(help="The later surface, or a design.", metavar="AFTER")],
    outline: Annotated[
        Path | None,
        Option(help="Count only inside this GeoJSON, shapefile or DXF.", metavar="FILE"),
    ] = None,
    before_unit: _Unit = None,
    after_unit: _Unit = None,
    cell: Annotated[
        float | None, Option(help="For gridding meshes and clouds.", metavar="M", min=0.01, max=1e3)
    ] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", help="Write the difference too.", metavar="TIF")
    ] = None,
    plot: o.Plot = None,
    profile: o.Profile = None,
    config_file: o.ConfigFile = None,
    as_json: o.Json = False,
) -> None:
    """Measure cut and fill, each with its sigma. Cut is where AFTER lies lower."""

    configured = choose_config(profile, config_file).get(Terrain).outline
    outline = outline or (Path(configured).expanduser() if configured else None)
    check_output(output, GEOTIFF, before, after)
    check_output(plot, [".png"])
    border = read_outline(outline) if outline else None
    surfaces = read_surface(before, cell, before_unit), read_surface(after, cell, after_unit)
    volumes = compare(*surfaces, border)
    if output:
        write_geotiff(output, volumes.change)
    if plot:
        draw_volumes(plot, volumes, border)
    show(volumes.figures(), as_json)
