"""A shovel that digs, crosses the beam, dumps and loses a tooth, with faults at any moment."""

from itertools import count

import numpy as np
from hypothesis import strategies as st
from hypothesis.stateful import invariant, precondition, rule

from mmw_radar_core.records import to_json
from mmw_radar_core.storage import Storage
from mmw_radar_perception.shovel.tally import Tally
from support import crossings
from support.crossings import BACK, CLOUD_S, CLOUDS, EMPTY, LOADS, LOST_TOOTH, OUT, crossing
from support.stateful.base import CLOUD_FAULTS, POSE_FAULTS, START_S, FaultMachine, Inputs

PROFILE = "shovel"
QUICK = 5, 20
_STORAGE = Storage(log_mb=0.02, logs_kept=2)  # a few entries, so that the log is often rotated
_SHAPES = 0, 2, 3  # of `LOADS`: their volumes differ enough to tell which one a report is of
_VOLUME_TOLERANCE = 0.1  # a pass with holes in it is measured less well


class Machine(FaultMachine):
    """The bucket is `progress` clouds into a crossing. Only between two can its load change.

    Attributes:
        dig: Counts the loads that have been dug. `load` is the present one's shape.
        carried_m3: The true volume of each load, by `dig`, that may be in the present totals.
        booked: Those that have been measured, whenever that was.
        is_clean: Whether the present crossing has had no fault so far.
        alarm: The teeth that the alarm has named since it was cleared.
    """

    def __init__(self):
        super().__init__()
        self.load, self.dig, self.direction, self.progress = 0, 0, OUT, 0
        self.has_lost_tooth = False
        self.carried_m3, self.booked, self.last_measured = {}, set(), EMPTY
        self.is_clean = True
        self.alarm = set()
        self.saved = None

    def start(self):
        self.meter = crossings.new_meter()
        self.tally = Tally(str(self.folder / "loads.jsonl"), _STORAGE, self.meter.shape.capacity_m3)
        assert self.saved in (None, self._state())

    def stop(self, is_killed):
        if not is_killed:
            self._book(self.meter.flush())
        self.saved = self._state()

    def on_break(self):
        self.is_clean = self.progress == 0

    @rule(
        change=st.sampled_from(["none", "none", "dump", "dig"]),
        shape=st.sampled_from(_SHAPES),
        loses_tooth=st.sampled_from([False, False, False, True]),
    )
    def work_and_cross(self, change, shape, loses_tooth):
        """Finish the crossing under way, or else perhaps dump or dig, and make a whole one."""
        if self.progress == 0:
            self.has_lost_tooth |= loses_tooth
            if change != "none" and shape != self.load:
                self.load, self.dig = EMPTY if change == "dump" else shape, self.dig + 1
        is_new = self.load not in (EMPTY, self.last_measured) and self.dig not in self.booked
        is_certain = is_new and self.is_clean and self.progress == 0
        self._move(CLOUDS)
        if is_certain:
            latest = self.tally.latest
            # A bucket that came back loaded and has gained may as well have been topped up.
            is_top_up = latest.booking == "changed" and latest.uncertain and latest.booked_m3 > 0
            assert latest.status == "load" and (latest.booking == "new" or is_top_up), latest

    @rule(clouds=st.integers(1, CLOUDS), cloud_fault=CLOUD_FAULTS, pose_fault=POSE_FAULTS)
    def move_with_faults(self, clouds, cloud_fault, pose_fault):
        self.is_clean = False
        self._move(clouds, cloud_fault, pose_fault)

    @precondition(lambda self: self.progress == 0)
    @rule()
    def cross_and_be_replayed(self):
        """Send one crossing twice, with the same stamps."""
        start_s = self.time_s
        self._move(CLOUDS)
        totals = self.tally.totals
        self.time_s, self.direction = start_s, -self.direction
        self._move(CLOUDS)
        assert self.tally.totals.volume_m3 == totals.volume_m3

    @rule()
    def clear_alarm(self):
        self.tally.clear_alarm(self.time_s)
        self.alarm = set()

    @rule()
    def reset_totals(self):
        self.tally.reset_totals(self.time_s)
        unbooked = self.carried_m3.keys() - self.booked  # a pass of one may still be held back
        self.carried_m3 = {dig: self.carried_m3[dig] for dig in unbooked}

    @invariant()
    def totals_never_double(self):
        totals = self.tally.totals
        assert totals.loads <= len(self.carried_m3)
        assert totals.volume_m3 <= sum(self.carried_m3.values()) * (1 + _VOLUME_TOLERANCE)

    @invariant()
    def the_alarm_ends_only_when_cleared(self):
        assert self.alarm <= set(self.tally.lost_teeth)
        self.alarm = set(self.tally.lost_teeth)
        assert self.alarm <= ({LOST_TOOTH} if self.has_lost_tooth else set())

    def _move(self, clouds, cloud_fault=None, pose_fault=None):
        """Go on by this many clouds, or to the crossing's end. About half have the faults."""
        way = crossing(self.load, self.direction, self.has_lost_tooth)
        if self.load is not EMPTY and self.dig not in self.booked:
            self.carried_m3[self.dig] = way.volume_m3
        end = min(self.progress + clouds, CLOUDS)
        for index in range(self.progress, end):
            table, radar, bucket = way.cloud(index, self.time_s)
            faults = [fault if self.rng.random() < 0.5 else None for fault in [pose_fault] * 2]
            scan = self.admit_cloud(table, self.time_s, cloud_fault if index % 2 else None)
            radar = self.admit_poses(radar, faults[0])
            bucket = self.admit_poses(bucket, faults[1], "bucket_odom")
            if scan is not None:
                self._book(self.meter.add(scan.without_ghosts(), radar, bucket))
            self.time_s += CLOUD_S
        self.progress = end % CLOUDS
        if self.progress == 0:
            self.direction, self.is_clean = -self.direction, True

    def _book(self, measured):
        for one in measured:
            report = self.tally.add(one.report, one.evidence)
            if report.status == "load":  # it may be a pass that was held back, of an earlier load
                true_m3 = {load: crossing(load, OUT).volume_m3 for load in _SHAPES}
                self.last_measured = min(_SHAPES, key=lambda n: abs(true_m3[n] - report.volume_m3))
                if self.last_measured == self.load:
                    self.booked.add(self.dig)

    def _state(self):
        return to_json([self.tally.summarise([]), self.tally.latest, self.tally._state.ledger])


def soak_settings(folder):
    """Measure the trough, and keep a log that is rotated every hundred passes or so."""
    return {
        "bucket.mesh": crossings.write_mesh(folder),
        "bucket.log": f"{folder}/loads.jsonl",
        "storage.log_mb": 0.5,
        "storage.logs_kept": 2,
    }


def shift(seed):
    """Yield digging cycles for ever. One load in three is drawn back and goes out again."""
    random = np.random.default_rng(seed)
    stamps_s = (START_S + index * CLOUD_S for index in count())
    while True:
        load = int(random.choice(LOADS))
        again = [(load, BACK), (load, OUT)] if random.random() < 1 / 3 else []
        for contents, direction in [(load, OUT), *again, (EMPTY, BACK)]:
            for index in range(CLOUDS):
                stamp_s = next(stamps_s)
                table, radar, bucket = crossing(contents, direction).cloud(index, stamp_s, 0)
                yield Inputs(stamp_s, table, {"odom": radar, "bucket_odom": bucket})
