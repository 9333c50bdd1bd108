"""What a user may say about a file, where the file itself is silent, ambiguous or wrong."""

from dataclasses import dataclass

from mmw_radar_perception.formats.coordinates.site import Site


@dataclass(frozen=True)
class ReadOptions:
    """How to read a surface, a cloud or an outline. An empty value leaves it to the file.

    Attributes:
        cell_m: The cell size for gridding a mesh, strings or a cloud.
        height_unit: The unit of the file's heights, in place of any that it states.
        plan_unit: The unit of its x and y, likewise.
        crs: The coordinate system that it is in, likewise.
        target_crs: The coordinate system to convert it to, if its own is known and differs.
        layers: The only layers of a drawing, surfaces of LandXML or Surpac strings to be read.
        columns: The meaning of a text table's columns, such as "id,y,x,z".
        beside: The surfaces that it is to be used with. It is converted to their coordinate
            system, and if it states none, its units are those by which it lies on them.
    """

    cell_m: float | None = None
    height_unit: str | None = None
    plan_unit: str | None = None
    crs: str = ""
    target_crs: str = ""
    layers: tuple[str, ...] = ()
    columns: str = ""
    beside: Site | None = None


AS_STATED = ReadOptions()
