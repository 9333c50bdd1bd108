"""Which floors are believed, and the totals, rate and alarm that follow."""

from dataclasses import replace

import numpy as np
import pytest

from mmw_radar_perception.stope.settings import Stope
from mmw_radar_perception.stope.tracker import FillState, FillTracker
from mmw_radar_perception.stope.volumes import ObservedFloor

AREA_M2, SLOPE, HOUR_S = 1600, 0.7, 3600


def floor(level_m=-80.0, toe_m=14.0, **changes):
    cone_m2, height_m = np.pi * toe_m**2, SLOPE * toe_m
    top_m, cone_m3 = level_m + height_m, cone_m2 * height_m / 3
    return replace(ObservedFloor(level_m, top_m, 0, AREA_M2, cone_m2, cone_m3, (0, 0)), **changes)


class Run:
    """A stope whose wall is 16 m from the cone's axis, so a toe of 14 m raises the alarm."""

    def __init__(self, *floors, **settings):
        self.tracker = FillTracker(Stope(**settings), beam_sigma_rad=0.008)
        self.state, self.time_s = FillState(), 0.0
        for seen in floors:
            self.scan(seen)

    def scan(self, seen, after_s=60, has_clock_stepped=False):
        """Return whether the floor is believed."""
        self.time_s += after_s
        gap_m = 16 - np.sqrt(seen.cone_m2 / np.pi) if seen.cone_m2 else None
        state = self.state.at_time(self.time_s, has_clock_stepped)
        self.state = self.tracker.update(state, seen, gap_m)
        return self.state.doubted is None

    @property
    def totals(self):
        return pytest.approx((self.state.placed.rock_m3, self.state.placed.caf_m3), abs=1)

    @property
    def rate_m3_h(self):
        return self.state.rate.rate_m3_s and self.state.rate.rate_m3_s * HOUR_S


def rise_of(metres):
    """Return the rock and CAF that raise the floor by this much, with the toe kept at 14 m."""
    return metres * np.pi * 14**2, metres * (AREA_M2 - np.pi * 14**2)


LASTING_FAULTS = {
    "dust": floor(-60, toe_m=0),
    "the cone is hidden": floor(toe_m=0),
    "the radar is tilted": floor(-83, toe_m=8, middle_m=(0, 6)),
}
PASSING_FAULTS = LASTING_FAULTS | {
    "a mirror image": floor(-160, toe_m=0),
    "the pose is too high": floor(toe_m=8).raised(30),
    "the pose is to one side": floor(toe_m=8, middle_m=(40, 0)),
}


@pytest.mark.parametrize("fault", PASSING_FAULTS)
def test_a_floor_that_cannot_have_followed_changes_nothing(fault):
    run = Run(floor(-81), floor(-81))
    run.scan(floor(), 4 * HOUR_S)
    before = run.state
    for _ in range(20 if fault in LASTING_FAULTS else 1):
        assert not run.scan(PASSING_FAULTS[fault])
        assert run.state.wall_alarm
        assert (run.state.placed, run.state.rate) == (before.placed, before.rate)
    assert run.scan(floor(-79), 4 * HOUR_S)
    assert run.totals == rise_of(2)


@pytest.mark.parametrize("earlier", [0, 1, 3])
@pytest.mark.parametrize("wrong", [floor(-60, toe_m=0), floor(-78, toe_m=19), floor(floor_m2=900)])
def test_a_wrong_scan_that_passes_as_good_leaves_no_trace(earlier, wrong):
    run = Run(*[floor()] * earlier)
    assert run.scan(wrong, 24 * HOUR_S)
    for _ in range(3):
        run.scan(floor())
    assert run.state.wall_alarm
    assert run.totals == (0, 0)
    assert abs(run.rate_m3_h) < 1
    if earlier or wrong.floor_m2 == AREA_M2:  # a first scan's area has nothing to be checked by
        run.scan(floor(-77), 12 * HOUR_S)
        assert run.totals == rise_of(3)


def test_one_scans_wrong_walls_do_not_stay_in_the_totals():
    run = Run(floor(), floor())
    for seen in (floor(-77, floor_m2=900), floor(-74), floor(-71)):
        assert run.scan(seen, 12 * HOUR_S)
    assert run.totals == rise_of(9)


@pytest.mark.parametrize(
    "levels_m",
    [(-160, -80, -80), (-80, -60, -60, -60, -80, -80), (-80, -80, -160, -160, -160, -80, -80)],
)
def test_wrong_levels_at_the_start_or_in_a_row_are_undone(levels_m):
    run = Run(*(floor(level_m, toe_m=0) for level_m in levels_m))
    assert run.scan(floor(-79, toe_m=0), 4 * HOUR_S)
    assert run.totals == (0, AREA_M2)


