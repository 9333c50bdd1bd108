"""The guard: a post comes and goes in a zone, while the mirror, the noise and the link change."""

import itertools

import numpy as np
from hypothesis import strategies as st
from hypothesis.stateful import rule

from mmw_radar_core.errors import InputError
from mmw_radar_core.records import to_json
from mmw_radar_driver import beams
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_perception.guard.monitor import ZoneMonitor
from mmw_radar_perception.guard.settings import Guard
from support.stateful.base import BAD_VALUES, CLOUD_FAULTS, START_S, FaultMachine, Inputs
from support.yard import NORMAL_NOISE_DB, Yard

PROFILE = "guard"
QUICK = (25, 30)
ZONES = ["ahead: 5 -5, 25 -5, 25 5, 5 5"]
# The longest that "clear" may outlast a post's arrival: a turn at 1 rev/s until the beam is due,
# half a turn more until it is overdue, and the cloud that shows it.
MAX_STALE_S = 1.8


class Machine(FaultMachine):
    """Holds that "clear" never begins while the post is there, and ends soon after it comes.

    The guard stores nothing, and its mount is fixed, so there are no files or poses to spoil.
    """

    def __init__(self):
        super().__init__()
        self.yard = Yard()
        self.arrival_s = None  # when the post came, by the clock; None while it is away

    def start(self):
        self.yard.rng = self.rng
        self.monitor = ZoneMonitor(Guard(zones=ZONES))
        self.state = "blind"
        self.may_stay_clear = False

    def on_break(self):
        self.may_stay_clear = False

    @rule(x_m=st.floats(6, 24), y_m=st.floats(-4, 4))
    def place_the_post(self, x_m, y_m):
        if not self.yard.posts:
            self.yard.posts, self.arrival_s = [(x_m, y_m, 1.0)], self.time_s

    @rule()
    def remove_the_post(self):
        self.yard.posts, self.arrival_s = [], None

    @rule(speed_rev_s=st.sampled_from([0, 0.3, 1, 1.7, 3, 6, 20]))
    def change_speed(self, speed_rev_s):
        self.yard.speed_rev_s = speed_rev_s

    @rule(
        fault=st.sampled_from(
            [{"sector_deg": (20, 180)}, {"max_range_m": 5}, {"noise_rise_db": 30}]
        ),
        duration_s=st.sampled_from([0.5, 3]),
    )
    def scan_with_a_radar_that_cannot_see(self, fault, duration_s):
        healthy = {name: getattr(self.yard, name) for name in fault}
        vars(self.yard).update(fault)
        self._scan(duration_s)
        vars(self.yard).update(healthy)

    @rule()
    def restart_the_processing_node_amid_interference(self):
        self._scan(0.3)
        self.yard.noise_rise_db, self.yard.normal_noise_db = 30, NORMAL_NOISE_DB + 30
        self._scan(3)
        self.yard.noise_rise_db, self.yard.normal_noise_db = 0, NORMAL_NOISE_DB

    @rule(
        duration_s=st.sampled_from([0.1, 1, 3]),
        # A cloud that is emptied, but whose beams are not, is a lie that nothing can expose.
        fault=CLOUD_FAULTS.filter(lambda fault: fault != "empty"),
        link=st.sampled_from([None, None, "clouds lost", "beams lost", "beams spoilt"]),
        heard_share=st.sampled_from([1, 1, 0.9, 0.1]),
    )
    def scan(self, duration_s, fault, link, heard_share):
        self.yard.heard_share = heard_share
        self._scan(duration_s, fault, link)
        self.yard.heard_share = 1

    @rule(speed_rev_s=st.sampled_from([1, 3, 6]))
    def scan_in_good_order(self, speed_rev_s):
        """Whatever went before, the guard must then be right."""
        self.yard.speed_rev_s = speed_rev_s
        self._scan(1.5 + 3 / speed_rev_s)
        assert self.state == ("occupied" if self.yard.posts else "clear")

    def _scan(self, duration_s, fault=None, link=None):
        self.yard.time_s = self.time_s
        for stamp_s, points, beam_table in self.yard.clouds(duration_s):
            scan = self.admit_cloud(points, stamp_s, fault)
            if scan is not None and not (link == "clouds lost" and self.rng.random() < 0.5):
                admitted = self._admit_beams(beam_table, stamp_s, link)
                self.monitor.add_scan(scan, Trajectory.still(), admitted)
                self._check(stamp_s)
        self.time_s = self.yard.time_s

    def _admit_beams(self, table, stamp_s, link):
        if link == "beams spoilt":
            field = self.rng.choice(table.dtype.names)
            table[field][self.rng.integers(len(table))] = self.rng.choice(BAD_VALUES)
        try:
            return None if link == "beams lost" else beams.from_table(table, stamp_s)
        except InputError:
            return None

    def _check(self, stamp_s):
        report = self.monitor.report(stamp_s)
        to_json(report)
        if report.state == "clear" and self.yard.posts:
            assert self.state != "occupied", "an alarm ended with its cause still there"
            assert self.may_stay_clear, "clear with no evidence since a break"
            assert stamp_s - self.arrival_s < MAX_STALE_S
        if not self.yard.posts:
            self.may_stay_clear = True
        self.state = report.state


def soak_settings(folder):
    """The guard keeps no files."""
    return {"guard.zones": ZONES}


def shift(seed):
    """Yield each turn at 6 rev/s, with a post in the zone for 5 s of every 20."""
    rng = np.random.default_rng(seed)
    yard = Yard(time_s=START_S, rng=rng)
    for cycle in itertools.count():
        is_inside = cycle % 4 == 3
        yard.posts = [(rng.uniform(6, 24), rng.uniform(-4, 4), 1.0)] if is_inside else []
        yard.posts += [(-30, 20, 8)]
        for stamp_s, points, beam_table in yard.clouds(5):
            yield Inputs(stamp_s, points, tables={"beams": beam_table})
