"""The angles of an installation, and the stretch of a recording that is kept to align it."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mmw_radar_core.config import Config
from mmw_radar_core.points import from_table
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_perception.alignment.installation import Installation
from mmw_radar_perception.alignment.swings import MAX_SECONDS, Swings
from mmw_radar_perception.geometry.poses import Trajectory


def mounted(rpy_deg):
    return Installation(PoseSettings(mount_rpy_deg=rpy_deg), 0.0)


def turned(installation, turn_deg):
    return installation.corrected(np.r_[0, 0, 0, np.radians(turn_deg), 0, 0])


@pytest.mark.parametrize("rpy_deg", [(2, 30, -3), (0, 90, 0), (10, -90, 170), (180, 95, 40)])
def test_each_error_turns_the_mount_about_its_axis_and_the_axes_span_all_turns(rpy_deg):
    installation = mounted(rpy_deg)
    axes = installation.turn_axes(np.zeros(8))
    for axis, turn_deg in zip(axes.T, 0.01 * np.eye(3), strict=True):
        turn = turned(installation, turn_deg).pose.mount[1] * installation.pose.mount[1].inv()
        assert turn.as_rotvec(degrees=True) == pytest.approx(0.01 * axis, abs=1e-6)
    assert abs(np.linalg.det(axes)) > 0.8


@pytest.mark.parametrize(
    ("turn_deg", "expected_deg"),
    [((0, 2, 0), (0, 92, 0)), ((0, -2, 0), (0, 88, 0)), ((1.5, 0, 0), (1.5, 90, 0))],
)
def test_a_radar_that_looks_straight_down_keeps_the_nearest_angles(turn_deg, expected_deg):
    assert turned(mounted((0, 90, 0)), turn_deg).pose.mount_rpy_deg == pytest.approx(expected_deg)


def test_only_the_stretch_with_the_most_motion_is_kept_and_it_is_thinned():
    time_s = np.arange(0, 400, 0.5)
    heading_rad = np.interp(time_s, [200, 200 + MAX_SECONDS], [0, 3])[:, None]
    quaternions = Rotation.from_euler("z", heading_rad).as_quat()
    poses = Trajectory(time_s, np.zeros((len(time_s), 3)), quaternions)
    table = np.ones(5000, [(name, "f4") for name in ("x", "y", "z", "time")])
    table["time"] = np.linspace(0, 0.999, len(table))
    clouds = (from_table(table, float(second)) for second in range(399))

    batches = Swings.of(clouds, poses, mounted((0, 0, 0)), Config()).batches
    assert [batch.time_s[0] // 1 for batch in batches] == list(range(200, 200 + MAX_SECONDS))
    assert {len(batch) for batch in batches} == {4000}
