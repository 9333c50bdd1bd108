"""The settings of the height map."""

from dataclasses import dataclass

from mmw_radar_core.errors import InputError
from mmw_radar_core.settings import Settings, setting

# The least view radius that a user may set. A smaller one would show next to nothing.
_MIN_VIEW_SETTING_M = 10.0


@dataclass(frozen=True)
class Terrain(Settings):
    """The height map, and what the terrain node does with it."""

    section = "terrain"
    cell_m: float = setting(1.0, "Width of a cell", "m", low=0.05, high=100)
    max_sigma_m: float = setting(
        0.0,
        "Level ground with a larger sigma stays unknown; 0 derives it from the footprint and cell",
        "m",
        low=0,
    )
    fill_m: float = setting(
        -1.0,
        "Widest gap between echoes that is filled; -1 derives it from their footprint and spacing",
        "m",
        low=-1,
        high=500,
    )
    max_memory_mb: float = setting(
        1000.0, "Size of the map at which new ground is refused and counted", "MB", low=1
    )
    site_gap_m: float = setting(
        30_000.0,
        "Ground farther than this from the rest of the map is taken to come from wrong poses",
        "m",
        low=2000,
    )
    crs: str = setting("", "The site frame's coordinate system, such as EPSG:32755")
    file: str = setting("", "An .npz where the node keeps the map between runs", stored=True)
    save_period_s: float = setting(60.0, "How often the map's changes are saved", "s", low=0.5)
    publish_period_s: float = setting(
        2.0,
        "How often the map is published; a slow computer may take three times as long",
        "s",
        low=0.1,
    )
    view_m: float = setting(
        0.0,
        "How far round the radar the map is published; 0 covers all ground seen, at least 150 m",
        "m",
        low=0,
    )
    range_offset_m: float = setting(
        0.0, "Added to each range before it is mapped; `align` measures it", "m", low=-10, high=10
    )
    correct_poses: bool = setting(
        True,
        "Whether the poses' height and tilt are corrected, and their error measured, as it maps",
    )
    reference_survey: str = setting(
        "", "A file with an earlier survey, against whose unchanged ground the poses are corrected"
    )
    design: str = setting(
        "", "A file with the design surface, to which every cell counts; it colours the mesh"
    )
    outline: str = setting("", "A file with the outline within which volumes count")

    def _check(self) -> None:
        """Refuse a value that lies between a setting's "automatic" (-1 or 0) and its least one."""
        if -1 < self.fill_m < 0:
            raise InputError(f"terrain.fill_m is {self.fill_m:g}; it must be -1, or at least 0 m")
        if 0 < self.view_m < _MIN_VIEW_SETTING_M:
            raise InputError(
                f"terrain.view_m is {self.view_m:g}; "
                f"it must be 0, or at least {_MIN_VIEW_SETTING_M:g} m"
            )
