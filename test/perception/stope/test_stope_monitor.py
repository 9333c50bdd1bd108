"""The live monitor: when its results are current, failed surveys, and steps of the clock."""

import numpy as np
import pytest

from mmw_radar_core.points import from_table
from mmw_radar_driver import Config
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_perception.stope.monitor import StopeMonitor
from support.box_stope import BoxStope
from support.processes import until

STOPE = BoxStope(toe_m=14)


@pytest.fixture
def monitor(cavity_of):
    monitor = StopeMonitor(Config("stope"))
    monitor.filling.survey = lambda _: cavity_of(STOPE)
    yield monitor
    monitor.close()


def scan(monitor, stamp_s, steady_s=0):
    points = from_table(STOPE.table(np.random.default_rng(0)), stamp_s)
    monitor.add(points, Trajectory.still(), steady_s)
    monitor.check_for_pause(steady_s + 11)
    until(lambda: list(monitor.collect_surveys(steady_s)) or not monitor.counts.surveys_under_way)
    return monitor.latest(steady_s)


def test_a_report_goes_stale_when_scans_stop(monitor):
    assert "first" in monitor.warning(0)
    scan(monitor, 0)
    assert (monitor.latest(599).status, monitor.warning(599)) == ("good", "")
    assert monitor.latest(601).status == "stale" and "old" in monitor.warning(601)


@pytest.mark.parametrize("error", [np.linalg.LinAlgError("singular"), MemoryError()])
def test_any_error_in_a_survey_is_shown_and_the_next_scan_is_surveyed(monitor, error):
    def fail(_):
        raise error

    survey = monitor.filling.survey
    scan(monitor, 0)
    monitor.filling.survey = fail
    assert scan(monitor, 60).status == "stale"
    assert type(error).__name__ in monitor.problem and monitor.counts.surveys_failed == 1
    monitor.filling.survey = survey
    assert (scan(monitor, 120).status, monitor.problem) == ("good", "")


@pytest.mark.parametrize("step_s", [0, 40_000])
def test_a_forward_step_of_the_hosts_clock_is_told_from_a_pause(monitor, step_s):
    monitor.check_clock(1000, 0)
    scan(monitor, 1000)
    monitor.check_clock(41_060, 40_060 - step_s)
    assert (scan(monitor, 41_060).rate_m3_h is None) == bool(step_s)
    scan(monitor, 41_120)
    assert scan(monitor, 41_180).rate_m3_h == 0
