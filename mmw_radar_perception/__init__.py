"""From points to answers. The names here are the public library; every submodule is private."""

from typing import TYPE_CHECKING

from mmw_radar_core.exports import lazy_getattr

if TYPE_CHECKING:
    from mmw_radar_perception.geometry.poses import Trajectory
    from mmw_radar_perception.geometry.surface import Surface
    from mmw_radar_perception.library import (
        Cloud,
        build_height_map,
        compare_surfaces,
        measure_loads,
        measure_stockpiles,
        read_cloud,
        read_poses,
        read_surface,
        survey_stope,
        track_level,
        write_surface,
    )
    from mmw_radar_perception.orepass.report import LevelReading
    from mmw_radar_perception.shovel.report import LoadSummary
    from mmw_radar_perception.stope.survey import StopeSurvey
    from mmw_radar_perception.volumes.piles.stockpile import Stockpile
    from mmw_radar_perception.volumes.results import Volumes

__all__ = [
    "Cloud",
    "LevelReading",
    "LoadSummary",
    "Stockpile",
    "StopeSurvey",
    "Surface",
    "Trajectory",
    "Volumes",
    "build_height_map",
    "compare_surfaces",
    "measure_loads",
    "measure_stockpiles",
    "read_cloud",
    "read_poses",
    "read_surface",
    "survey_stope",
    "track_level",
    "write_surface",
]
_HOMES = {
    "mmw_radar_perception.library": (
        "Cloud",
        "build_height_map",
        "compare_surfaces",
        "measure_loads",
        "measure_stockpiles",
        "read_cloud",
        "read_poses",
        "read_surface",
        "survey_stope",
        "track_level",
        "write_surface",
    ),
    "mmw_radar_perception.geometry.poses": ("Trajectory",),
    "mmw_radar_perception.geometry.surface": ("Surface",),
    "mmw_radar_perception.orepass.report": ("LevelReading",),
    "mmw_radar_perception.shovel.report": ("LoadSummary",),
    "mmw_radar_perception.stope.survey": ("StopeSurvey",),
    "mmw_radar_perception.volumes.results": ("Volumes",),
    "mmw_radar_perception.volumes.piles.stockpile": ("Stockpile",),
}
__getattr__ = lazy_getattr(__name__, _HOMES)
