"""The void under a hang-up: what raises the alarm, what ends it, and what must not."""

from dataclasses import replace

import numpy as np
import pytest

from mmw_radar_driver import Config
from mmw_radar_perception.orepass.gauge import LevelGauge, measure_levels
from support.underground import echo_scan, read_level


def interrupt(site, how):
    if how == "restart":
        site.restart()
    elif how == "lost echo":
        site.read(8, draw=False)
    elif how == "lapsed signal":
        site.read(5, site.level.reading.range_m, draw=None)
    else:
        site.time_s += how


OUT_OF_SIGHT = ["restart", "lost echo", -30, -86_400, 60, 86_400]  # a number is a step of time
BREAKS = [*OUT_OF_SIGHT, "lapsed signal"]


def test_with_no_history_it_is_unknown_until_the_surface_follows_the_draw(site):
    still = site.read(200, 70, draw=False)
    assert {(reading.hang_up, reading.void_m) for reading in still} == {("unknown", None)}
    assert site.states(25, 70, sinks=True) == ["unknown", "clear"]


def test_an_empty_pass_has_no_void(site):
    assert site.states(10, 119.8, draw=False) == ["unknown", "clear"]


@pytest.mark.parametrize("how", BREAKS)
def test_a_hang_up_and_its_void_outlast_a_break(hung, how):
    interrupt(hung, how)
    assert hung.states(30, 70, draw=False) == ["hung"]
    assert hung.level.reading.void_m == pytest.approx(7, abs=0.5)
    assert hung.states(10, 77, draw=False) == ["hung", "clear"]


@pytest.mark.parametrize("how", BREAKS)
def test_after_a_break_clear_must_be_shown_again(site, how):
    range_m = site.read(25, 70, sinks=True)[-1].range_m
    assert site.level.reading.hang_up == "clear"
    interrupt(site, how)
    assert site.states(30, range_m, draw=False) == ["unknown"]
    assert site.states(25, range_m, sinks=True) == ["unknown", "clear"]


@pytest.mark.parametrize("how", OUT_OF_SIGHT)
def test_a_collapse_out_of_sight_ends_the_alarm_but_another_may_have_formed(hung, how):
    interrupt(hung, how)
    assert hung.states(20, 95, draw=False) == ["hung", "unknown"]
    assert hung.states(25, 95, sinks=True) == ["unknown", "clear"]


def test_a_void_that_is_half_grown_at_a_restart_is_raised_in_time(site):
    site.read(50, 70)
    site.restart()
    assert site.states(30, 70) == ["unknown", "hung"]  # by 80 readings, which draw 4.7 m


@pytest.mark.parametrize("ledge_m", [40, 66])
@pytest.mark.parametrize("ledge_stays", [True, False])
def test_going_over_from_a_new_ledge_to_the_ore_is_no_sinking(hung, ledge_m, ledge_stays):
    hung.restart()
    assert hung.read(20, ledge_m)[-1].status == "good"
    assert hung.states(30, *[ledge_m] * ledge_stays, 70) == ["hung"]


@pytest.mark.parametrize("echoes_m", [(66, 70), (90,)])
def test_nor_is_it_with_no_history(site, echoes_m):
    site.read(20, 66)
    assert site.states(30, *echoes_m) == ["unknown"]


def test_an_echo_beyond_a_surface_that_still_stands_is_no_sinking(hung):
    hung.restart()
    assert hung.states(30, 70, 76) == ["hung"]


def test_a_marked_ghost_beyond_a_hidden_surface_is_no_sinking(hung):
    hung.restart()
    for time_s in range(2000, 2100, 5):
        scan = echo_scan(time_s, 76)
        scan.points.ghost[:] = 1
        assert hung.level.gauge.add(scan)[0].hang_up == "hung"


def test_a_tip_leaves_it_hung_and_a_collapse_back_to_the_old_level_ends_it(hung):
    assert hung.states(20, 63) == ["hung"]
    assert hung.states(10, 70) == ["hung", "clear"]


def test_noise_does_not_complete_a_sinking_from_before_the_hang_up(site):
    site.read(10, 70)
    assert site.states(100, 70.75) == ["unknown", "hung"]
    assert site.states(20, 70.9) == ["hung"]


def test_nor_does_it_wipe_out_a_void_that_is_still_growing(site):
    site.read(10, 70)
    site.read(55, 70.75)
    assert site.states(15, 70.9)[-1] != "unknown"
    assert site.level.reading.void_m == pytest.approx(65 * site.DRAW_M, abs=0.3)


def test_readings_too_far_apart_to_be_clear_still_raise_and_end_the_alarm():
    gauge = LevelGauge(Config("orepass"))
    states = []
    for index, range_m in enumerate([70] * 20 + [80] * 10):
        gauge.set_draw(True)
        states.append(read_level(gauge, 40.0 * index, range_m).hang_up)
    assert (states[19], states[-1]) == ("hung", "unknown") and "clear" not in states


def test_a_draw_that_starts_and_stops_between_readings_is_counted():
    times_s = np.arange(0, 800, 20.0)
    signal = np.array([row for time_s in times_s for row in ((time_s + 2, 1), (time_s + 18, 0))])
    scans = (echo_scan(time_s, 70) for time_s in times_s)
    assert list(measure_levels(scans, Config("orepass"), signal))[-1].hang_up == "hung"


def test_a_scan_that_has_lost_a_point_raises_alarms_but_ends_none(hung):
    def read(range_m):
        scans = [replace(echo_scan(hung.time_s + 5 * n, range_m), dropped=1) for n in range(1, 20)]
        hung.time_s = scans[-1].start_s
        return [hung.level.gauge.add(scan)[0] for scan in scans][-1]

    assert (read(120).buffer_low, read(76).buffer_low, read(76).hang_up) == (True, True, "hung")
