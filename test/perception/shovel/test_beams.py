import numpy as np
import pytest

from mmw_radar_perception.geometry.poses import SitePoints
from mmw_radar_perception.shovel.beams import Beams


def fanned(angle_rad, time_s):
    """Beams from 10 m up, each with an echo."""
    direction = np.column_stack([np.sin(angle_rad), 0 * angle_rad, -np.cos(angle_rad)])
    origin_m = np.tile([0.0, 0, 10], (len(time_s), 1))
    return Beams(origin_m, direction, np.full(len(time_s), 10.0), 0 * time_s, time_s)


def test_a_sweep_gives_its_strongest_echo_in_the_box_or_a_miss_or_nothing():
    # Three echoes, of which two are in the box; one beyond it; one in front of it.
    time_s = np.array([0.0, 0, 0, 1, 2])
    range_m = np.array([9.2, 9.6, 14, 14, 3])
    power_db = np.array([20.0, 10, 30, 30, 30])
    down = np.tile([0.0, 0, -1], (5, 1))
    xyz_m = np.array([0, 0, 10]) + down * range_m[:, None]
    zero = np.zeros(5)
    points = SitePoints(xyz_m, time_s, range_m, power_db, *[zero] * 5, down, zero, zero, zero)
    beams = Beams.through_box(points, np.array([-1, -1, 0]), np.ones(3))
    assert (beams.time_s.tolist(), beams.range_m.tolist()) == ([0, 1], [9.2, np.inf])


def test_thinning_keeps_the_sparse_beams_before_the_crowded_ones():
    angle_rad = np.r_[np.zeros(500), np.linspace(0.1, 0.4, 10)]
    thinned = fanned(angle_rad, np.arange(510.0)).thinned(0, 20)
    assert len(thinned) == 20 and thinned.time_s[-10:].tolist() == list(range(500, 510))


def test_misses_are_inferred_once_for_each_sweep_of_a_gap_and_past_the_ends():
    sweep = np.r_[0:15, 18:30].astype(float)
    beams = fanned(0.001 * sweep, sweep).with_inferred_misses()
    inferred = np.sort(beams.direction[~beams.has_echo, 0]) / 0.001
    assert inferred == pytest.approx([-3, -2, -1, 15, 16, 17, 30, 31, 32], abs=0.05)
