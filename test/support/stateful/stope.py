"""The stope's monitor, on a box that fills with rock and CAF, under every fault."""

import itertools
import time
from dataclasses import replace

import numpy as np
from hypothesis import strategies as st
from hypothesis.stateful import rule

from mmw_radar_core.config import Config
from mmw_radar_perception.stope.monitor import StopeMonitor
from support.box_stope import SCAN_FAULTS, SCAN_S, BoxStope
from support.stateful.base import CLOUD_FAULTS, POSE_FAULTS, START_S, FaultMachine, Inputs

PROFILE = "stope"
QUICK = 4, 12
_COLLAR_M = 612_345.0, 7_344_567.0, -640.0
_FILL_RATE_M3_S = 0.1
_MIN_WALL_M = 3.0
_TOLERANCE_M3 = 250  # 0.15 m of level
_SHIFT_INTERVAL_S = 7200
_MONTH_S = 30 * 86_400


def soak_settings(folder):
    return {"stope.history": str(folder / "fill.jsonl"), "stope.reach_deg": 75.0}


def shift(seed):
    """Scan every two hours, as the floor rises ever more slowly and the toe comes and goes."""
    rng = np.random.default_rng(seed)
    for count in itertools.count():
        months = count * _SHIFT_INTERVAL_S / _MONTH_S
        stope = BoxStope(depth_m=18 + 22 * np.exp(-months), toe_m=12 + 2 * np.sin(4 * months))
        fault = rng.choice(SCAN_FAULTS) if count % 10 == 9 else None
        yield Inputs(START_S + count * _SHIFT_INTERVAL_S, stope.table(rng, fault))


class Machine(FaultMachine):
    """The cone starts 2 m from a wall, so the alarm is on from the first scan."""

    def __init__(self):
        super().__init__()
        self.stope = self.first = BoxStope(toe_m=14)
        self.rock_m3 = 0.0  # placed since the first scan
        self.report = None
        self.may_fake_floor = False
        self.has_clock_gone_back = False  # since the last good scan
        self.has_paused = False  # likewise, for an hour; a step forwards looks the same

    def start(self):
        # The log is rotated at about every third line.
        values = {"stope.history": str(self.folder / "fill.jsonl"), "storage.log_mb": 0.004}
        values["stope.reach_deg"] = 75.0  # so that a scan of the upper walls alone is whole
        self.monitor = StopeMonitor(Config(PROFILE, values))
        if self.report is None:
            self.scan()
            self.scan()
            assert self.report.wall_alarm
        else:
            status = "stale" if self.report.status == "good" else self.report.status
            assert self.monitor.latest(0.0) == replace(self.report, status=status)

    def stop(self, is_killed):
        self.monitor.close()  # nothing is under way, so this only ends the worker's thread

    def teardown(self):
        if hasattr(self, "monitor"):
            self.monitor.close()
        super().teardown()

    @rule(rise_m=st.sampled_from([0.3, 1.0, 3.0]), toe_m=st.sampled_from([0, 0, 12, 14]))
    def fill_and_scan(self, rise_m, toe_m):
        """Pour CAF, or else tip rock until the toe has this radius."""
        before = self.stope
        if toe_m > before.toe_m:
            self.stope = replace(before, toe_m=toe_m)
            self.rock_m3 += self.stope.cone_m3 - before.cone_m3
        elif before.depth_m > 18:
            self.stope = before.with_caf(rise_m)
        self.time_s += (before.void_m3 - self.stope.void_m3) / _FILL_RATE_M3_S
        self.scan()

    @rule(fault=st.sampled_from(SCAN_FAULTS))
    def scan_badly(self, fault):
        """An opaque false floor is always a one-off, since a lasting one can pass for fill."""
        if fault != "false floor" or self.may_fake_floor:
            self.scan(fault)

    @rule(cloud_fault=CLOUD_FAULTS, pose_fault=POSE_FAULTS)
    def scan_with_bad_input(self, cloud_fault, pose_fault):
        self.scan(None, cloud_fault, pose_fault)

    def scan(self, fault=None, cloud_fault=None, pose_fault=None):
        cloud = self.admit_cloud(self.stope.table(self.rng, fault), self.time_s, cloud_fault)
        rows = [[self.time_s + n, *_COLLAR_M, 0, 0, 0, 1] for n in range(-1, int(SCAN_S) + 2)]
        poses = self.admit_poses(np.array(rows), pose_fault)
        if cloud:
            self.monitor.add(cloud.points, poses, 0.0)
        self.monitor.check_for_pause(1000.0)
        while self.monitor.counts.surveys_under_way:
            for _, report in self.monitor.collect_surveys(0.0):
                self.check(report, fault)
                self.report = report
            time.sleep(0.005)
        self.time_s += 60
        self.scan_end_s = self.time_s

    def check(self, report, fault):
        before = self.report or report
        if report.status != "good":
            kept = "placed_m3", "rock_m3", "caf_m3", "wall_alarm", "last_good_s"
            assert all(getattr(report, name) == getattr(before, name) for name in kept)
            self.may_fake_floor &= fault != "false floor"
        elif fault:  # it can pass only if there was time, or may have been, to place so much
            elapsed_s = report.time_s - before.last_good_s
            assert fault == "false floor" and (elapsed_s > 3600 or self.has_clock_gone_back)
            assert report.wall_alarm == before.wall_alarm or elapsed_s > 3600 or self.has_paused
            self.may_fake_floor = False
        else:
            self.check_against_truth(report)
            self.may_fake_floor = True
        self.has_clock_gone_back &= report.status != "good"
        self.has_paused &= report.status != "good"

    def check_against_truth(self, report):
        placed_m3 = self.first.void_m3 - self.stope.void_m3
        assert abs(report.placed_m3 - placed_m3) < _TOLERANCE_M3
        # Which came first is not known where two steps of filling fell between good scans.
        assert abs(report.rock_m3 - self.rock_m3) < _TOLERANCE_M3 + 0.1 * placed_m3
        assert report.wall_alarm or self.stope.rock_to_wall_m > _MIN_WALL_M

    def on_break(self):
        self.has_clock_gone_back |= self.time_s + SCAN_S < self.report.time_s + 1
        self.has_paused |= self.time_s - self.scan_end_s > 3600
