"""Steps in a stream of poses are taken out, and real motion is left alone."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mmw_radar_core.errors import InputWarning
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_perception.geometry.poses import Trajectory, radar_trajectory
from mmw_radar_perception.positioning.history import PoseHistory
from support.pose_streams import START_S, boom_tip, bucket, walking, with_jitter, with_step


def swing(duration_s=20, rate_hz=20, jitter_m=0.01):
    return with_jitter(boom_tip(np.arange(0, duration_s, 1 / rate_hz)), jitter_m)


def recorded(rows, **settings):
    history = PoseHistory(PoseSettings(**settings))
    for row in rows.tolist():
        history.add(row)
    history.finish()
    return history


def errors(rows, true):
    """The distance (m) and the angle (deg) of each row from the true one of its time."""
    true = true[np.searchsorted(true[:, 0], rows[:, 0])]
    turn = Rotation.from_quat(rows[:, 4:]) * Rotation.from_quat(true[:, 4:]).inv()
    return np.linalg.norm(rows[:, 1:4] - true[:, 1:4], axis=1), np.degrees(turn.magnitude())


def live_height_errors(rows, true, **settings):
    """The error of the newest pose after each row, and how far that pose lags."""
    history, found = PoseHistory(PoseSettings(**settings)), []
    for row in rows.tolist():
        history.add(row)
        newest = history.rows(row[0])[-1]
        found.append((newest[3] - np.interp(newest[0], true[:, 0], true[:, 3]), row[0] - newest[0]))
    return np.array(found).T


@pytest.mark.parametrize(("rate_hz", "jitter_m"), [(5, 0.01), (10, 0.02), (20, 0.04), (100, 0.04)])
def test_a_step_is_taken_out_and_its_return_leaves_no_error(rate_hz, jitter_m):
    true = swing(12, rate_hz, jitter_m)
    history = recorded(with_step(true, 4.01, 8.01))
    distance_m, _ = errors(history.rows(), true)
    assert history.steps == 2
    assert distance_m.max() < 0.1
    assert distance_m[:10].max() == distance_m[-10:].max() == 0


@pytest.mark.parametrize(
    "fault",
    [
        {"start_s": -1, "end_s": 8.01},
        {"start_s": 1.01, "end_s": 9.01},
        {"start_s": 18.51, "end_s": 99},
        {"start_s": 5.01, "end_s": 13.01, "offset_m": (0, 0, -0.2)},
        {"start_s": 5.01, "end_s": 13.01, "offset_m": (1.5, -0.7, 1)},
        {"start_s": 5.01, "end_s": 13.01, "spread_s": 0.08},
        {"start_s": 5.01, "end_s": 13.01, "offset_m": (0, 0, 0), "heading_deg": 1},
    ],
)
def test_a_recording_is_moved_to_the_level_that_it_held_longest(fault):
    true = swing()
    rows = recorded(with_step(true, **fault)).rows()
    distance_m, angle_deg = errors(rows, true)
    assert len(rows) >= len(true) - 10
    assert distance_m.max() < 0.06
    assert angle_deg.max() < 0.2


def test_poses_whose_heading_has_flipped_are_left_out_until_it_returns():
    true = swing()
    rows = recorded(with_step(true, 4.99, 12.99, (0, 0, 0), heading_deg=180)).rows()
    assert rows == pytest.approx(np.delete(true, slice(100, 260), axis=0), rel=0, abs=1e-9)


@pytest.mark.parametrize("count", [1, 4])
@pytest.mark.parametrize("fault", [{}, {"offset_m": (0, 0, 0), "heading_deg": 120}])
def test_a_short_excursion_is_left_out(count, fault):
    true = swing(6)
    history = recorded(with_step(true, 2.99, 2.99 + count / 20, **fault))
    assert (history.rejected, history.steps) == (count, 0)
    assert np.array_equal(history.rows(), np.delete(true, slice(60, 60 + count), axis=0))


@pytest.mark.parametrize("motion", [lambda time_s: boom_tip(time_s, 0.6), bucket, walking])
@pytest.mark.parametrize(("rate_hz", "jitter_m"), [(1, 0), (5, 0), (10, 0.05), (50, 0), (50, 0.03)])
def test_real_motion_passes_unchanged(motion, rate_hz, jitter_m):
    rows = with_jitter(motion(np.arange(0, 14, 1 / rate_hz)), jitter_m)
    assert np.array_equal(recorded(rows).rows(), rows)


@pytest.mark.parametrize(("rate_hz", "amplitude_m"), [(10, 0.3), (20, 0.1)])
def test_a_boom_that_rings_passes_unchanged(rate_hz, amplitude_m):
    rows = swing(12, rate_hz, 0.005)
    since_s = np.maximum(rows[:, 0] - rows[0, 0] - 4, 0)
    rows[:, 3] += amplitude_m * np.exp(-since_s / 3) * np.sin(2 * np.pi * 1.5 * since_s)
    assert np.array_equal(recorded(rows).rows(), rows)


@pytest.mark.parametrize(
    "move", [{"offset_m": (3, 0, 0)}, {"offset_m": (0, 0, 0), "heading_deg": 90}]
)
def test_a_change_of_station_is_believed_but_not_one_of_height_alone(move):
    still = np.array([[START_S + n / 20, 6e5, 7e6, 200, 0, 0, 0, 1] for n in range(160)])
    moved = with_step(still, 5.01, 99, **move)
    assert np.array_equal(recorded(moved).rows(), moved)
    assert recorded(with_step(still, 5.01, 99)).rows()[:, 3] == pytest.approx(still[:, 3])


def test_irregular_badly_stamped_and_repeated_poses_pass_unchanged():
    random = np.random.default_rng(1)
    irregular = boom_tip(np.cumsum(0.001 + random.exponential(0.15, 300)))
    stamped_on_arrival = swing()
    stamped_on_arrival[:, 0] += random.uniform(0, 0.02, len(stamped_on_arrival))
    repeated = swing(10, 50)
    repeated[:, 1:] = np.repeat(repeated[::10, 1:], 10, axis=0)  # a 5 Hz fix, sent at 50 Hz
    for rows in (irregular, stamped_on_arrival, repeated):
        assert np.array_equal(recorded(rows).rows(), rows)


@pytest.mark.parametrize("seed", range(3))
def test_noisy_poses_that_are_interpolated_to_a_higher_rate_pass_unchanged(seed):
    slow = Trajectory.from_rows(with_jitter(boom_tip(np.arange(0, 21, 0.2)), 0.04, seed))
    time_s = START_S + np.arange(0, 20, 0.02)
    rows = np.column_stack([time_s, slow.position(time_s), slow.rotation(time_s).as_quat()])
    assert np.array_equal(recorded(rows).rows(), rows)


def test_slow_motion_that_is_reported_once_a_second_is_not_held_back():
    rows = boom_tip(0 * np.arange(400))
    rows[:, 0] += np.arange(400) / 20
    rows[:, 1] += 0.5 * np.maximum(np.arange(400) // 20 - 5, 0)
    assert np.array_equal(recorded(rows).rows(), rows)


def test_many_losses_of_the_fix_do_not_add_up():
    true = rows = swing(60)
    for start_s in np.arange(3.01, 55, 6):
        rows = with_step(rows, start_s, start_s + 2, (0, 0, 0.4 + start_s / 100))
    history = recorded(rows)
    assert history.steps == 18
    distance_m, _ = errors(history.rows(), true)
    assert distance_m.max() < 0.1
    assert distance_m[-40:].max() == 0


def test_a_step_too_faint_to_count_alone_is_paired_with_its_return():
    true = swing()
    rows = with_step(with_step(true, 5.01, 99, (0, 0, 0.13)), 11.01, 99, (0, 0, -0.18))
    distance_m, _ = errors(recorded(rows).rows(), true)
    assert distance_m.max() < 0.09


def test_a_live_stream_never_shows_the_step_and_waits_only_at_it():
    true = swing(jitter_m=0.003)
    error_m, lag_s = live_height_errors(with_step(true, 10.01, 16.01), true)
    assert np.abs(error_m).max() < 0.03
    assert lag_s.max() < 0.75
    assert np.mean(lag_s > 0) < 0.15


def test_a_live_stream_believes_a_level_that_lasts_or_becomes_the_longest():
    true = swing()
    error_m, _ = live_height_errors(with_step(true, 10.01, 99), true, max_step_s=4)
    assert error_m[[270, 290]] == pytest.approx([0, 0.6], abs=0.03)
    error_m, _ = live_height_errors(with_step(true, -1, 3.01), true)
    assert error_m[[110, 130]] == pytest.approx([0.6, 0], abs=0.03)


def test_a_recording_believes_a_level_that_lasts_and_never_returns():
    rows = with_step(swing(), 12.01, 99)
    assert np.array_equal(recorded(rows, max_step_s=4).rows(), rows)
    assert recorded(rows, max_step_s=0).steps == 0


def test_no_correction_is_carried_over_a_gap_that_may_hide_the_return():
    true = np.delete(swing(), slice(200, 240), axis=0)
    distance_m, _ = errors(recorded(with_step(true, 7.01, 11)).rows(), true)
    assert distance_m.max() < 0.05


def test_a_command_warns_of_steps_and_gets_the_velocity_right():
    true = swing()
    with pytest.warns(InputWarning, match=r"step 2 times, last by 0\.[56]\d m"):
        poses = radar_trajectory(Trajectory.from_rows(with_step(true, 5.01, 13.01)), PoseSettings())
    time_s = START_S + np.arange(4, 14, 0.03)
    assert np.abs(poses.velocity(time_s) - Trajectory.from_rows(true).velocity(time_s)).max() < 0.2
