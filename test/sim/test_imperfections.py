"""The errors of the reported poses, against closed forms."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mmw_radar_driver import Config, InputError
from mmw_radar_sim.imperfections import imperfect
from mmw_radar_sim.settings import Sim
from mmw_radar_sim.simulation import Simulation


def reported(values, end_s=10):
    return Simulation(Config("dragline", values)).poses(0, end_s)


def test_the_radar_sits_at_the_stated_mount_plus_its_error():
    radar = reported({})
    posed = reported(
        {
            "pose.mount_xyz_m": [1, 0, -2],
            "pose.mount_rpy_deg": [0, 10, 90],
            "sim.mount_error_xyz_m": [0.2, -0.3, 0.4],
            "sim.mount_error_rpy_deg": [1, -2, 0.5],
        }
    )
    to_posed = Rotation.from_quat(posed.quaternion).inv()
    offset_m = to_posed.apply(radar.position_m - posed.position_m)
    rpy_deg = (to_posed * Rotation.from_quat(radar.quaternion)).as_euler("xyz", degrees=True)
    assert np.allclose(offset_m, [1.2, -0.3, -1.6]) and np.allclose(rpy_deg, [1, 8, 90.5])


def test_late_poses_trail_by_the_speed_times_the_delay_and_cover_the_span():
    on_time, late = reported({}), reported({"sim.pose_delay_s": 0.1})
    behind_m = late.position_m[: len(on_time)] - on_time.position_m
    assert behind_m[:, 1].max() == pytest.approx(10 * 0.1, rel=0.01)  # it swings towards -y
    assert late.time_s[-1] - 0.1 >= 10 - 1e-9


@pytest.mark.parametrize(
    "ramp_s, expected_m", [(0, [0, 0.6, 0.6, 0, 0]), (2, [0, 0.15, 0.6, 0.45, 0])]
)
def test_the_height_jumps_for_a_time(ramp_s, expected_m):
    jump = {"m": 0.6, "start_s": 2, "duration_s": 4, "ramp_s": ramp_s}
    poses = reported({f"sim.height_jump_{name}": value for name, value in jump.items()})
    time_s = np.array([1.9, 2.5, 5.9, 6.5, 8.1])
    error_m = poses.position(time_s) - reported({}).position(time_s)
    assert np.allclose(error_m, np.outer(expected_m, [0, 0, 1]))


def test_the_poses_show_nothing_of_the_flexing():
    flexing, rigid = reported({"sim.flex_m": 0.2, "sim.flex_deg": 0.4}), reported({})
    assert np.array_equal(flexing.position_m, rigid.position_m)
    assert np.array_equal(flexing.quaternion, rigid.quaternion)


def test_typical_errors_follow_the_seed_and_yield_to_the_config():
    first, again, other = (imperfect(Config(values={"sim.seed": n})).get(Sim) for n in (1, 1, 2))
    assert first == again and first.mount_error_rpy_deg != other.mount_error_rpy_deg
    assert not imperfect(Config(values={"sim.dozer": False})).get(Sim).dozer and first.dozer
    with pytest.raises(InputError, match="only a dragline"):
        imperfect(Config("stope"))
