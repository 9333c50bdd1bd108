"""The guard's demo: a light vehicle crosses ahead of a parked haul truck, through one of its zones.

The zones' reported states are scored against the vehicle's true position. A zone is a polygon in
plan, which is clear, occupied, or blind if the guard cannot tell. The scene's frame is the radar's,
and `pose.mount_*` places that in the zones' frame.
"""

from dataclasses import dataclass

import numpy as np
from sensor_msgs.msg import Image

from mmw_radar_core.arrays import Array
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.ros.messages import seconds
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_perception.guard.report import ZoneState
from mmw_radar_perception.guard.settings import Guard
from mmw_radar_perception.guard.zones import Zone
from mmw_radar_sim.scenes.road import RoadScene
from mmw_radar_tools.pictures.guard import IMAGE_TIME_S, draw_guard
from mmw_radar_tools.ros.demos.stage import Stage

STORY = "watching a light vehicle pass a haul truck"
DURATION_S = 18.0
SCENE = RoadScene
# On a busy computer the emulator falls behind the clock, and its clouds must still count.
SETTINGS = {"sim.rays": 32, "guard.max_delay_s": 600.0}
_BLIND_TIMEOUT_S = 20.0  # beyond `guard.blind_s`; only a guard that fails to go blind uses it up


@dataclass(frozen=True)
class GuardScores:
    """How well the reported states match the truth.

    Each share counts one sample for each zone in each report, and is None if it has no samples.
    Zones are mostly empty, so a guard that never alarms still has a high agreement. The last two
    shares show it up, as they do one that always alarms. They count the samples in service: from
    the first report in which no zone is blind until the radar stops, with blind as a wrong answer.

    Attributes:
        agreement_with_truth: Of the samples that are not blind, the share that are right.
        clear_while_inside: Of those in which the vehicle is in the zone, the share that say clear.
        state_once_stopped: The guard's state after the radar has stopped, which should be blind.
        occupied_while_inside: The sensitivity: of the samples in service with the vehicle in the
            zone, the share that say occupied.
        clear_while_outside: The specificity: of the samples in service with the vehicle outside
            the zone, the share that say clear.
    """

    agreement_with_truth: float | None
    clear_while_inside: float | None
    state_once_stopped: ZoneState
    occupied_while_inside: float | None
    clear_while_outside: float | None


def perform(stage: Stage) -> GuardScores:
    """Run the radar, stop it, draw guard.png, and score the guard's reports."""
    reports = stage.ros.reports("guard")  # this list and the next fill while `stage` runs or waits
    images = stage.ros.collect("image", Image)
    settings = stage.config.get(Guard)
    stage.scan()  # runs the radar for the whole demo, and then stops it
    stage.ros.listen(settings.blind_s)  # the silence after which the guard must be blind
    stage.ros.wait(lambda: reports[-1]["state"] == "blind", _BLIND_TIMEOUT_S)

    # `scene_s` turns stamps into the scene's time. The running maximum keeps them in order: the
    # last, unfinished scan comes late, and its report has the scan's own, earlier time.
    time_s = np.maximum.accumulate(stage.scene_s([report["time_s"] for report in reports]))
    zones = [Zone(text) for text in settings.zones]
    states = np.array([[zone["state"] for zone in report["zones"]] for report in reports])
    pose = stage.config.get(PoseSettings)
    inside = vehicle_in_zones(stage.scene, time_s, zones, pose)

    image = _image_nearest(stage, images, IMAGE_TIME_S)
    max_range_m = stage.config.get(FrontEnd).max_range_m
    outlines_m = {zone.name: _outline_from_radar_m(zone, pose) for zone in zones}
    draw_guard(stage.out / "guard.png", image, max_range_m, outlines_m, time_s, states, inside)

    return score_states(states, inside, time_s <= stage.duration_s, reports[-1]["state"])


def score_states(
    states: Array, inside: Array, radar_on: Array, final_state: ZoneState
) -> GuardScores:
    """Score the reported states against the truth.

    Args:
        states: [reports, zones], each "clear", "occupied" or "blind".
        inside: [reports, zones], whether the vehicle was truly in the zone.
        radar_on: [reports], false once the radar has been stopped.
        final_state: The guard's overall state in its last report.
    """
    occupied = states == "occupied"
    clear = states == "clear"
    not_blind = states != "blind"
    started = np.logical_or.accumulate(not_blind.all(axis=1))  # from the first with no zone blind
    in_service = (started & radar_on)[:, None]
    return GuardScores(
        agreement_with_truth=_share(occupied == inside, among=not_blind),
        clear_while_inside=_share(clear, among=inside & not_blind),
        state_once_stopped=final_state,
        occupied_while_inside=_share(occupied, among=inside & in_service),
        clear_while_outside=_share(clear, among=~inside & in_service),
    )


def _share(flags: Array, among: Array) -> float | None:
    """Return the share of the selected flags that are true, or None if none is selected."""
    return float(flags[among].mean()) if among.any() else None


def _image_nearest(stage: Stage, images: list[Image], time_s: float) -> Array:
    """Return the pixels [rows, columns] of the image that is nearest to this time in the scene."""
    image_times_s = stage.scene_s([seconds(image.header.stamp) for image in images])
    image = images[np.abs(image_times_s - time_s).argmin()]
    return np.reshape(image.data, (image.height, image.width))


def vehicle_in_zones(
    scene: RoadScene, time_s: Array, zones: list[Zone], pose: PoseSettings
) -> Array:
    """Return [times, zones]: whether the vehicle's side that faces the radar reaches into each."""
    offset_m, rotation = pose.mount
    side_m = rotation.apply(scene.vehicle_side_m(time_s).reshape(-1, 3)) + offset_m
    distances_m = [zone.distance_m(side_m[:, :2]).reshape(len(time_s), -1) for zone in zones]
    return np.column_stack([(distance_m == 0).any(axis=1) for distance_m in distances_m])


def _outline_from_radar_m(zone: Zone, pose: PoseSettings) -> Array:
    """Return a zone's closed outline [corners, 2] at the radar's height, in the radar's frame."""
    offset_m, rotation = pose.mount
    from_radar_m = np.pad(zone.outline_m - offset_m[:2], ((0, 0), (0, 1)))
    outline_m: Array = rotation.inv().apply(from_radar_m)[:, :2]
    return outline_m
