"""The dragline's demo: align an imperfect machine, then swing, dig and dump, and score the maps.

Its mount, pose delay and range are wrong, its boom flexes, and the pit has a dozer and a pond. Two
terrain nodes map the same clouds and poses: one with the settings *as installed*, and the machine's
own, which is *aligned*. It has the values that the alignment found, and corrects the flexing
against the same drone survey.

The reference is a copy of the map, from which the volumes of cut and fill are measured. Positions
are in the site frame, which is the scene's own. A swing is one pass of the boom over the pit.
"""

import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError, warn
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.records import reported
from mmw_radar_core.ros.messages import seconds
from mmw_radar_perception.dragline.report import ObjectReport
from mmw_radar_perception.formats.grids.rasters import write_geotiff
from mmw_radar_perception.terrain.fitted_surface import to_surface
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_perception.terrain.store import read_map
from mmw_radar_perception.volumes.comparison import compare
from mmw_radar_perception.volumes.results import Volumes
from mmw_radar_sim import scoring
from mmw_radar_sim.imperfections import imperfect
from mmw_radar_sim.scenes.dragline import DraglineScene
from mmw_radar_sim.scoring import MapScore, TrueVolumes
from mmw_radar_sim.settings import Sim
from mmw_radar_tools.machines import Deployment
from mmw_radar_tools.pictures.terrain import DemoMap, DemoRun, draw_demo
from mmw_radar_tools.ros.demos import commissioning
from mmw_radar_tools.ros.demos.commissioning import FoundError
from mmw_radar_tools.ros.demos.stage import Backstage, Stage
from mmw_radar_tools.ros.marker_arrays import xyz_of

STORY = "swinging, digging and dumping"
DURATION_S = 33.0
SCENE = DraglineScene
SETTINGS: dict[str, Any] = {}

_AS_INSTALLED = "as_installed"  # the second terrain node's namespace, within the demo's
_TERRAIN_NODES = "terrain", f"{_AS_INSTALLED}/terrain"
_UNWATCHED_PERIOD_S = 3600.0  # only that node's saved map is read, so it need not publish
_REFERENCE_DELAY_S = 0.5  # after the first swing, for its last clouds to reach the map
_MIN_WORK_S = 1  # a demo that goes on no longer than this after that swing sets no reference


@dataclass(frozen=True)
class BucketScore:
    """How well the bucket was tracked."""

    sightings: int = reported("Poses that the node published", low=0)
    rms_error_m: float | None = reported("Their rms distance from the true position", low=0)


@dataclass(frozen=True)
class VehicleScore:
    """A vehicle that the node listed at the end."""

    vehicle_at_m: tuple[float, float, float] = reported("The centre of its box")
    length_m: float = reported("The box's longer side", low=0)
    width_m: float = reported("Its shorter side", low=0)
    from_dozer_m: float | None = reported("In plan, when it was seen; null with no dozer", low=0)


@dataclass(frozen=True)
class SettingsScore:
    """How good the map and the volumes are with one set of settings."""

    settings: str = reported("'as installed'; or 'aligned', or 'refused' if that failed")
    rms_error_m: float | None = reported("Rms of the map's height minus the true height", low=0)
    cut_error_m3: float | None = reported("The cut minus the true one; null with no reference")
    cut_sigma_m3: float | None = reported("The sigma that was stated for the cut", low=0)
    fill_error_m3: float | None = reported("The fill minus the true one")
    fill_sigma_m3: float | None = reported("The sigma that was stated for the fill", low=0)


@dataclass(frozen=True)
class ScoredVolumes(Volumes):
    """Cut and fill since the first swing, with the true ones."""

    true_cut_m3: float = reported("What was really dug")
    true_fill_m3: float = reported("What was really dumped")


@dataclass(frozen=True)
class SwingScores(MapScore):
    """The scores of a run that was too short to dig. Unless they say so, of the aligned machine."""

    installation_errors: list[FoundError] = reported("Empty if the alignment refused the swing")
    before_and_after: list[SettingsScore] = reported("As installed, and then aligned")
    vehicles: list[VehicleScore] = reported("What was left out of the map as a vehicle")
    bucket: BucketScore = reported("How well the bucket was tracked")