@pytest.mark.parametrize("by_m", [-640, 10_000])
def test_new_mine_coordinates_carry_the_totals_and_the_alarm_over(by_m):
    run = Run(floor(-81), floor(-81))
    run.scan(floor(), 4 * HOUR_S)
    moved = floor(middle_m=(5e4, 8e4)).raised(by_m)
    assert [run.scan(moved) for _ in range(3)] == [False, True, True]
    assert run.totals == rise_of(1) and run.state.wall_alarm


@pytest.mark.parametrize("error_m", [-2, 5])
def test_one_wrong_height_of_the_radar_is_not_taken_for_fill(error_m):
    run = Run(floor(), floor())
    assert run.scan(floor(-77).raised(error_m), 12 * HOUR_S) == (error_m < 0)
    for level_m in (-74, -71, -68):
        run.scan(floor(level_m), 12 * HOUR_S)
    assert run.totals == rise_of(12)


def test_a_radar_that_is_lowered_with_its_pose_right_is_believed_at_once():
    run = Run(floor(), floor())
    assert run.scan(floor(-79, radar_z_m=-20), 4 * HOUR_S)
    assert run.totals == rise_of(1)


def test_the_alarm_ends_past_its_hysteresis_or_once_the_rock_is_buried():
    run = Run(floor(toe_m=12.8))
    alarms = [run.state.wall_alarm]
    for level_m, toe_m in (-80, 13.1), (-79.7, 12.7), (-79.5, 12.4), (-79.5, 14), (-69, 0):
        assert run.scan(floor(level_m, toe_m), 24 * HOUR_S)
        alarms.append(run.state.wall_alarm)
    assert alarms == [False, True, True, False, True, False]


def test_a_low_cone_that_is_missed_is_not_buried():
    run = Run(floor(toe_m=3), floor(toe_m=3), min_wall_m=14)
    assert run.scan(floor(toe_m=0)) and run.state.wall_alarm


def test_caf_that_buries_the_cone_adds_no_rock():
    run = Run(floor(), floor())
    run.scan(floor(-60, toe_m=0), 24 * HOUR_S)
    assert run.totals == (0, 20 * AREA_M2 - floor().cone_m3)


@pytest.mark.parametrize("rise_m", [0, 40])
def test_noise_does_not_ratchet_the_totals(rise_m):
    """A month of scans, ten minutes apart. The toe's error follows the level's, a scan late."""
    rng, run = np.random.default_rng(0), Run(floor(), floor())
    errors_m = rng.uniform(-0.3, 0.3, 4321)
    for n, level_m in enumerate(np.linspace(-80, rise_m - 80, 4320)):
        run.scan(floor(level_m + errors_m[n + 1], toe_m=14 + errors_m[n]), 600)
    run.scan(floor(rise_m - 80))
    found = run.state.placed.rock_m3, run.state.placed.caf_m3
    assert found == pytest.approx(rise_of(rise_m), rel=0.01, abs=20)
    assert run.rate_m3_h == pytest.approx(rise_m * AREA_M2 / 720, abs=10)


@pytest.mark.parametrize(("step_s", "is_known"), [(-86_400, False), (-HOUR_S, False), (4e4, True)])
def test_a_clock_step_restarts_the_rate_and_keeps_the_totals(step_s, is_known):
    run = Run(floor())
    rates = []
    for hour in range(1, 9):
        is_step = hour == 5
        assert run.scan(floor(hour / 4 - 80), HOUR_S + is_step * step_s, is_step and is_known)
        rates.append(run.rate_m3_h)
    assert rates == pytest.approx([400] * 4 + [None] + [400] * 3)
    assert run.totals == rise_of(2)


def test_a_false_floor_at_a_clock_step_does_not_end_the_alarm():
    run = Run(floor(), floor())
    run.scan(floor(-60, toe_m=0), after_s=-30)
    assert run.state.wall_alarm


def test_the_rate_is_of_its_window_alone_and_from_few_samples():
    run = Run(floor(), rate_s=10 * HOUR_S)
    for _ in range(1000):
        run.scan(floor())
    for minute in range(700):
        run.scan(floor(minute / 240 - 80))
    assert run.rate_m3_h == pytest.approx(400)
    assert len(run.state.rate.samples) <= 16 and run.state.rate.span_s > 8 * HOUR_S
