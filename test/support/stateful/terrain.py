"""The terrain node's `Worksite`: level ground on a UTM site, dug down a metre at a time."""

import itertools

import numpy as np
import pytest
from hypothesis import strategies as st
from hypothesis.stateful import invariant, rule

from mmw_radar_core.config import Config
from mmw_radar_core.records import to_json
from mmw_radar_perception.dragline.worksite import Worksite
from mmw_radar_perception.terrain.store import read_map
from support.stateful.base import CLOUD_FAULTS, POSE_FAULTS, START_S, FaultMachine, Inputs

PROFILE = "dragline"
QUICK = 8, 20

RADAR_M = np.array([612_012.0, 7_344_012.0, 1240.0])
HEIGHT_M = 40.0  # of the radar over the ground, before any is dug
HALF_WIDTH_M = 9.0  # of the square that it sees
SETTLING_SCANS = 10  # enough for the poses to be believed again, and then for a lockout to end
WRONG_BY_M = [(5e4, 5e4, 0), (0, 0, -20), (0, 0, -1240), (0, 0, 300), (0, 0, 5e4)]
_FIELDS = "x", "y", "z", "time", "intensity", "snr", "spread", "coupling"


def level_ground(rng, depth_m=0.0, half_width_m=HALF_WIDTH_M, count=2000):
    """Make a cloud of 0.9 s, of a square of ground under a level radar."""
    table = np.zeros(count, [(name, "f4") for name in _FIELDS])
    table["x"], table["y"] = rng.uniform(-half_width_m, half_width_m, (2, count))
    table["z"] = rng.normal(-HEIGHT_M - depth_m, 0.05, count)
    table["time"] = np.linspace(0, 0.9, count)
    table["intensity"] = table["snr"] = 30
    return table


def still_poses(stamp_s, position_m=RADAR_M):
    """Make the rows of a radar that stands still, from before a cloud until after it."""
    return np.array([[stamp_s + n / 10, *position_m, 0, 0, 0, 1] for n in range(-1, 11)])


def soak_settings(folder):
    return {"terrain.file": str(folder / "map.npz"), "terrain.save_period_s": 2.0}


def shift(seed):
    """Swing to and fro over 150 m of ground, which goes down and up by 2 m in ten minutes."""
    rng = np.random.default_rng(seed)
    for second in itertools.count():
        time_s = second + np.arange(1, 11) / 10 + 0.05  # to past the cloud's end
        rows = np.tile([0, *RADAR_M, 0, 0, 0, 1], (len(time_s), 1))
        rows[:, 0] = START_S + time_s
        rows[:, 1] += 60 * np.sin(time_s / 10)
        table = level_ground(rng, depth_m=2.0 * (second // 300 % 2), half_width_m=15)
        yield Inputs(START_S + second, table, poses={"odom": rows})


def site_cells(heights):
    return {key: heights.cells[key].tobytes() for key in heights.site_tiles()}


class Machine(FaultMachine):
    """The truth is how deep the ground has been dug, now and when the reference was set."""

    def __init__(self):
        super().__init__()
        self.site = None
        self.depth_m = 0.0
        self.reference_depth_m = None
        self.had_wrong_height = False
        self.saved_cells = {}
        self.was_damaged = False

    def start(self):
        self.site = Worksite(Config(values=soak_settings(self.folder)))
        damage = self.site.saver.damage
        assert self.was_damaged or not ("damaged" in damage or "lost" in damage)
        if "lost" not in damage:
            assert site_cells(self.site.survey.map) == self.saved_cells
        assert bool(self.site.reference) == (self.reference_depth_m is not None)
        self.was_damaged = False
        self._note_saved()

    def stop(self, is_killed):
        if not is_killed:
            self.save()
        self.site.close()

    def teardown(self):
        if self.site:
            self.site.close()
        super().teardown()

    @rule(cloud_fault=CLOUD_FAULTS, pose_fault=POSE_FAULTS)
    def scan(self, cloud_fault, pose_fault):
        self._scan(level_ground(self.rng, self.depth_m), RADAR_M, cloud_fault, pose_fault)

    @rule(is_corrected=st.sampled_from([True, True, False]))
    def scan_from_a_wrong_place(self, is_corrected):
        """A wrong place that shows more ground than the site would be taken for the site."""
        self._settle()
        wrong_by_m = WRONG_BY_M[self.rng.integers(len(WRONG_BY_M))]
        self.had_wrong_height |= wrong_by_m[2] != 0
        for _ in range(self.rng.integers(2, 12)):
            self._scan(level_ground(self.rng, self.depth_m, 8), RADAR_M + wrong_by_m)
        if is_corrected:
            self.measure_after_good_scans()

    @rule()
    def dig(self):
        self.depth_m += 1

    @rule()
    def set_reference(self):
        self._settle()
        self.site.set_reference()
        self.reference_depth_m = self.depth_m
        self._note_saved()

    @rule()
    def measure_after_good_scans(self):
        """Whatever went before, the map goes on learning, and the cut is counted once."""
        self._settle()
        heights_m = self.site.survey.map.surface().height_m
        assert np.isfinite(heights_m).sum() > 300
        assert np.nanmax(np.abs(heights_m - (RADAR_M[2] - HEIGHT_M - self.depth_m))) < 0.3
        if self.reference_depth_m is not None:
            volumes = self.site.volumes()
            assert (volumes.cut_m3, volumes.fill_m3) == pytest.approx((self._dug_m3(), 0), 0.05, 5)

    @rule()
    def save_changes(self):
        if self.site.saver.is_idle:
            self.site.save_in_background()
        else:  # as the next period would
            self.site.saver.start(self.site.reference, whole=False)
        self._note_saved()

    @rule()
    def save(self):
        file = self.site.save()
        assert read_map(file).cells.keys() == self.site.survey.map.cells.keys()
        self._note_saved()

    @rule()
    def reset(self):
        self.site.reset()
        self.reference_depth_m = None
        self._note_saved()

    @invariant()
    def the_report_claims_no_more_than_was_dug(self):
        if self.site is None:
            return
        heights = self.site.survey.map
        view = heights.surface(heights.last_place_m(), heights.view_m)
        report = self.site.report(self.site.report_bucket(view, self.time_s), self.time_s)
        to_json(report)
        assert heights.surface().height_m.size < 100**2
        assert report.bucket.lost  # there is none
        if self.reference_depth_m is None:
            assert report.cut_m3 is None and report.problem
        elif report.cut_m3 is not None and not self.had_wrong_height:
            assert report.cut_m3 <= 1.05 * self._dug_m3() + 5 and report.fill_m3 < 5

    def _scan(self, table, position_m, cloud_fault=None, pose_fault=None):
        scan = self.admit_cloud(table, self.time_s, cloud_fault)
        poses = self.admit_poses(still_poses(self.time_s, position_m), pose_fault)
        if scan is not None:
            self.site.survey.add(scan.points, poses)
            self.site.survey.flush()
        self.time_s += 1.2

    def _settle(self):
        for _ in range(SETTLING_SCANS):
            self._scan(level_ground(self.rng, self.depth_m), RADAR_M)

    def _dug_m3(self):
        return (self.depth_m - self.reference_depth_m) * (2 * HALF_WIDTH_M) ** 2

    def _note_saved(self):
        self.saved_cells = site_cells(self.site.survey.map)

    def _damage_a_file(self, fault):
        self.was_damaged = True
        super()._damage_a_file(fault)
