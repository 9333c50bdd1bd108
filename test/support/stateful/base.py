"""The faults that every application must survive: bad clouds and poses, time, restarts, files."""

import tempfile
import warnings
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from unittest import mock

import hypothesis
import numpy as np
from hypothesis import strategies as st
from hypothesis.internal.conjecture import providers
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)

from mmw_radar_core.errors import InputError, InputWarning
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_perception.positioning.gate import PoseGate, is_valid_pose
from mmw_radar_perception.validation import read_scan

START_S = 1.79e9
BAD_VALUES = np.nan, np.inf, -np.inf, 3e38, -3e38
# How a cloud or its poses are spoilt. None leaves them good.
CLOUD_FAULTS = st.sampled_from([None, None, "one value", "many values", "a whole field", "empty"])
POSE_FAULTS = st.sampled_from([None, None, "one at zero", "all at zero", "one far", "NaN", "none"])
FILE_FAULTS = st.sampled_from(["a flipped bit", "cut short", "a block of zeros", "noise"])


@dataclass(frozen=True)
class Inputs:
    """What a node receives for one cloud.

    Attributes:
        table: The records of a `points` message.
        poses: Rows [n, 8] of `time x y z qx qy qz qw`, by the name of their Odometry topic. They
            are new since the last inputs, and reach past the cloud's end.
        tables: The records of other PointCloud2 topics with the same stamp, to send before it.
        flags: The values of Bool topics, to send before it.
    """

    stamp_s: float
    table: np.ndarray
    poses: dict = field(default_factory=dict)
    tables: dict = field(default_factory=dict)
    flags: dict = field(default_factory=dict)


class FaultMachine(RuleBasedStateMachine):
    """The rules that all applications share. A subclass adds its scene's rules and invariants.

    Attributes:
        folder: Where the application must keep its files.
        time_s: The clock that stamps the data. The subclass advances it as it sends clouds.
        rng: The seeded source of all randomness that Hypothesis does not draw itself.
        happened: How many steps, restarts and damaged files this history has had.
    """

    def __init__(self):
        super().__init__()
        self._folder = tempfile.TemporaryDirectory()
        self.folder = Path(self._folder.name)
        self.time_s = START_S
        self.rng = np.random.default_rng(0)
        self.happened = Counter(histories=1)
        self._gates = {}

    def start(self):
        """Build the application from the files in `folder`, as its node does."""
        raise NotImplementedError

    def stop(self, is_killed):
        """End the application, with its clean-up unless it is killed."""

    def on_break(self):
        """Note that the data has not been continuous: a gap, a clock step or a restart."""

    @initialize(seed=st.integers(0, 2**32 - 1))
    def begin(self, seed):
        self.rng = np.random.default_rng(seed)
        self.start()

    @rule(step_s=st.sampled_from([-86_400, -30, -3, 5, 60, 86_400]))
    def pause_or_step_the_clock(self, step_s):
        self.time_s += step_s
        self.on_break()

    @rule(is_killed=st.booleans(), file_fault=st.none() | FILE_FAULTS)
    def restart(self, is_killed, file_fault):
        self.stop(is_killed)
        self.happened["restarts"] += 1
        if file_fault:
            self._damage_a_file(file_fault)
        self._gates.clear()
        self.time_s += 5
        self.on_break()
        self.start()

    @invariant()
    def count_the_step(self):
        self.happened["steps"] += 1

    def teardown(self):
        self._folder.cleanup()

    def admit_cloud(self, table, stamp_s, fault):
        """Spoil a cloud and pass it through the nodes' check. Return None if it is refused."""
        table = table[:0] if fault == "empty" else table.copy()
        if fault and len(table):
            count = {"one value": 1, "many values": len(table) // 3}.get(fault, len(table))
            rows = self.rng.permutation(len(table))[:count]
            table[self.rng.choice(table.dtype.names)][rows] = self.rng.choice(BAD_VALUES)
        try:
            return read_scan(table, stamp_s)
        except InputError:
            return None

    def admit_poses(self, rows, fault, topic="odom"):
        """Spoil rows [n, 8], and pass them through the nodes' checks. Return the good poses."""
        rows = rows[:0] if fault == "none" else np.array(rows, float)
        if fault == "all at zero":
            rows[:, 1:4] = 0
        elif fault and len(rows):
            row = rows[self.rng.integers(len(rows))]
            row[1:4] = {"one at zero": 0, "one far": row[1:4] + 5e4, "NaN": np.nan}[fault]
        gate = self._gates.setdefault(topic, PoseGate(PoseSettings()))
        good = [row for row in rows.tolist() if is_valid_pose(row) and gate.accepts(row)]
        return Trajectory.from_rows(np.array(good)) if len(good) >= 2 else None

    def _damage_a_file(self, fault):
        """Damage any one of the stored files, the copies included."""
        files = [file for file in sorted(self.folder.rglob("*")) if file.is_file()]
        files = [file for file in files if file.stat().st_size and "damaged" not in str(file)]
        if files:
            damage(files[self.rng.integers(len(files))], fault, self.rng)
            self.happened["damaged files"] += 1


def damage(file, fault, rng):
    """Spoil a file in one of the ways of `FILE_FAULTS`, at a random place."""
    data = bytearray(file.read_bytes())
    at = rng.integers(len(data))
    if fault == "a flipped bit":
        data[at] ^= 1 << rng.integers(8)
    elif fault == "cut short":
        del data[at:]
    elif fault == "a block of zeros":
        data[at : at + 512] = bytes(len(data[at : at + 512]))
    else:
        data = rng.bytes(len(data))
    file.write_bytes(data)


def run_machine(machine, seed, examples, steps):
    """Run this many random histories of up to this many steps, and raise if an invariant fails.

    Returns:
        The sum of their `happened`.
    """
    counters = []

    def begin_history():
        history = machine()
        counters.append(history.happened)
        return history

    settings = hypothesis.settings(
        max_examples=examples,
        stateful_step_count=steps,
        deadline=None,
        database=None,
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    # Hypothesis also draws the constants of whatever modules are loaded, which would undo the seed.
    with (
        warnings.catch_warnings(),
        mock.patch.object(providers, "_get_local_constants", providers.Constants),
    ):
        warnings.simplefilter("ignore", InputWarning)
        run_state_machine_as_test(hypothesis.seed(seed)(begin_history), settings=settings)
    return sum(counters, Counter())
