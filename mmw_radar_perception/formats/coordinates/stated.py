"""What a file says of its own coordinates."""

from dataclasses import dataclass


@dataclass(frozen=True)
class StatedCoordinates:
    """A file's word on its coordinate system and units. An empty value means that it is silent.

    Attributes:
        crs: An authority's code, such as "EPSG:32755", or well-known text.
        plan_unit: The unit of x and y, in the file's own spelling, if it is stated apart from that.
        height_unit: The unit of z, likewise.
        unit_may_be_default: Whether the unit is of the kind that a template sets and nobody
            checks, as a drawing's is.
    """

    crs: str = ""
    plan_unit: str = ""
    height_unit: str = ""
    unit_may_be_default: bool = False
