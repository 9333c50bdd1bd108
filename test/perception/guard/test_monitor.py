"""The zones' states and nearest objects, from another sensor's clouds, each a whole scan."""

import re
from dataclasses import replace

import numpy as np
import pytest

from mmw_radar_core.points import Scan, from_table
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_perception.guard.monitor import ZoneMonitor
from mmw_radar_perception.guard.report import ZoneReport
from mmw_radar_perception.guard.settings import Guard

STILL = Trajectory.still()


def scan(time_s, *rows):
    """Make a scan from rows of x, y, z and SNR."""
    table = np.array(list(rows), [(name, "f8") for name in ("x", "y", "z", "snr")])
    return Scan(time_s, from_table(table, time_s))


def steady_report(rows, times_s=(0, 1), **settings):
    """Return the report after the same scan at each time. By default every zone has settled."""
    monitor = ZoneMonitor(Guard(**settings))
    for time_s in times_s:
        monitor.add_whole_scan(scan(time_s, *rows), STILL)
    return monitor.report(times_s[-1])


def initials(ranges_m, snr_db=40, period_s=0.4):
    """Return the first letter of a round zone's state, after an echo at each range or none."""
    monitor, letters = ZoneMonitor(Guard(zones=["near: 8"])), ""
    for i, range_m in enumerate(ranges_m):
        rows = [(0, range_m, 0, snr_db), (20, 0, 0, snr_db)] if range_m else []
        monitor.add_whole_scan(scan(period_s * i, *rows), STILL)
        letters += monitor.report(0).state[0]
    return letters


@pytest.mark.parametrize("clouds_a_turn", [2, 3, 4])
def test_an_object_in_one_cloud_of_each_turn_is_reported_with_no_beams(clouds_a_turn):
    monitor, letters = ZoneMonitor(Guard(zones=["near: 8"]), cut_turn_s=0.25 * clouds_a_turn), ""
    for i in range(48):
        is_seen = 12 <= i < 32 and i % clouds_a_turn == 0
        monitor.add_whole_scan(scan(0.25 * i, *[(0, 5, 0, 40)] * is_seen), STILL)
        letters += monitor.report(0).state[0]
    assert re.fullmatch("b+c+b+o+c+", letters) and set(letters[16:33]) == {"o"}


def test_a_zone_has_hysteresis_in_time_and_in_space():
    ranges_m = [None] * 4 + [5, None, 8.3, 8.3, 7, 7, 8.3, None, 8.3, 9, 9, 9, 9]
    assert initials(ranges_m) == "bbbcbcccboooooooc"


def test_a_faint_echo_leaves_a_zone_clear_only_if_it_is_alone():
    assert initials([None] * 4 + [5, None, None, None], snr_db=18) == "bbbccccc"
    assert initials([None] * 4 + [5, None] * 3, snr_db=18) == "bbbcccbbbb"


@pytest.mark.parametrize("rows", [[], [(3, 0, 0, 40)]], ids=["clear", "occupied"])
def test_evidence_from_before_a_blind_spell_does_not_count(rows):
    monitor = ZoneMonitor(Guard(zones=["near: 8"]))
    assert (monitor.report(0).state, monitor.report(0).nearest_m) == ("blind", None)
    for time_s in (0, 1):
        monitor.add_whole_scan(scan(time_s, *rows), STILL)
    assert monitor.report(1).state != "blind"
    monitor.set_blind()
    monitor.add_whole_scan(scan(9, *rows), STILL)
    assert monitor.report(9).zones == (ZoneReport("near", "blind", None, None),)


def test_a_cloud_that_lost_points_clears_nothing():
    monitor = ZoneMonitor(Guard())
    for time_s in (0, 1):
        monitor.add_whole_scan(scan(time_s), STILL)
    assert monitor.report(1).state == "clear"
    monitor.add_whole_scan(replace(scan(2), dropped=1), STILL)
    assert monitor.report(2).state == "blind"


@pytest.mark.parametrize(
    ("z_m", "snr_db", "state"),
    [
        (0, 16, "occupied"),
        (0, 14, "clear"),
        (0, 0, "occupied"),  # another sensor's point, which has no SNR
        (3.1, 40, "clear"),
        (-1.1, 40, "clear"),
    ],
)
def test_only_strong_echoes_between_the_height_limits_count(z_m, snr_db, state):
    report = steady_report([(3, 0, z_m, snr_db)], zones=["near: 8"], heights_m=[-1, 3])
    assert report.state == state


def test_an_echo_to_the_left_occupies_only_the_left_zone():
    zones = ["left: 0 1, 9 1, 9 5, 0 5", "right: 0 -1, 9 -1, 9 -5, 0 -5"]
    left, right = steady_report([(8, 3, 0, 40)], zones=zones).zones
    assert (left.state, right.state) == ("occupied", "clear")
    assert left.position_m == pytest.approx((8, 3))


def test_the_nearest_echo_is_reported_in_each_zone_and_of_all_zones():
    rows = (12, 0, 0, 40), (8, 6, 0, 40), (19, 0, 0, 40), (-3, 4, 2, 40)
    report = steady_report(rows, zones=["ahead: 5 -9, 20 -9, 20 9, 5 9", "near: 6"])
    assert [zone.range_m for zone in report.zones] == pytest.approx([10, 5])
    assert report.nearest_m == pytest.approx(5)


def test_occupied_is_worse_than_blind_and_blind_than_clear():
    zones = ["near: 8", "far: 20"]
    report = steady_report([(9, 12, 0, 40)], times_s=(0, 0.2), zones=zones)
    assert [zone.state for zone in report.zones] == ["blind", "occupied"]
    assert report.state == "occupied"

    report = steady_report([(9, 12, 0, 40)], zones=zones, confirm_scans=3)
    assert [zone.state for zone in report.zones] == ["clear", "blind"]
    assert (report.state, report.nearest_m) == ("blind", None)

    report = steady_report([], zones=zones)
    assert (report.state, report.nearest_m) == ("clear", np.inf)
