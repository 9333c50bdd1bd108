"""Any motor drive: the mirror's angles come apart from the sweeps, as joint states."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from mmw_radar_driver.devices.scanner import pointing
from mmw_radar_driver.devices.settings import Scanner
from mmw_radar_driver.devices.source import Counts
from mmw_radar_driver.sweeps import Block, Levels

_WAIT_S = 0.5  # for the states that follow a sweep
_MOST_GAP_S = 0.2
_MOST_STATES, _MOST_BLOCKS = 2000, 256


class JointScanner:
    """States must come at least three times a turn, or the way round is ambiguous."""

    def __init__(self, scanner: Scanner, counts: Counts) -> None:
        self._scanner, self._counts = scanner, counts
        self._states: deque[tuple[float, float, float]] = deque(maxlen=_MOST_STATES)
        self._waiting: deque[Block] = deque()

    def observe(self, time_s: float, joints: Mapping[str, float]) -> None:
        names = self._scanner.spin_joint, self._scanner.tilt_joint
        spin, tilt = (joints.get(name, 0.0) for name in names)
        if not (joints.keys() & set(names) and math.isfinite(spin + tilt)):
            return
        if self._states and time_s < self._states[-1][0] - _WAIT_S:
            self._states.clear()
        if self._states:  # unwrapped
            spin = self._states[-1][1] + math.remainder(spin - self._states[-1][1], math.tau)
        if not self._states or time_s > self._states[-1][0]:
            self._states.append((time_s, spin, tilt))

    def point(self, blocks: list[Block]) -> Iterator[Block]:
        """Those whose angles are known by now, of these and of earlier ones."""
        self._waiting.extend(blocks)
        while self._waiting and self._first_is_due():
            block = self._waiting.popleft()
            pointed = self._pointed(block)
            while len(self._states) > 1 and self._states[1][0] < block.time_s[-1] - _WAIT_S:
                self._states.popleft()
            if len(pointed):
                yield pointed

    def _first_is_due(self) -> bool:
        """Its states are in, or it has waited long enough for them."""
        end_s = self._waiting[0].time_s[-1]
        covered = bool(self._states) and self._states[-1][0] >= end_s
        overtaken = abs(self._waiting[-1].time_s[-1] - end_s) >= _WAIT_S
        return bool(covered or overtaken or len(self._waiting) >= _MOST_BLOCKS)

    def _pointed(self, block: Block) -> Block:
        time_s, spin, tilt = np.array([(-np.inf, 0, 0), *self._states, (np.inf, 0, 0)]).T
        after = np.searchsorted(time_s, block.time_s)
        known = time_s[after] - time_s[after - 1] <= _MOST_GAP_S
        self._counts.unpointed += int(np.count_nonzero(~known))
        if not len(block := block[known]):
            return block
        spin_rad, tilt_rad = (np.interp(block.time_s, time_s[1:-1], v[1:-1]) for v in (spin, tilt))
        if isinstance(block, Levels):  # it spins by itself, on a head that pitches about y
            x, y = np.cos(block.azimuth_rad), np.sin(block.azimuth_rad)
            angles = np.arctan2(y, x * np.cos(tilt_rad)), np.arcsin(-x * np.sin(tilt_rad))
            return replace(block, azimuth_rad=angles[0], elevation_rad=angles[1])
        azimuth, elevation = pointing(self._scanner, spin_rad, tilt_rad)
        later = np.interp(block.time_s + block.chirp.sweep_time_s, time_s[1:-1], spin[1:-1])
        ends = (later + np.pi) // math.tau != (spin_rad + np.pi) // math.tau
        return replace(block, azimuth_rad=azimuth, elevation_rad=elevation, ends_scan=ends)
