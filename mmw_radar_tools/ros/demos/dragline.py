"""The dragline's demo: survey a pit in one swing, dig and dump, and score what the node made.

The map, the volumes and the bucket's track are each compared with the simulated scene's truth.
The reference is a copy of the map, from which the volumes of cut and fill are measured. Positions
are in the site frame, which is the scene's own. A swing is one pass of the boom over the pit.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError
from mmw_radar_core.records import reported
from mmw_radar_core.ros.messages import seconds
from mmw_radar_perception.formats.rasters import write_geotiff
from mmw_radar_perception.terrain.fitted_surface import to_surface
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_perception.terrain.store import read_map
from mmw_radar_perception.volumes.comparison import compare
from mmw_radar_perception.volumes.results import Volumes
from mmw_radar_sim import scoring
from mmw_radar_sim.scenes.dragline import DraglineScene
from mmw_radar_sim.scoring import MapScore
from mmw_radar_tools.pictures.terrain import DemoRun, draw_demo
from mmw_radar_tools.ros.demos.stage import Stage
from mmw_radar_tools.ros.marker_arrays import xyz_of

STORY = "swinging, digging and dumping"
DURATION_S = 33.0
SCENE = DraglineScene
SETTINGS: dict[str, Any] = {}

_REFERENCE_DELAY_S = 0.5  # after the first swing, for its last clouds to reach the map
_MIN_WORK_S = 1  # a demo that goes on no longer than this after that swing sets no reference


@dataclass(frozen=True)
class BucketScore:
    """How well the bucket was tracked."""

    sightings: int = reported("Poses that the node published", low=0)
    rms_error_m: float | None = reported("Their rms distance from the true position", low=0)


@dataclass(frozen=True)
class ScoredVolumes(Volumes):
    """Cut and fill since the first swing, with the true ones."""

    true_cut_m3: float = reported("What was really dug")
    true_fill_m3: float = reported("What was really dumped")


@dataclass(frozen=True)
class SwingScores(MapScore):
    """The scores of a run that was too short to dig."""

    bucket: BucketScore = reported("How well the bucket was tracked")


@dataclass(frozen=True)
class WorkScores(MapScore):
    """The scores of a run that went on after the first swing, whose map was the reference."""

    volumes: ScoredVolumes = reported("The change from the reference to the last map")
    bucket: BucketScore = reported("How well the bucket was tracked")


def perform(stage: Stage) -> SwingScores | WorkScores:
    """Run the radar, write terrain.tif and terrain.png, and return the scores for the summary.

    Raises:
        InputError: The map has no height at all.
    """
    bucket_poses = stage.ros.collect("terrain/bucket/pose", PoseStamped)  # fills during the scan
    _scan_and_save(stage)
    run = _compare_with_truth(stage, xyz_of([message.pose.position for message in bucket_poses]))
    stamps_s = [seconds(message.header.stamp) for message in bucket_poses]
    true_bucket_m = stage.scene.bucket_m(stage.scene_s(stamps_s))  # stamps to the scene's time

    write_geotiff(stage.out / "terrain.tif", run.surface)
    draw_demo(stage.out / "terrain.png", run)

    bucket = _score_bucket(run.bucket_m, true_bucket_m)
    if run.comparison is None or run.true_volumes is None:
        return SwingScores(**vars(run.score), bucket=bucket)
    volumes = ScoredVolumes(
        **vars(run.comparison.volumes),
        true_cut_m3=run.true_volumes.cut_m3,
        true_fill_m3=run.true_volumes.fill_m3,
    )
    return WorkScores(**vars(run.score), volumes=volumes, bucket=bucket)


def _scan_and_save(stage: Stage) -> None:
    """Scan to the end, with the first swing's map as the reference, and have the map saved.

    A demo that is too short to do any work after that swing sets no reference.
    """
    swing_s = stage.scene.swing_s
    if stage.duration_s > swing_s + _MIN_WORK_S:
        stage.scan(swing_s + _REFERENCE_DELAY_S)  # until then, and leaves the radar running
        stage.ros.trigger("terrain/set_reference")
    stage.scan()  # to the end, and stops the radar
    stage.ros.trigger("terrain/save")


def _compare_with_truth(stage: Stage, bucket_m: Array) -> DemoRun:
    """Read the saved map, score it, and measure its change since the reference.

    `bucket_m`, the bucket's reported positions [n, 3], is only passed on for the picture.
    """
    scene = stage.scene
    saved = read_map(Path(stage.config.get(Terrain).file))
    surface = saved.surface()
    if not np.isfinite(surface.height_m).any():
        raise InputError("the radar saw no ground; check the scene and the settings")
    final_ground = scene.ground(stage.duration_s).height_m  # a function of x and y

    comparison = None
    true_volumes = None
    if saved.reference:
        comparison = compare(
            to_surface(saved.reference, saved.cell_m, saved.crs).cropped(), surface
        )
        reference_ground = scene.ground(scene.swing_s).height_m
        true_volumes = scoring.true_volumes(surface, reference_ground, final_ground)

    first_swing_times_s = np.linspace(0, min(stage.duration_s, scene.swing_s))
    return DemoRun(
        duration_s=stage.duration_s,
        surface=surface,
        truth=scoring.true_surface(surface, final_ground),
        score=scoring.score_map(surface, final_ground),
        comparison=comparison,
        true_volumes=true_volumes,
        boom_tip_m=scene.poses(first_swing_times_s).position_m,  # the radar rides on the tip
        bucket_m=bucket_m,
    )


def _score_bucket(reported_m: Array, true_m: Array) -> BucketScore:
    """Find the rms distance between positions [n, 3] and the true ones at the same times."""
    count = len(reported_m)
    if count == 0:
        return BucketScore(sightings=0, rms_error_m=None)
    mean_square_m2 = ((reported_m - true_m) ** 2).sum() / count
    return BucketScore(sightings=count, rms_error_m=float(np.sqrt(mean_square_m2)))
