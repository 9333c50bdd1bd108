"""A zone is clear only if the beam has swept all of it lately, and could hear."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_driver import beams
from mmw_radar_perception.geometry.poses import Trajectory, apply_mount
from mmw_radar_perception.guard.monitor import ZoneMonitor
from mmw_radar_perception.guard.settings import Guard
from mmw_radar_perception.validation import read_scan
from support.yard import NORMAL_NOISE_DB, Yard

AHEAD = "ahead: 5 -5, 25 -5, 25 5, 5 5"
POST = 15, 0, 0.3


class Watch:
    """A monitor of one zone in a yard."""

    def __init__(self, yard, pose=None, zone=AHEAD, **settings):
        self.yard = yard
        self.dropped = 0
        self.monitor = ZoneMonitor(Guard(zones=[zone], **settings))
        self.mount = apply_mount(Trajectory.still(), PoseSettings(**pose or {}))

    def states(self, duration_s, **changes):
        """Change the yard, scan for this long, and return the states without their repeats."""
        vars(self.yard).update(changes)
        states = []
        for stamp_s, points, table in self.yard.clouds(duration_s):
            scan = replace(read_scan(points, stamp_s), dropped=self.dropped)
            self.monitor.add_scan(scan, self.mount, beams.from_table(table, stamp_s))
            states.append(self.monitor.report(stamp_s).state)
        return " ".join(state for state, _ in itertools.groupby(states))


@pytest.mark.parametrize("speed_rev_s", [1, 1.3, 2, 3, 3.4, 6, 15, 61])
@pytest.mark.parametrize("sector_deg", [(-180, 180), (-50, 50)])
def test_a_post_is_reported_throughout_at_every_speed(speed_rev_s, sector_deg):
    watch = Watch(Yard(speed_rev_s=speed_rev_s, sector_deg=sector_deg))
    assert watch.states(3.2) == "blind clear"
    assert watch.states(3, posts=[POST]).removeprefix("clear ") == "blind occupied"
    assert watch.states(3.2, posts=[]) == "occupied clear"


@pytest.mark.parametrize("step_m", [-3, 3], ids=["against the beam", "with the beam"])
def test_an_object_that_is_elsewhere_at_each_pass_is_confirmed(step_m):
    watch = Watch(Yard(speed_rev_s=1))
    watch.states(3)
    watch.states(0.99, posts=[(6, -step_m, 0.3)])
    assert watch.states(0.99, posts=[(6, step_m, 0.3)]) == "blind occupied"


def test_one_pass_is_one_hit_though_two_clouds_share_it():
    watch = Watch(Yard(speed_rev_s=5 / 3))  # a cloud ends straight ahead
    watch.states(2.95)
    assert watch.states(0.59, posts=[(15, 0, 2)]) == "blind"
    assert watch.states(3, posts=[]) == "blind clear"


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ({"sector_deg": (-40, 180)}, "does not sweep"),
        ({"speed_rev_s": 0}, "does not sweep"),
        ({"speed_rev_s": 0.2}, "does not sweep"),
        ({"heard_share": 0.1}, "does not sweep"),
        ({"max_range_m": 25.2}, "range"),  # which leaves out the far corners
        ({"elevation_deg": 15}, "heights_m"),
        ({"elevation_deg": -15}, "heights_m"),
        ({"noise_rise_db": 9}, "noise floor"),
        ({"noise_rise_db": 9, "normal_noise_db": NORMAL_NOISE_DB + 9}, "noise floor"),
        ({"posts": [(4, 0, 0.2)]}, "shadow"),
    ],
    ids=str,
)
def test_a_zone_that_is_not_all_seen_is_blind_and_says_why(fault, reason):
    watch = Watch(Yard(), heights_m=[-2, 2])
    assert watch.states(2) == "blind clear" and not watch.monitor.why_unseen()
    assert watch.states(0.9, **fault) == "clear blind"
    assert watch.states(6) == "blind"
    assert reason in watch.monitor.why_unseen()


def test_clouds_that_lost_points_clear_nothing():
    watch = Watch(Yard([POST]))
    watch.states(1)
    watch.dropped = 1
    assert watch.states(3, posts=[]) == "occupied blind"


def test_a_few_lost_sweeps_and_an_object_behind_the_zone_do_no_harm():
    assert Watch(Yard([(27, 0, 3)], heard_share=0.95)).states(10) == "blind clear"


def test_a_radar_with_no_noise_floor_can_clear_a_zone():
    watch = Watch(Yard(noise_rise_db=np.nan, normal_noise_db=np.nan))
    assert watch.states(2) == "blind clear"


@pytest.mark.parametrize(("snr_db", "rise_db"), [(40, 30), (17, 4.5)])
def test_noise_that_hides_an_object_does_not_clear_its_zone(snr_db, rise_db):
    watch = Watch(Yard([POST], snr_db=snr_db))
    assert watch.states(1) == "blind occupied"
    assert watch.states(5, noise_rise_db=rise_db) == "occupied blind"
    assert watch.states(2, noise_rise_db=0, posts=[]) == "blind clear"


def test_a_floor_that_is_high_from_the_start_is_known_by_the_setting():
    yard = Yard(noise_rise_db=20, normal_noise_db=NORMAL_NOISE_DB + 20)
    assert Watch(yard, noise_floor_db=NORMAL_NOISE_DB).states(3) == "blind"


@pytest.mark.parametrize("step_s", [-30, -0.5, 30])
def test_a_clock_step_is_no_time_spent_empty(step_s):
    watch = Watch(Yard([POST]))
    watch.states(1)
    watch.states(0.3, posts=[])
    assert watch.states(0.9, time_s=watch.yard.time_s + step_s) == "blind"
    assert watch.states(1).endswith("clear")


def test_a_fixed_beam_reports_what_it_meets_but_clears_nothing():
    watch = Watch(Yard([POST], speed_rev_s=0, spin_rev=0.5))
    assert watch.states(1) == "blind occupied"
    assert watch.states(5, posts=[]) == "occupied blind"


def test_the_sweep_is_placed_by_the_mount():
    rear = {"mount_xyz_m": (-4, 0, 0), "mount_rpy_deg": (0, 0, 180)}
    behind = "behind: -4 -5, -25 -5, -25 5, -4 5"  # the radar is on its edge
    assert Watch(Yard(sector_deg=(-90, 90)), rear).states(3) == "blind"
    assert Watch(Yard(sector_deg=(-91, 91)), rear, behind).states(3) == "blind clear"


def test_a_zone_that_is_too_near_to_see_is_blind():
    watch = Watch(Yard(), zone="near: 2")
    assert watch.states(3) == "blind" and "min_range_m" in watch.monitor.why_unseen()