@dataclass(frozen=True)
class WorkScores(SwingScores):
    """The scores of a run that went on after the first swing, whose map was the reference."""

    volumes: ScoredVolumes = reported("The change from the reference to the last map")


@dataclass(frozen=True)
class _Prepared:
    installation_errors: list[FoundError]
    as_installed_map: Path


def with_defaults(config: Config) -> Config:
    """Add a typical machine's errors, but for those that are set. A user's ground gets no pond."""
    if config.get(Sim).scene:
        config = Config(config.profile, {"sim.pond_radius_m": 0.0, **config.values})
    return imperfect(config)


def prepare(backstage: Backstage) -> _Prepared:
    """Start a terrain node with the settings as installed, survey the pit, and align the others."""
    survey, as_installed_map = backstage.scratch / "drone.tif", backstage.scratch / "installed.npz"
    installed = backstage.config.updated({"terrain.reference_survey": ""})  # is of another pit
    backstage.configure(installed)
    # Started now, it compiles the map's kernels for both nodes while the swing is recorded.
    backstage.start_beside(_second_terrain_node(backstage.deployment, as_installed_map))

    print("recording one swing, and aligning it to a drone's survey", file=sys.stderr)
    commissioning.write_drone_survey(backstage.scene, installed, survey)
    swing_s = backstage.scene.swing_s
    try:
        alignment = commissioning.record_and_align(
            installed, swing_s, survey, backstage.check_running
        )
    except InputError as refusal:
        backstage.check_running()  # a node's own refusal ends the demo
        warn(f"the machine stays as installed: {refusal}")
        return _Prepared([], as_installed_map)
    aligned = commissioning.with_alignment(installed, alignment)
    if aligned.get(Terrain).correct_poses:
        aligned = aligned.updated({"terrain.reference_survey": str(survey)})
    backstage.configure(aligned)
    return _Prepared(commissioning.score_alignment(installed, alignment), as_installed_map)


def perform(stage: Stage) -> SwingScores:
    """Run the radar, write terrain.tif and terrain.png, and return the scores for the summary.

    Raises:
        InputError: The map has no height at all.
    """
    bucket_poses = stage.ros.collect("terrain/bucket/pose", PoseStamped)  # fills during the scan
    reports = stage.ros.reports("terrain")
    _scan_and_save(stage)
    bucket_m = xyz_of([message.pose.position for message in bucket_poses])
    stamps_s = [seconds(message.header.stamp) for message in bucket_poses]
    true_bucket_m = stage.scene.bucket_m(stage.scene_s(stamps_s))  # stamps to the scene's time
    vehicles = [ObjectReport(**item) for report in reports[-1:] for item in report["objects"]]
    run = _compare_with_truth(stage, bucket_m, vehicles)

    write_geotiff(stage.out / "terrain.tif", run.aligned.surface)
    draw_demo(stage.out / "terrain.png", run)

    scores = SwingScores(
        **vars(run.aligned.score),
        installation_errors=stage.prepared.installation_errors,
        before_and_after=[
            _score_settings("as installed", run.as_installed, run.true_volumes),
            _score_settings(
                "aligned" if run.is_aligned else "refused", run.aligned, run.true_volumes
            ),
        ],
        vehicles=[_score_vehicle(stage, vehicle) for vehicle in vehicles],
        bucket=_score_bucket(bucket_m, true_bucket_m),
    )
    if run.aligned.comparison is None or run.true_volumes is None:
        return scores
    volumes = ScoredVolumes(
        **vars(run.aligned.comparison.volumes),
        true_cut_m3=run.true_volumes.cut_m3,
        true_fill_m3=run.true_volumes.fill_m3,
    )
    return WorkScores(**vars(scores), volumes=volumes)


def _second_terrain_node(machine: Deployment, map_file: Path) -> Deployment:
    """Describe a terrain node with a machine's settings and inputs, but outputs of its own."""
    inputs = "points", machine.config.get(PoseSettings).topic
    relative = [topic for topic in inputs if not topic.startswith("/")]
    own = {"terrain.file": str(map_file), "terrain.publish_period_s": _UNWATCHED_PERIOD_S}
    return replace(
        machine,
        config=machine.config.updated(own),
        namespace=f"{machine.namespace}/{_AS_INSTALLED}",
        names=["terrain"],
        remappings=[(topic, f"{machine.namespace}/{topic}") for topic in relative],
    )


