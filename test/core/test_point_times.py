"""The points' times in the layouts of the lidars' own drivers."""

import numpy as np
import pytest

from mmw_radar_core.point_times import seconds_in_file
from mmw_radar_core.points import from_table

OFFSETS_S = np.array([0.09, 0.0, 0.06, 0.03, 0.075])  # by ring, and so not in order of time
# The field, its type, and its values for a stamp.
LAYOUTS = {
    "ouster": ("t", "u4", lambda stamp_s: OFFSETS_S * 1e9),
    "nebula": ("time_stamp", "u4", lambda stamp_s: OFFSETS_S * 1e9),
    "livox converted": ("offset_time", "u4", lambda stamp_s: OFFSETS_S * 1e9),
    "velodyne": ("time", "f4", lambda stamp_s: OFFSETS_S),
    "hesai": ("timestamp", "f8", lambda stamp_s: stamp_s + OFFSETS_S),
    "livox": ("timestamp", "f8", lambda stamp_s: (stamp_s + OFFSETS_S) * 1e9),
    "on its own clock": ("timestamp", "f8", lambda stamp_s: stamp_s + 37 + OFFSETS_S),
}


def cloud(field, kind, values):
    table = np.zeros(len(values), [("x", "f4"), ("y", "f4"), ("z", "f4"), (field, kind)])
    table["x"], table[field] = 1 + OFFSETS_S, values
    return table


@pytest.mark.parametrize("stamp_s", [0.5, 50.0, 1.79e9])
@pytest.mark.parametrize("lidar", LAYOUTS)
def test_each_point_gets_its_own_time_and_they_are_put_in_order(lidar, stamp_s):
    field, kind, values = LAYOUTS[lidar]
    points = from_table(cloud(field, kind, values(stamp_s)), stamp_s)
    assert points.time_s - stamp_s == pytest.approx(np.sort(OFFSETS_S), abs=1e-6)
    assert points.xyz_m[:, 0] == pytest.approx(1 + np.sort(OFFSETS_S))


@pytest.mark.parametrize(("field", "origin_s"), [("time", 0), ("time", 1e9), ("timestamp", 1e9)])
def test_a_cloud_may_be_stamped_at_its_end(field, origin_s):
    points = from_table(cloud(field, "f8", origin_s - OFFSETS_S), 1e9)
    assert points.time_s - 1e9 == pytest.approx(np.sort(-OFFSETS_S), abs=1e-6)


def test_the_zero_time_of_a_beam_with_no_echo_does_not_count():
    table = cloud("timestamp", "f8", 1.79e9 + OFFSETS_S)
    table[:3] = 0
    assert from_table(table, 1.79e9).time_s - 1.79e9 == pytest.approx([0.03, 0.075], abs=1e-6)


@pytest.mark.parametrize(
    ("lidar", "start_s"), [("ouster", 0), ("hesai", 1.79e9), ("livox", 1.79e9)]
)
def test_a_file_has_the_same_fields(lidar, start_s):
    field, _, values = LAYOUTS[lidar]
    times_s = seconds_in_file({"x": OFFSETS_S, field: values(1.79e9)})
    assert times_s - start_s == pytest.approx(OFFSETS_S, abs=1e-6)
