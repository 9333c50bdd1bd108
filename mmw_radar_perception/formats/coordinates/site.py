"""Where the surfaces lie that another file is to be used with."""

from dataclasses import dataclass

from mmw_radar_core.arrays import Array
from mmw_radar_perception.formats.coordinates.conversion import Conversion


@dataclass(frozen=True)
class Site:
    """The place of one or more surfaces, and how their files were brought there.

    Attributes:
        crs: Their coordinate system, or empty text.
        bounds: West, south, east and north, in metres.
        height_range_m: Their lowest and highest ground, if known.
        conversions: Those of their files. A file that states nothing most likely needs one too.
    """

    crs: str
    bounds: tuple[float, float, float, float]
    height_range_m: tuple[float, float] | None = None
    conversions: tuple[Conversion, ...] = ()

    @classmethod
    def around(cls, box_m: Array, conversion: Conversion) -> "Site":
        """Make the site of one converted file, from its least and greatest x, y and z [2, 3]."""
        (west_m, south_m, lowest_m), (east_m, north_m, highest_m) = box_m.tolist()
        bounds = west_m, south_m, east_m, north_m
        return cls(conversion.crs, bounds, (lowest_m, highest_m), (conversion,))

    def joined(self, other: "Site") -> "Site":
        """Return the site of both, in this one's coordinate system."""
        west_m, south_m, _, _ = map(min, self.bounds, other.bounds)
        _, _, east_m, north_m = map(max, self.bounds, other.bounds)
        return Site(
            self.crs or other.crs,
            (west_m, south_m, east_m, north_m),
            self.height_range_m or other.height_range_m,
            self.conversions + other.conversions,
        )
