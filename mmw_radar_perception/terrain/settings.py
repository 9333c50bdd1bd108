"""The settings of the height map."""

from dataclasses import dataclass

from mmw_radar_core.errors import InputError
from mmw_radar_core.settings import Settings, setting

_LEAST_VIEW_M = 10.0


@dataclass(frozen=True)
class Terrain(Settings):
    """The height map, and what the terrain node does with it."""

    section = "terrain"
    cell_m: float = setting(1.0, "Width of a cell", "m", low=0.05, high=100)
    max_sigma_m: float = setting(
        0.0,
        "Level ground less certain stays unknown; 0: from the footprint and the cell",
        "m",
        low=0,
    )
    fill_m: float = setting(
        -1.0,
        "Widest gap between echoes that is filled; -1: from the footprint and the spacing",
        "m",
        low=-1,
        high=500,
    )
    max_memory_mb: float = setting(
        1000.0, "Past this, new ground is refused and counted", "MB", low=1
    )
    crs: str = setting("", "The site frame's coordinate system, such as EPSG:32755")
    file: str = setting("", "An .npz where the node keeps the map between runs")
    save_period_s: float = setting(60.0, "How often it is saved there", "s", low=0.5)
    publish_period_s: float = setting(2.0, "How often the map is published", "s", low=0.1)
    view_m: float = setting(
        0.0,
        "It is published this far round the radar; 0: as far as the ground seen, at least 150 m",
        "m",
        low=0,
    )
    design: str = setting("", "A file with the design surface, which then colours the mesh")
    outline: str = setting("", "A file with the outline within which volumes count")

    def _check(self) -> None:
        if -1 < self.fill_m < 0:
            raise InputError(f"terrain.fill_m is {self.fill_m:g}; it must be -1, or at least 0 m")
        if 0 < self.view_m < _LEAST_VIEW_M:
            raise InputError(
                f"terrain.view_m is {self.view_m:g}; it must be 0, or at least {_LEAST_VIEW_M:g} m"
            )
