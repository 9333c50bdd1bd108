"""Commission the demo's dragline as its user would: record one swing, and align to a drone survey.

The *installation* is the radar's mount, the poses' delay and the range offset. The alignment is
given only the sweeps, the poses that the machine reports, and the noisy survey.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mmw_radar_core.config import Config
from mmw_radar_core.points import Points
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.records import reported
from mmw_radar_driver.dsp.pipeline import ScanPipeline
from mmw_radar_perception.alignment.commissioning import (
    VALUE_NAMES,
    Alignment,
    align_installation,
)
from mmw_radar_perception.alignment.correction import read_reference
from mmw_radar_perception.alignment.installation import Installation
from mmw_radar_perception.formats.grids.rasters import write_geotiff
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.sensors.mounts import MAIN, list_sensors, settings_to_store
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_sim.imperfections import true_pose_settings
from mmw_radar_sim.random_streams import Stream, random_stream
from mmw_radar_sim.scenes.dragline import DraglineScene
from mmw_radar_sim.settings import Sim
from mmw_radar_sim.simulation import Simulation
from mmw_radar_tools.progress import Progress

_SURVEY_SIGMA_M = 0.03  # assumed, for each cell of a drone's photogrammetry
# The swing is the one back to the spoil, so that it is not that which the demo then maps first.
_PAUSE_AT_FACE_S = 2.0
_LONGEST_RECORDING_S = 30.0  # of a slow swing, only the middle is recorded
_UNITS = "m", "m", "m", "deg", "deg", "deg", "s", "m"  # of `VALUE_NAMES`


@dataclass(frozen=True)
class FoundError:
    """By how much one value of the installation had to change."""

    value: str = reported("Its name and unit")
    true: float = reported("The simulated machine's value, minus the one that was configured")
    found: float = reported("The change that the alignment made")
    sigma: float | None = reported("Its sigma; null if the swing did not show the value", low=0)


def write_drone_survey(scene: DraglineScene, config: Config, path: Path) -> None:
    """Write a noisy survey of the ground before any digging, as a GeoTIFF."""
    ground = Surface.from_mesh(scene.ground_mesh(0))
    random = random_stream(config.get(Sim).seed, Stream.DRONE_SURVEY)
    height_m = random.normal(ground.height_m, _SURVEY_SIGMA_M)
    write_geotiff(path, replace(ground, height_m=height_m, crs=config.get(Terrain).crs))


def record_and_align(
    config: Config, swing_s: float, survey: Path, tick: Callable[[], None]
) -> Alignment:
    """Simulate a swing with no digging, put its sweeps through the signal chain, and align.

    Args:
        tick: Called for each scan. It may raise to abandon the work.

    Raises:
        InputError: The alignment refuses the recording.
    """
    simulation = Simulation(config.updated({"sim.dig_m3": 0.0}))
    length_s = min(swing_s, _LONGEST_RECORDING_S)
    start_s = swing_s + _PAUSE_AT_FACE_S + (swing_s - length_s) / 2
    end_s = start_s + length_s

    def clouds() -> Iterator[Points]:
        with Progress("recording") as progress:
            for scan in ScanPipeline(config).run(simulation.sweeps(start_s, end_s)):
                tick()
                progress.update(scan.start_s - start_s, length_s)
                yield scan.points

    reference = read_reference(survey, config.get(Terrain).crs)
    return align_installation(clouds(), simulation.poses(start_s, end_s), config, reference)


def with_alignment(config: Config, alignment: Alignment) -> Config:
    """Put the new installation in the config, and leave the simulated machine as it is.

    The emulator's errors count from the configured mount, so they shrink by as much as that moves.
    """
    new = alignment.new
    frame = list_sensors(config)[MAIN].frame
    sections = settings_to_store(config, frame, new.pose, new.range_offset_m)
    stored = {
        f"{section}.{name}": value
        for section, values in sections.items()
        for name, value in values.items()
    }
    true = _true_installation(config).pose
    errors_left = {
        "sim.mount_error_xyz_m": np.subtract(true.mount_xyz_m, new.pose.mount_xyz_m).tolist(),
        "sim.mount_error_rpy_deg": np.subtract(true.mount_rpy_deg, new.pose.mount_rpy_deg).tolist(),
    }
    return config.updated(stored | errors_left)


def score_alignment(config: Config, alignment: Alignment) -> list[FoundError]:
    """Compare the changes that were found with the true errors of the config before them."""
    report = alignment.report
    true = np.subtract(_true_installation(config).values, alignment.old.values)
    found = np.subtract(alignment.new.values, alignment.old.values)
    sigmas = (
        *report.mount_xyz_sigma_m,
        *report.mount_rpy_sigma_deg,
        report.delay_sigma_s,
        report.range_offset_sigma_m,
    )
    names = (f"{name} ({unit})" for name, unit in zip(VALUE_NAMES, _UNITS, strict=True))
    rows = zip(names, true.tolist(), found.tolist(), sigmas, strict=True)
    return [FoundError(*row) for row in rows]


def _true_installation(config: Config) -> Installation:
    sim = config.get(Sim)
    return Installation(true_pose_settings(config.get(PoseSettings), sim), -sim.range_error_m)
