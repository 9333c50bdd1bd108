"""Gives sweeps their beam angles from a separate motor drive, by interpolating its joint states.

This is `scanner.source: joints`. A joint state is the mirror's spin and tilt at one time. States
and sweeps arrive independently, so each block of sweeps waits, for a bounded time, until a state
from after its last sweep has arrived. States must come at least three times a turn, or the
direction of the spin is ambiguous.

Beam angles are in the radar's frame: azimuth about z, the mirror's spin axis, from x towards y; and
elevation from the xy plane towards z.
"""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_driver.devices.scanner import mirror_to_beam_angles
from mmw_radar_driver.devices.settings import Scanner
from mmw_radar_driver.devices.source import SweepCounts
from mmw_radar_driver.sweeps import Block, Levels

# Design choices, which docs/hardware.md turns into what a drive must do.
_MAX_LATENCY_S = 0.5  # how far the states may lag the sweeps, or the sweeps the states
_MAX_STATE_GAP_S = 0.2  # angles are not interpolated between states that are further apart
# These bound the memory when one of the two streams stops.
_MAX_STATES = 2000
_MAX_WAITING_BLOCKS = 256


class _JointState(NamedTuple):
    """The mirror's angles at one time."""

    time_s: float
    spin_rad: float  # unwrapped: it keeps growing from turn to turn
    tilt_rad: float


class JointScanner:
    """A buffer of joint states, and a queue of the blocks that are waiting for theirs."""

    def __init__(self, scanner: Scanner, counts: SweepCounts) -> None:
        """Sweeps that get no angle are dropped, and added to `counts.unpointed`."""
        self._scanner = scanner
        self._counts = counts
        self._states: deque[_JointState] = deque(maxlen=_MAX_STATES)
        self._waiting: deque[Block] = deque()

    def add_state(self, time_s: float, positions_rad: Mapping[str, float]) -> None:
        """Store a joint state, unless it is out of order, not finite, or about other joints.

        Args:
            time_s: Its stamp, on the same clock as the sweeps.
            positions_rad: Joint positions by name. If only one of the scanner's two joints is
                among them, the other is at 0.
        """
        spin_joint, tilt_joint = self._scanner.spin_joint, self._scanner.tilt_joint
        if spin_joint not in positions_rad and tilt_joint not in positions_rad:
            return
        spin_rad = positions_rad.get(spin_joint, 0.0)
        tilt_rad = positions_rad.get(tilt_joint, 0.0)
        if not (math.isfinite(spin_rad) and math.isfinite(tilt_rad)):
            return

        if self._states and time_s < self._states[-1].time_s - _MAX_LATENCY_S:
            self._states.clear()  # the clock has stepped back
        if self._states:
            previous = self._states[-1]
            if time_s <= previous.time_s:
                return
            shortest_turn_rad = math.remainder(spin_rad - previous.spin_rad, math.tau)
            spin_rad = previous.spin_rad + shortest_turn_rad
        self._states.append(_JointState(time_s, spin_rad, tilt_rad))

    def assign_angles(self, blocks: list[Block]) -> Iterator[Block]:
        """Queue new blocks, and yield every queued block that is ready, with its beam angles.

        Args:
            blocks: The blocks that have arrived since the last call, which may be none.

        Yields:
            Blocks in order of arrival, without the sweeps whose angles are unknown.
        """
        self._waiting.extend(blocks)
        while self._waiting and self._oldest_block_is_ready():
            block = self._waiting.popleft()
            with_angles = self._interpolate_angles(block)
            self._discard_states_before(block.time_s[-1] - _MAX_LATENCY_S)
            if len(with_angles):
                yield with_angles

    def _oldest_block_is_ready(self) -> bool:
        """Tell whether the oldest block's states have arrived, or it can wait for them no more."""
        end_s = self._waiting[0].time_s[-1]
        if self._states and self._states[-1].time_s >= end_s:
            return True
        # The wait is timed by the stamps of the newest block, not by a clock.
        waited_s = abs(self._waiting[-1].time_s[-1] - end_s)
        return bool(waited_s >= _MAX_LATENCY_S) or len(self._waiting) >= _MAX_WAITING_BLOCKS

    def _discard_states_before(self, time_s: float) -> None:
        """Discard old states, but keep the one that is needed to interpolate at this time."""
        while len(self._states) > 1 and self._states[1].time_s < time_s:
            self._states.popleft()

    def _interpolate_angles(self, block: Block) -> Block:
        """Return the sweeps that lie between two close states, with their beam angles.

        The joints are interpolated linearly, and the beam is the antenna's ray reflected in the
        mirror. A sweep ends its scan if the spin starts a new turn within the time of one frequency
        ramp. `Levels` are spectra from a radar with its own azimuths and scans, so only the tilt
        joint applies to them.
        """
        state_time_s, state_spin_rad, state_tilt_rad = np.array(self._states).reshape(-1, 3).T
        has_angle = _gap_around_s(block.time_s, state_time_s) <= _MAX_STATE_GAP_S
        self._counts.unpointed += int(np.count_nonzero(~has_angle))
        block = block[has_angle]
        if len(block) == 0:
            return block

        tilt_rad = np.interp(block.time_s, state_time_s, state_tilt_rad)
        if isinstance(block, Levels):
            return _pitch_head(block, tilt_rad)

        spin_rad = np.interp(block.time_s, state_time_s, state_spin_rad)
        azimuth_rad, elevation_rad = mirror_to_beam_angles(self._scanner, spin_rad, tilt_rad)
        next_sweep_s = block.time_s + block.chirp.period_s
        next_spin_rad = np.interp(next_sweep_s, state_time_s, state_spin_rad)
        ends_scan = _turn_number(next_spin_rad) != _turn_number(spin_rad)
        return replace(
            block, azimuth_rad=azimuth_rad, elevation_rad=elevation_rad, ends_scan=ends_scan
        )


def _gap_around_s(time_s: Array, state_time_s: Array) -> Array:
    """Measure the gap in the joint states around each sweep.

    Args:
        time_s: [sweeps].
        state_time_s: [states], ascending.

    Returns:
        [sweeps], the time from the state before to the state after; infinite if one is missing.
    """
    padded_s = np.concatenate([[-np.inf], state_time_s, [np.inf]])
    after = np.searchsorted(padded_s, time_s)
    return padded_s[after] - padded_s[after - 1]


def _turn_number(spin_rad: Array) -> Array:
    """Number the turns of an unwrapped spin angle. A new turn starts at 180°."""
    return (spin_rad + np.pi) // math.tau


def _pitch_head(block: Levels, pitch_rad: Array) -> Levels:
    """Rotate the horizontal beams of a radar that spins by itself, on a head that pitches about y.

    The pitch [azimuths] is positive downwards, and turns the beam (forward, left, 0) into
    (forward × cos pitch, left, -forward × sin pitch).
    """
    forward, left = np.cos(block.azimuth_rad), np.sin(block.azimuth_rad)
    azimuth_rad = np.arctan2(left, forward * np.cos(pitch_rad))
    elevation_rad = np.arcsin(-forward * np.sin(pitch_rad))
    return replace(block, azimuth_rad=azimuth_rad, elevation_rad=elevation_rad)
