"""Divides a stream of sweeps into bursts and continuous stretches, by the sweeps' own times.

A *run* is the sweeps from one pause to the next. A run of at most `processing.max_burst_sweeps`
is a *burst*, which is to be integrated whole. A longer run is *continuous*. The rule is causal, so
a live stream and its recording are divided alike, whatever blocks they come in. The price is that
the start of each run is held back until the run has ended or has grown too long to be a burst.

These bursts are the radar's own. Those of interference.py are another radar's.
"""

import math
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from statistics import median_low

import numpy as np

from mmw_radar_core.arrays import Array, concatenate
from mmw_radar_driver.dsp.settings import Processing
from mmw_radar_driver.sweeps import Sweeps

# The usual interval between sweeps is the median of this many. Any number will do that is large
# enough to outvote jitter, since most intervals lie inside bursts.
_MEDIAN_INTERVALS = 15


@dataclass(frozen=True)
class Segment:
    """Consecutive sweeps of one kind.

    Attributes:
        in_bursts: True if they are whole bursts, each with `ends_scan` set on its last sweep,
            which closes its integration and its scan. False if they belong to a continuous run.
    """

    sweeps: Sweeps
    in_bursts: bool


class BurstSegmenter:
    """Sorts the sweeps of one chirp into bursts and continuous runs, keeping their order."""

    def __init__(self, settings: Processing) -> None:
        self._max_burst_sweeps = settings.max_burst_sweeps
        self._pauses = _PauseDetector(settings.burst_pause_ratio, settings.max_gap_s)
        self._held: list[Sweeps] = []  # the current run, while it may still be a burst
        self._is_continuous = False

    def add(self, sweeps: Sweeps) -> list[Segment]:
        """Take the next block, and return the sweeps whose kind is now known."""
        run_starts = self._pauses.find(sweeps)
        segments = []
        for start, stop in pairwise(sorted({0, *run_starts, len(sweeps)})):
            if start in run_starts:
                segments += self.flush()
                self._is_continuous = False
            segments += self._extend_run(sweeps[start:stop])
        return _join_neighbours(segments)

    def flush(self) -> list[Segment]:
        """Return the sweeps that are held back, as a burst. Call it when the stream stops."""
        if not self._held:
            return []
        burst, self._held = concatenate(self._held), []
        ends_scan = burst.ends_scan.copy()
        ends_scan[-1] = True
        return [Segment(replace(burst, ends_scan=ends_scan), in_bursts=True)]

    def _extend_run(self, sweeps: Sweeps) -> list[Segment]:
        """Add sweeps to the current run, and release the run if it is too long for a burst."""
        self._held.append(sweeps)
        if sum(map(len, self._held)) > self._max_burst_sweeps:
            self._is_continuous = True
        if not self._is_continuous:
            return []
        released, self._held = self._held, []
        return [Segment(part, in_bursts=False) for part in released]


class _PauseDetector:
    """Finds the intervals between sweeps that are far longer than the running median.

    Args:
        ratio: An interval is a pause if it is over this many times the usual one.
        max_gap_s: An interval longer than this is a pause in any case.
    """

    def __init__(self, ratio: float, max_gap_s: float) -> None:
        self._ratio = ratio
        self._max_gap_s = max_gap_s
        self._recent_times_s: Array = np.empty(0)
        self._recent_sequence: Array = np.empty(0, np.uint32)

    def find(self, sweeps: Sweeps) -> set[int]:
        """Return the rows of this block that come after a pause.

        The block is joined to the last sweeps before it, which give its first rows their intervals.
        """
        earlier_count = len(self._recent_times_s)
        times_s = np.concatenate([self._recent_times_s, sweeps.time_s])
        sequence = np.concatenate([self._recent_sequence, sweeps.sequence])
        kept_sweeps = _MEDIAN_INTERVALS + 1  # which have that many intervals between them
        self._recent_times_s = times_s[-kept_sweeps:]
        self._recent_sequence = sequence[-kept_sweeps:]

        # Interval i leads up to sweep i + 1. A sweep that the link lost leaves a longer interval,
        # but also a hole in the sequence numbers, and is no pause.
        intervals_s = np.abs(np.diff(times_s))
        lost_sweeps = np.maximum(np.diff(sequence).astype(np.int32), 1) - 1
        # The usual interval is never under a sweep's own duration, so only these can be pauses.
        period_s = sweeps.chirp.period_s
        candidates = np.flatnonzero(intervals_s > min(self._ratio * period_s, self._max_gap_s))

        rows = set()
        leads_into_block = candidates + 1 >= earlier_count
        for i in candidates[leads_into_block].tolist():
            before_s = intervals_s[max(i - _MEDIAN_INTERVALS, 0) : i].tolist()
            usual_s = max(median_low(before_s), period_s) if before_s else math.inf
            if intervals_s[i] > min((self._ratio + lost_sweeps[i]) * usual_s, self._max_gap_s):
                rows.add(i + 1 - earlier_count)
        return rows


def _join_neighbours(segments: list[Segment]) -> list[Segment]:
    """Join consecutive segments of one kind, since the signal chain has a cost for each block."""
    return [
        Segment(concatenate([segment.sweeps for segment in neighbours]), in_bursts)
        for in_bursts, neighbours in groupby(segments, key=lambda segment: segment.in_bursts)
    ]
