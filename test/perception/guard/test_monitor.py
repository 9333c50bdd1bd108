"""The zones' states and nearest objects, scan by scan."""

import numpy as np
import pytest

from mmw_radar_core.points import from_table
from mmw_radar_perception.geometry.poses import Trajectory, place_points
from mmw_radar_perception.guard.monitor import ZoneMonitor, ZoneOccupancy
from mmw_radar_perception.guard.report import ZoneReport
from mmw_radar_perception.guard.settings import Guard
from mmw_radar_perception.guard.zones import Zone


def echoes(*rows):
    """Make points from rows of x, y, z and SNR."""
    table = np.array(list(rows), [(name, "f8") for name in ("x", "y", "z", "snr")])
    return place_points(from_table(table, 0), Trajectory.still(), 1)


def steady_report(points, times_s=(0, 1), **settings):
    """Return the report after the same scan at each time. By default every zone has settled."""
    monitor = ZoneMonitor(Guard(**settings))
    for time_s in times_s:
        monitor.add_scan(time_s, points)
    return monitor.report(times_s[-1])


def test_a_zone_has_hysteresis_in_time_and_in_space():
    occupancy, initials = ZoneOccupancy(Zone("near: 8"), Guard()), ""
    ranges_m = [None] * 4 + [5, None, 8.3, 8.3, 7, 7, 8.3, None, 8.3, 9, 9, 9, 9]
    for i, range_m in enumerate(ranges_m):
        xy_m = np.array([[0, range_m], [20, 0]]) if range_m else np.empty((0, 2))
        occupancy.add_scan(0.4 * i, xy_m)
        initials += occupancy.report().state[0]
    assert initials == "bbbccccccoooooooc"


@pytest.mark.parametrize("points", [echoes(), echoes((3, 0, 0, 40))], ids=["clear", "occupied"])
def test_evidence_from_before_a_blind_spell_does_not_count(points):
    monitor = ZoneMonitor(Guard(zones=["near: 8"]))
    assert (monitor.report(0).state, monitor.report(0).nearest_m) == ("blind", None)
    for time_s in (0, 1):
        monitor.add_scan(time_s, points)
    assert monitor.report(1).state != "blind"
    monitor.set_blind()
    monitor.add_scan(9, points)
    assert monitor.report(9).zones == (ZoneReport("near", "blind", None, None),)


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
    report = steady_report(echoes((3, 0, z_m, snr_db)), zones=["near: 8"], heights_m=[-1, 3])
    assert report.state == state


def test_an_echo_to_the_left_occupies_only_the_left_zone():
    zones = ["left: 0 1, 9 1, 9 5, 0 5", "right: 0 -1, 9 -1, 9 -5, 0 -5"]
    left, right = steady_report(echoes((8, 3, 0, 40)), zones=zones).zones
    assert (left.state, right.state) == ("occupied", "clear")
    assert left.position_m == pytest.approx((8, 3))


def test_the_nearest_echo_is_reported_in_each_zone_and_of_all_zones():
    points = echoes((12, 0, 0, 40), (8, 6, 0, 40), (19, 0, 0, 40), (-3, 4, 2, 40))
    report = steady_report(points, zones=["ahead: 5 -9, 20 -9, 20 9, 5 9", "near: 6"])
    assert [zone.range_m for zone in report.zones] == pytest.approx([10, 5])
    assert report.nearest_m == pytest.approx(5)


def test_occupied_is_worse_than_blind_and_blind_than_clear():
    zones = ["near: 8", "far: 20"]
    report = steady_report(echoes((9, 12, 0, 40)), times_s=(0, 0.2), zones=zones)
    assert [zone.state for zone in report.zones] == ["blind", "occupied"]
    assert report.state == "occupied"

    report = steady_report(echoes((9, 12, 0, 40)), zones=zones, confirm_scans=3)
    assert [zone.state for zone in report.zones] == ["clear", "blind"]
    assert (report.state, report.nearest_m) == ("blind", None)

    report = steady_report(echoes(), zones=zones)
    assert (report.state, report.nearest_m) == ("clear", np.inf)
