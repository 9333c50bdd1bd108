"""The guard demo's scores, for guards that are right and guards that are not."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_perception.guard.zones import Zone
from mmw_radar_sim.scenes.road import RoadScene
from mmw_radar_sim.settings import Sim
from mmw_radar_tools.ros.demos.guard import score_states, vehicle_in_zones

INSIDE = np.array([[False]] * 8 + [[True]] * 2)


@pytest.mark.parametrize(
    ("states", "sensitivity", "specificity"),
    [
        (["blind"] + ["clear"] * 7 + ["occupied"] * 2, 1, 1),
        (["clear"] * 10, 0, 1),
        (["occupied"] * 10, 1, 0),
        (["clear"] * 4 + ["blind"] * 6, 0, 0.5),
        (["blind"] * 10, None, None),
    ],
    ids=["right", "never alarms", "always alarms", "goes blind", "always blind"],
)
def test_only_a_guard_that_is_right_has_both_scores_high(states, sensitivity, specificity):
    scores = score_states(np.array(states)[:, None], INSIDE, np.ones(10, bool), "blind")
    assert (scores.occupied_while_inside, scores.clear_while_outside) == (sensitivity, specificity)


def test_the_truth_follows_the_mount():
    zones = [Zone("ahead: 3 -5, 25 -5, 25 5, 3 5"), Zone("behind: -23 -5, -33 -5, -33 5, -23 5")]
    rear = PoseSettings(mount_xyz_m=(-10, 0, 0), mount_rpy_deg=(0, 0, 180))
    scene, time_s = RoadScene(Sim()), np.array([0.0, 4.0])  # then it is 16 m from the radar
    assert vehicle_in_zones(scene, time_s, zones, PoseSettings()).tolist() == [[0, 0], [1, 0]]
    assert vehicle_in_zones(scene, time_s, zones, rear).tolist() == [[0, 0], [0, 1]]
