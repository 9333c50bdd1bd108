"""Where a scan of a stope ends, for scans of many patterns and speeds."""

from dataclasses import replace

import numpy as np
import pytest

from mmw_radar_core.points import Scan, beam_directions, from_table
from mmw_radar_driver import Config, InputError
from mmw_radar_perception.geometry.poses import Trajectory, place_points
from mmw_radar_perception.stope.gathering import ScanGatherer
from mmw_radar_perception.stope.survey import survey_stope

COUNT = 20_000
PROGRESS = np.arange(COUNT) / COUNT
# The bearing in turns, and the angle from the nadir in right angles.
PATTERNS = {
    "spiral": (120 * PROGRESS, PROGRESS),
    "spiral that lingers on the floor": (120 * PROGRESS, np.arctan(0.08 / (1 - PROGRESS)) / 1.6),
    "rings": (30 * PROGRESS, np.floor(30 * PROGRESS) / 29),
    "columns": (np.floor(100 * PROGRESS) / 100, 100 * PROGRESS % 1),
}


def echoes(time_s, turns, right_angles):
    table = np.zeros(len(time_s), [(name, "f8") for name in ("x", "y", "z", "time")])
    xyz_m = 30 * beam_directions(2 * np.pi * turns, np.pi / 2 * (right_angles - 1))
    table["x"], table["y"], table["z"] = xyz_m.T
    table["time"] = time_s
    return from_table(table, 0)


def nods(duration_s, phase_s=0):
    """Make the echoes of the profile's scanner."""
    time_s = np.arange(0, duration_s, 0.002)
    return echoes(time_s, 2 * time_s, 1 - np.abs((time_s + phase_s) % 60 / 30 - 1))


def gather(points, gatherer=None):
    gatherer, placed = (
        gatherer or ScanGatherer(Config("stope")),
        place_points(points, Trajectory.still(), 1),
    )
    clouds = [placed[start : start + 100] for start in range(0, len(placed), 100)]
    return [scan for cloud in clouds for scan in gatherer.add(cloud)]


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("duration_s", "dwell_s"), [(10, 0), (3600, 0), (40, 5), (40, 30)])
def test_one_pass_is_one_whole_scan(pattern, order, duration_s, dwell_s):
    time_s = duration_s * PROGRESS + dwell_s * (np.arange(COUNT) // 200)
    turns, right_angles = PATTERNS[pattern]
    gatherer = ScanGatherer(Config("stope"))
    assert not gather(echoes(time_s, turns[::order], right_angles[::order]), gatherer)
    (scan,) = gatherer.flush()
    assert scan.is_whole and len(scan.points) == COUNT


@pytest.mark.parametrize("phase_s", [0, 5, 20, 35])
def test_a_nodding_scanner_gives_a_scan_a_nod_from_any_start(phase_s):
    scans = gather(nods(265, phase_s))
    ends_s = [scan.end_s for scan in scans]
    lengths_s = np.diff(ends_s, prepend=0)
    assert len(scans) == 4 and np.median(lengths_s) == pytest.approx(60, abs=0.5)
    assert all(scan.is_whole for scan in scans)


@pytest.mark.parametrize(("duration_s", "is_whole"), [(70, False), (95, False), (115, True)])
def test_a_short_remainder_is_not_whole(duration_s, is_whole):
    gatherer = ScanGatherer(Config("stope"))
    assert len(gather(nods(duration_s), gatherer)) == 1
    assert gatherer.flush()[0].is_whole == is_whole


@pytest.mark.parametrize(("duration_s", "pause_s"), [(30, 10), (15, 600)])
def test_a_pause_ends_a_whole_scan_long_before_a_partial_one(duration_s, pause_s):
    gatherer = ScanGatherer(Config("stope"))
    assert not gather(nods(duration_s), gatherer) + gatherer.pause(pause_s - 1)
    assert gatherer.pause(pause_s + 1)[0].is_whole == (duration_s == 30)


def test_two_halves_an_hour_apart_are_refused():
    points = echoes(20 * PROGRESS + 3600 * (PROGRESS >= 0.5), *PATTERNS["spiral"])
    clouds = [Scan(0, points[: COUNT // 2]), Scan(3610, points[COUNT // 2 :])]
    with pytest.raises(InputError, match="none is a whole scan"):
        survey_stope(clouds, Trajectory.still(), Config("stope"))


@pytest.mark.parametrize(
    ("limits", "turns", "right_angles"),
    [
        ({"scanner.elevation_max_deg": -60}, 1, 1 / 3),
        ({"scanner.azimuth_min_deg": 0, "scanner.azimuth_max_deg": 90}, 1 / 4, 1),
        ({}, 1, 2 / 3),  # the walls near the horizontal give no echo
    ],
)
def test_a_scanner_that_sees_part_of_the_sphere_gives_a_scan_a_nod(limits, turns, right_angles):
    time_s = np.arange(0, 130, 0.002)
    points = echoes(time_s, 2 * time_s % turns, right_angles * (1 - np.abs(time_s % 60 / 30 - 1)))
    scans = gather(points, ScanGatherer(Config("stope", limits)))
    assert [scan.end_s for scan in scans] == pytest.approx([60, 120], abs=1)
    assert all(scan.is_whole for scan in scans)


@pytest.mark.parametrize(("size", "count"), [(2, 1500), (100_000, 8)])
def test_a_stream_whose_stamps_stand_still_is_held_in_bounded_memory(size, count):
    stuck = np.zeros(size)
    cloud = place_points(echoes(stuck, stuck, stuck), Trajectory.still(), 1)
    gatherer = ScanGatherer(Config("stope"))
    for n in range(count):
        assert not gatherer.add(replace(cloud, power_db=n * size + np.arange(size)))
    assert len(gatherer._open._clouds) <= 1000
    (scan,) = gatherer.flush()
    assert scan.echoes == size * count and len(scan.points) <= 240_000
    stride = scan.echoes // len(scan.points)
    assert np.array_equal(scan.points.power_db, np.arange(0, scan.echoes, stride))