def _scan_and_save(stage: Stage) -> None:
    """Scan to the end, with the first swing's maps as the references, and have the maps saved.

    A demo that is too short to do any work after that swing sets no reference.
    """
    swing_s = stage.scene.swing_s
    if stage.duration_s > swing_s + _MIN_WORK_S:
        stage.scan(swing_s + _REFERENCE_DELAY_S)  # until then, and leaves the radar running
        for node in _TERRAIN_NODES:
            stage.ros.trigger(f"{node}/set_reference")
    stage.scan()  # to the end, and stops the radar
    for node in _TERRAIN_NODES:
        stage.ros.trigger(f"{node}/save")


def _compare_with_truth(stage: Stage, bucket_m: Array, vehicles: list[ObjectReport]) -> DemoRun:
    """Score both saved maps. The bucket's positions [n, 3] and the vehicles are only passed on."""
    scene = stage.scene
    final_ground = scene.ground(stage.duration_s).height_m  # a function of x and y
    aligned = _score_saved_map(Path(stage.config.get(Terrain).file), final_ground)
    if not np.isfinite(aligned.surface.height_m).any():
        raise InputError("the radar saw no ground; check the scene and the settings")

    true_volumes = None
    if aligned.comparison is not None:
        reference_ground = scene.ground(scene.swing_s).height_m
        true_volumes = scoring.true_volumes(aligned.surface, reference_ground, final_ground)

    first_swing_times_s = np.linspace(0, min(stage.duration_s, scene.swing_s))
    return DemoRun(
        duration_s=stage.duration_s,
        as_installed=_score_saved_map(stage.prepared.as_installed_map, final_ground),
        aligned=aligned,
        is_aligned=bool(stage.prepared.installation_errors),
        true_volumes=true_volumes,
        boom_tip_m=scene.poses(first_swing_times_s).position_m,  # the radar rides on the tip
        bucket_m=bucket_m,
        vehicles=vehicles,
        waters=scene.waters,
    )


def _score_saved_map(file: Path, ground: scoring.Height) -> DemoMap:
    """Read a node's map, score it, and measure its change since the reference if it has one."""
    saved = read_map(file)
    surface = saved.surface()
    comparison = None
    if saved.reference:
        reference = to_surface(saved.reference, saved.cell_m, saved.crs).cropped()
        comparison = compare(reference, surface)
    error_m = surface.height_m - scoring.true_surface(surface, ground).height_m
    return DemoMap(surface, error_m, scoring.score_map(surface, ground), comparison)


def _score_settings(name: str, made: DemoMap, true: TrueVolumes | None) -> SettingsScore:
    volumes = made.comparison.volumes if made.comparison else None
    if true is None or volumes is None or volumes.cut_m3 is None or volumes.fill_m3 is None:
        return SettingsScore(name, made.score.rms_error_m, None, None, None, None)
    return SettingsScore(
        settings=name,
        rms_error_m=made.score.rms_error_m,
        cut_error_m3=volumes.cut_m3 - true.cut_m3,
        cut_sigma_m3=volumes.cut_sigma_m3,
        fill_error_m3=volumes.fill_m3 - true.fill_m3,
        fill_sigma_m3=volumes.fill_sigma_m3,
    )


def _score_vehicle(stage: Stage, vehicle: ObjectReport) -> VehicleScore:
    from_dozer_m = None
    if stage.scene.dozer is not None:
        (dozer_m,) = stage.scene.dozer.place_m(stage.scene_s([vehicle.time_s]))
        from_dozer_m = float(np.linalg.norm(vehicle.position_m[:2] - dozer_m))
    return VehicleScore(vehicle.position_m, vehicle.length_m, vehicle.width_m, from_dozer_m)


def _score_bucket(reported_m: Array, true_m: Array) -> BucketScore:
    """Find the rms distance between positions [n, 3] and the true ones at the same times."""
    count = len(reported_m)
    if count == 0:
        return BucketScore(sightings=0, rms_error_m=None)
    mean_square_m2 = ((reported_m - true_m) ** 2).sum() / count
    return BucketScore(sightings=count, rms_error_m=float(np.sqrt(mean_square_m2)))
