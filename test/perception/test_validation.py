"""What is dropped at the door, and what must get through."""

import numpy as np
import pytest

from mmw_radar_core.errors import InputError, InputWarning
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_perception.geometry.poses import Trajectory, radar_trajectory
from mmw_radar_perception.positioning.gate import PoseGate, is_valid_pose
from mmw_radar_perception.validation import read_scan

FIELDS = "x", "y", "z", "intensity", "snr", "time", "spread", "coupling", "clipped", "ghost"
SITE_M = np.array([612_000.0, 7_344_000.0, 100.0])


def cloud():
    return np.array([(30, 0, -20, 10, 25, 0, 0.2, 0.1, 0, 0)] * 3, [(f, "f4") for f in FIELDS])


def swing(duration_s=10):
    """Rows of poses at 50 Hz, of a boom tip that moves at 10 m/s."""
    time_s = np.arange(0, duration_s, 0.02)
    position_m = SITE_M + np.outer(10 * time_s, [1, 0, 0])
    return np.column_stack([time_s, position_m, np.tile([0, 0, 0, 1], (len(time_s), 1))])


def accepted(rows):
    gate = PoseGate(PoseSettings())
    return np.array([gate.accepts(row) for row in rows.tolist()])


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_point_with_any_value_that_is_not_finite_is_dropped_and_counted(field, value):
    table = cloud()
    table[field][1] = value
    scan = read_scan(table, 100.0)
    assert (len(scan.points), scan.dropped) == (2, 1)


def test_a_lidars_beam_with_no_echo_is_no_fault_but_its_wild_point_is():
    table = cloud()
    table["x"][:2] = np.nan, 1e9
    table["intensity"] = 65_535
    scan = read_scan(table, 100.0, is_dense=False)
    assert (len(scan.points), scan.dropped) == (1, 1)
    assert np.isfinite(10 ** (scan.points.power_db / 10)).all()


@pytest.mark.parametrize("time", [1e6, -1e6])
def test_a_cloud_whose_times_are_far_from_its_stamp_is_refused(time):
    table = cloud()
    table["time"] = time
    with pytest.raises(InputError, match="not in seconds from the stamp"):
        read_scan(table, 1.79e9)


@pytest.mark.parametrize(("column", "value"), [(0, np.nan), (2, np.nan), (3, 1e30), (7, 0)])
def test_an_impossible_pose_is_invalid(column, value):
    row = swing()[0]
    assert is_valid_pose(row)
    row[column] = value
    assert not is_valid_pose(row)


@pytest.mark.parametrize("faulty", [slice(100, 101), slice(100, 400)])
def test_poses_at_zero_are_rejected_however_long_they_last(faulty):
    rows = swing()
    rows[faulty, 1:4] = 0
    assert (accepted(rows) == rows[:, 1].astype(bool)).all()


def test_a_jump_that_lasts_is_accepted_and_never_interpolated_across():
    rows = swing()
    rows[:100, 1:4] = 0  # no fix yet
    with pytest.warns(InputWarning, match="poses are left out.*first at 2.000 s"):
        poses = radar_trajectory(Trajectory.from_rows(rows), PoseSettings())
    assert poses.covers(np.array([1.0, 2.5, 3.4, 3.6]), 1.5).tolist() == [True, False, False, True]


def test_a_fix_that_comes_and_goes_wins_over_the_zeros_before_it():
    rows = swing()
    rows[:100, 1:4] = rows[::10, 1:4] = 0
    assert (accepted(rows)[200:] == rows[200:, 1].astype(bool)).all()


def test_a_small_jump_is_not_interpolated_across_once_it_could_have_been_driven():
    rows = swing()
    rows[100:, 3] += 30
    assert np.flatnonzero(~accepted(rows)).tolist() == list(range(100, 176))


def test_a_radar_that_stands_at_the_origin_is_believed_again_after_a_jump():
    rows = swing()
    rows[:, 1:4] = 0
    rows[100:250, 1] = 500
    assert accepted(rows)[330:].all()


def test_noise_a_gap_and_a_step_of_the_clock_are_no_jumps():
    rows = np.delete(swing(), slice(100, 300), axis=0)
    rows[:, 1:4] += np.random.default_rng(0).normal(0, 0.3, (len(rows), 3))
    rows[200:, 0] -= 30
    assert accepted(rows).all()
