"""The guard demo's scores, for guards that are right and guards that are not."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from mmw_radar_tools.ros.demos.guard import score_states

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
