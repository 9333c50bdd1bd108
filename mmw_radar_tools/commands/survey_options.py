"""Options of the commands that read surveys and measure volumes, and what they stand for."""

import math
import warnings
from dataclasses import replace
from enum import Enum
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from mmw_radar_core.errors import InputError
from mmw_radar_perception.formats.coordinates.site import Site
from mmw_radar_perception.formats.drawings.outlines import Outline, read_outline
from mmw_radar_perception.formats.read_options import AS_STATED, ReadOptions
from mmw_radar_perception.volumes.quantities import Material, State, parse_swell


class RockState(str, Enum):
    BANK = "bank"
    LOOSE = "loose"


def _unit(text: str) -> Any:
    return Option(help=text, metavar="m|ft|us-ft")


def _crs(text: str) -> Any:
    return Option(help=text, metavar="EPSG:N")


def _layer(text: str) -> Any:
    return Option(help=text, metavar="NAME")


Layer = Annotated[
    list[str] | None,
    _layer("Read only this layer, LandXML surface, Surpac string or LAS class. May be repeated."),
]
_COLUMNS_HELP = (
    "A point table's columns: their order (id,y,x,z or PNEZD), or the names or numbers of easting, "
    "northing and height."
)
Columns = Annotated[str | None, Option(help=_COLUMNS_HELP, metavar="LIST")]
Unit = Annotated[str | None, _unit("The unit of the heights, whatever the file says.")]
PlanUnit = Annotated[str | None, _unit("The unit of x and y, whatever the file says.")]
Crs = Annotated[str | None, _crs("The file's coordinate system, whatever it says.")]
ToCrs = Annotated[str | None, _crs("The projection to convert to, and to work in.")]
Cell = Annotated[
    float | None,
    Option(help="Width of a cell, for gridding meshes and clouds.", metavar="M", min=0.01, max=1e3),
]

# The same for one of two files, as --before-layer or --after-layer.
OwnLayer = Annotated[list[str] | None, _layer("As --layer, for that file alone.")]
OwnColumns = Annotated[
    str | None, Option(help="As --columns, for that file alone.", metavar="LIST")
]
OwnUnit = Annotated[str | None, _unit("The unit of that file's heights.")]
OwnPlanUnit = Annotated[str | None, _unit("The unit of that file's x and y.")]
OwnCrs = Annotated[str | None, _crs("That file's coordinate system.")]

Swell = Annotated[
    str | None,
    Option(
        help="Loose volume over bank volume: 1.25, or 25%. Cut is measured as bank, and fill and "
        "piles as loose.",
        metavar="FACTOR",
    ),
]
Density = Annotated[float | None, Option(help="For tonnes.", metavar="T_PER_M3")]
DensityOf = Annotated[RockState, Option(help="The state of the rock that has that density.")]
Csv = Annotated[Path | None, Option(help="Write the results as a table too.", metavar="FILE")]


def to_read_options(
    *,
    layers: list[str] | None = None,
    columns: str | None = None,
    unit: str | None = None,
    plan_unit: str | None = None,
    crs: str | None = None,
    to_crs: str | None = None,
    cell_m: float | None = None,
    otherwise: ReadOptions = AS_STATED,
) -> ReadOptions:
    """Collect what was said of a file. Whatever was not said is taken from `otherwise`."""
    if cell_m is not None and math.isnan(cell_m):
        raise InputError("--cell is not a number; give a width in metres")
    said: dict[str, Any] = {
        "layers": tuple(layers or ()),
        "columns": columns,
        "height_unit": unit,
        "plan_unit": plan_unit,
        "crs": crs,
        "target_crs": to_crs,
        "cell_m": cell_m,
    }
    return replace(otherwise, **{name: value for name, value in said.items() if value})


def read_outline_beside(path: Path, options: ReadOptions, site: Site) -> Outline:
    """Read an outline into a site's coordinates.

    The readers of drawings advise `--layer`, which for an outline is called `--outline-layer`.
    """

    def reword(message: object) -> str:
        return str(message).replace(" --layer", " --outline-layer")

    try:
        with warnings.catch_warnings(record=True) as caught:
            outline = read_outline(path, replace(options, beside=site))
    except InputError as error:
        raise InputError(reword(error)) from error
    for warning in caught:
        warnings.warn(reword(warning.message), warning.category, stacklevel=2)
    return outline


def to_material(swell: str | None, density_t_m3: float | None, density_of: RockState) -> Material:
    """Collect what was said of the rock."""
    state: State = "bank" if density_of is RockState.BANK else "loose"
    return Material(None if swell is None else parse_swell(swell), density_t_m3, state)
