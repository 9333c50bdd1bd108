"""The `volume` command: measure cut and fill between two surfaces.

Each surface is a height grid, a mesh, a point cloud or a saved map. Cut is where the second lies
lower than the first, and fill where it lies higher.
"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mmw_radar_core.safe_files import check_output
from mmw_radar_perception.formats.outlines import read_outline
from mmw_radar_perception.formats.rasters import GEOTIFF, write_geotiff
from mmw_radar_perception.formats.read_options import ReadOptions
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_perception.terrain.surface_files import read_pair
from mmw_radar_perception.volumes.comparison import compare
from mmw_radar_tools.commands import options
from mmw_radar_tools.pictures.terrain import draw_volumes
from mmw_radar_tools.sections import choose_config
from mmw_radar_tools.terminal import show

_Outline = Annotated[
    Path | None,
    Option("--outline", help="Count only inside this GeoJSON, shapefile or DXF.", metavar="FILE"),
]
_Unit = Annotated[str | None, Option(help="The unit of that file's heights.", metavar="m|ft|us-ft")]
_Cell = Annotated[
    float | None,
    Option(help="Width of a cell, for gridding meshes and clouds.", metavar="M", min=0.01, max=1e3),
]
_Output = Annotated[
    Path | None, Option("--output", "-o", help="Write the height difference too.", metavar="TIF")
]


def volume(
    before: Annotated[Path, Argument(help="A grid, mesh, cloud or saved map.", metavar="BEFORE")],
    after: Annotated[Path, Argument(help="The later surface, or a design.", metavar="AFTER")],
    outline_file: _Outline = None,
    before_unit: _Unit = None,
    after_unit: _Unit = None,
    cell: _Cell = None,
    output: _Output = None,
    plot: options.Plot = None,
    profile: options.Profile = None,
    config_file: options.ConfigFile = None,
    as_json: options.Json = False,
) -> None:
    """Compare the surfaces, inside `--outline` or else `terrain.outline`, and print the volumes."""
    settings = choose_config(profile, config_file).get(Terrain)
    if outline_file is None and settings.outline:
        outline_file = Path(settings.outline).expanduser()
    check_output(output, GEOTIFF, before, after)
    check_output(plot, [".png"])

    outline = read_outline(outline_file) if outline_file else None
    earlier, later = read_pair(
        before, after, ReadOptions(cell, before_unit), ReadOptions(cell, after_unit)
    )
    comparison = compare(earlier, later, outline)

    if output:
        write_geotiff(output, comparison.change)
    if plot:
        draw_volumes(plot, comparison, outline)
    show(comparison.volumes, as_json)
