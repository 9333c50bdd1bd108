"""An ore pass that is tipped into, drawn from and hangs up, with or without a gauge watching."""

import itertools

import numpy as np
from hypothesis import strategies as st
from hypothesis.stateful import invariant, rule

from mmw_radar_core.records import to_json
from mmw_radar_driver import Config
from mmw_radar_perception.orepass.live import LiveLevel
from support.stateful.base import CLOUD_FAULTS, START_S, FaultMachine, Inputs

PROFILE = "orepass"
QUICK = 25, 25

# The default settings' pass.
DEPTH_M, MAX_VOID_M, LOW_RANGE_M, FULL_RANGE_M = 120.0, 5.0, 105.0, 8.0
DRAW_M_S = 1500 / 1.8 / 3600 / (np.pi * 2.5**2)
LEDGE_M = 40.0
PERIOD_S = 10.0
SOAK_PERIOD_S = 25.0  # just under `orepass.hold_s`, which would make each interval a gap
SETTLED_READINGS = 16  # good ones in a row, after which the gauge knows where the surface is
LAYOUT = [(name, "f4") for name in ("x", "y", "z", "intensity", "snr", "time", "ghost")]


class Pass:
    """The truth: the range to the ore, and the void under it while it is arched."""

    def __init__(self, range_m):
        self.range_m = range_m
        self.void_m = 0.0
        self.is_arched = False

    def draw(self, duration_s):
        room_m = DEPTH_M - self.range_m
        self.void_m = min(self.void_m + DRAW_M_S * duration_s, room_m)
        if not self.is_arched:
            self.collapse()

    def collapse(self):
        self.range_m += self.void_m
        self.void_m, self.is_arched = 0.0, False

    def tip(self, rise_m):
        self.range_m = max(self.range_m - rise_m, 4.0)

    def cloud(self, rng, is_ore_hidden=False):
        """The ore, a stronger ledge above it, and their double bounces."""
        echoes = [] if is_ore_hidden else [(self.range_m, 40)]
        if self.range_m > LEDGE_M + 2:
            echoes.append((LEDGE_M, 50))
        echoes += [(2 * range_m, power_db - 25) for range_m, power_db in echoes]
        rows = [(x + rng.normal(0, 0.03), 0, 0, power_db, power_db, 0, 0) for x, power_db in echoes]
        return np.array(rows, LAYOUT)


def soak_settings(folder):
    return {"orepass.history": str(folder / "orepass.jsonl")}


def shift(seed):
    """Draw for most of each hour, tip to keep the level up, and hang up a few times a day."""
    rng, ore = np.random.default_rng(seed), Pass(70.0)
    for stamp_s in itertools.count(START_S, SOAK_PERIOD_S):
        is_drawing = stamp_s % 3600 < 3000
        if is_drawing:
            ore.draw(SOAK_PERIOD_S)
        if ore.range_m > 90:
            ore.tip(rng.uniform(4, 8))
        if ore.void_m > 1.4 * MAX_VOID_M:
            ore.collapse()
        ore.is_arched |= bool(rng.random() < 4 * SOAK_PERIOD_S / 86_400)
        yield Inputs(stamp_s, ore.cloud(rng), flags={"orepass/draw": is_drawing})


class Machine(FaultMachine):
    """Every reading is checked against the truth, and against the reading before it."""

    def __init__(self):
        super().__init__()
        self.ore = None
        self.level = None
        self.reading = None
        self.good_readings = 0  # in a row, since the surface last moved
        self.is_alarm_owed = False  # the gauge has settled on an arch, and called it hung
        self.has_seen_ledge = False  # since `buffer_low` came on; else it can pass for a tip
        self.counted_s = 0.0  # the most time for which the gauge can have counted a draw

    def start(self):
        self.ore = self.ore or Pass(float(self.rng.choice([6, 70, 108])))
        before = self.level
        self.level = LiveLevel(Config(PROFILE, soak_settings(self.folder)), self.time_s, 0)
        if before is not None:
            assert self.level.gauge.state == before.history.stored
            lost_m = before.gauge.state.void_m - self.level.gauge.state.void_m
            assert lost_m < max(2.0, 0.05 * before.gauge.state.void_m)
        assert self.level.reading.hang_up != "clear"
        self.check(self.level.reading)

    def stop(self, is_killed):
        if not is_killed:
            self.level.close(self.time_s)
            assert self.level.history.stored == self.level.gauge.state

    def on_break(self):
        self.good_readings = 0
        self.counted_s += 60

    @rule(
        count=st.sampled_from([1, 6, 15, 50]),
        is_drawing=st.sampled_from([True, True, False]),
        has_signal=st.sampled_from([True, True, True, False]),
        is_ore_hidden=st.sampled_from([False, False, False, True]),
        fault=CLOUD_FAULTS,
    )
    def work(self, count, is_drawing, has_signal, is_ore_hidden, fault):
        for _ in range(count):
            self.time_s += PERIOD_S
            self.counted_s += PERIOD_S
            if is_drawing:
                self.ore.draw(PERIOD_S)
            if has_signal:
                self.level.gauge.set_draw(is_drawing)
            scan = self.admit_cloud(self.ore.cloud(self.rng, is_ore_hidden), self.time_s, fault)
            if scan is not None:
                self.good_readings *= not scan.dropped
                self.level.add(scan, 0)
                self.check(self.level.reading)

    @rule()
    def hang_up_and_draw(self):
        self.ore.is_arched = True
        self.work(50, True, True, False, None)

    @rule()
    def draw_freely(self):
        self.collapse()
        self.work(25, True, True, False, None)

    @rule(duration_s=st.sampled_from([60, 600]), restarts=st.booleans())
    def draw_unwatched(self, duration_s, restarts):
        self.ore.draw(duration_s)
        self.on_break()
        if restarts:  # on a clock that shows no gap
            self.restart(is_killed=True, file_fault=None)
        else:
            self.time_s += duration_s

    @rule()
    def arch(self):
        self.ore.is_arched = True

    @rule()
    def collapse(self):
        self.ore.collapse()
        self.good_readings, self.is_alarm_owed = 0, False

    @rule(rise_m=st.sampled_from([4, 7, 30]))
    def tip(self, rise_m):
        self.ore.tip(rise_m)
        self.good_readings = 0

    @invariant()
    def no_draw_is_counted_twice(self):
        assert self.level is None or self.level.gauge.state.void_m <= DRAW_M_S * self.counted_s + 1

    def check(self, reading):
        ore, before = self.ore, self.reading or reading
        self.reading = reading
        to_json(reading)
        is_on_ore = reading.status == "good" and abs(reading.range_m - ore.range_m) < 0.5
        self.good_readings = self.good_readings + 1 if is_on_ore and ore.is_arched else 0
        if self.is_alarm_owed:
            assert reading.hang_up == "hung"
        is_settled = self.good_readings >= SETTLED_READINGS
        self.is_alarm_owed |= is_settled and reading.hang_up == "hung"
        if reading.hang_up == "clear":
            assert ore.void_m < MAX_VOID_M + 3 * PERIOD_S * DRAW_M_S  # the median lags by three
        is_ledge_known = any(abs(m - LEDGE_M) < 1 for m in self.level.gauge.state.ledges_m)
        self.has_seen_ledge = (self.has_seen_ledge or is_ledge_known) and before.buffer_low
        if before.buffer_low and not reading.buffer_low and self.has_seen_ledge:
            assert ore.range_m < LOW_RANGE_M
        if before.pass_full and not reading.pass_full:
            assert ore.range_m > FULL_RANGE_M
