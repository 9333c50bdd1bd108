"""From latitude, longitude and true north to a site's map grid, by PROJ.

Grid north differs from true north by the *convergence*, up to 3° at the edge of a UTM zone. A grid
metre differs from a ground metre by the *scale factor*, up to 0.1 % there. Positions get both.
Orientations get the convergence. The sensor's own ranges stay in ground metres, so the scale factor
is ignored between it and its points.
"""

import math
from typing import NamedTuple

from mmw_radar_core.errors import InputError, require
from mmw_radar_perception.formats.coordinates.crs import shorten_crs

_WGS_84 = "EPSG:4326"
_PROBE_M = 10.0  # the steps east and north that show how the grid lies
_MAX_SCALE_ERROR = 0.005  # five times UTM's worst; more means the wrong zone, or Web Mercator


class GridPlace(NamedTuple):
    """A place on the grid.

    Attributes:
        x_m: Its easting, whatever order the system's definition gives its axes.
        convergence_rad: The angle, anticlockwise, from the grid's y axis to true north.
    """

    x_m: float
    y_m: float
    convergence_rad: float


class SiteGrid:
    """Projects WGS 84 coordinates into `terrain.crs`.

    Raises:
        InputError: That is missing, unknown, not a projection, or not in metres.
    """

    def __init__(self, crs: str) -> None:
        advice = "set it to the site's projected system in metres, such as EPSG:32755"
        if not crs:
            raise InputError(f"pose.source is navsat, but terrain.crs is not set; {advice}")
        pyproj = require("pyproj")
        self._name = f"terrain.crs ({shorten_crs(crs)})"
        try:
            system = pyproj.CRS.from_user_input(crs)
            if not system.is_projected:
                raise InputError(f"{self._name} is not a map projection; {advice}")
            if any(axis.unit_conversion_factor != 1 for axis in system.axis_info):
                raise InputError(f"{self._name} is not in metres; {advice}")
            self._transformer = pyproj.Transformer.from_crs(_WGS_84, system.to_2d(), always_xy=True)
        except pyproj.exceptions.ProjError:
            raise InputError(f"PROJ cannot project into {self._name}; {advice}") from None
        self._ellipsoid = pyproj.Geod(ellps="WGS84")

    def locate(self, latitude_deg: float, longitude_deg: float) -> GridPlace:
        """Project a place, and find the convergence there from short steps east and north.

        Raises:
            InputError: The grid is stretched or mirrored there, so no rigid pose fits it.
        """
        longitudes_deg, latitudes_deg, _ = self._ellipsoid.fwd(
            [longitude_deg] * 3, [latitude_deg] * 3, [0, 90, 0], [0, _PROBE_M, _PROBE_M]
        )
        x_m, y_m = self._transformer.transform(longitudes_deg, latitudes_deg)
        here, to_east, to_north = map(complex, x_m, y_m)
        east, north = (to_east - here) / _PROBE_M, (to_north - here) / _PROBE_M
        is_true_to_scale = all(abs(abs(each) - 1) <= _MAX_SCALE_ERROR for each in (east, north))
        if not is_true_to_scale:
            raise InputError(f"{self._name} is not true to scale at the fix; check its zone")
        if (north / east).imag < 0:
            raise InputError(f"{self._name} has left-handed axes; use its east and north variant")
        return GridPlace(here.real, here.imag, math.atan2(-north.real, north.imag))
