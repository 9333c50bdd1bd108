"""The simulated scanning mirror, which spins and nods, and takes time to reach a speed or a tilt.

The spin is its angle about the radar's z axis, anticlockwise from x. The tilt is how far it leans
from 45°, which raises the beam by twice as much. To nod is to tilt up and back down.

Its motion is a closed form in time, so that it can be asked about any sweep, in any order.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mmw_radar_core.arrays import Array

# Both are assumed.
_ACCELERATION_REV_S2 = 15.0  # of the spin, both up and down
_TILT_SETTLE_S = 0.3  # how long the tilt takes to join a new pattern


@dataclass(frozen=True)
class ScanPattern:
    """A scan pattern: the values of the protocol's SCAN command, in the encoders' own angles.

    Attributes:
        speed_rev_s: Of the spin. At 0 the mirror holds still.
        from_deg: The spin angle at which the sector starts. Only sweeps in the sector are sent.
        width_deg: Of the sector.
        tilt_min_deg: The tilt at which each nod starts and ends.
        tilt_max_deg: The tilt in the middle of a nod.
        nod_period_s: The time for the tilt to rise and to fall back, at an even rate.
    """

    speed_rev_s: float = 0.0
    from_deg: float = 0.0
    width_deg: float = 360.0
    tilt_min_deg: float = 0.0
    tilt_max_deg: float = 0.0
    nod_period_s: float = 1.0


class MirrorState(NamedTuple):
    """The mirror at n times, as arrays [n]. Its spin is in revolutions, and does not wrap."""

    spin_rev: Array
    speed_rev_s: Array
    tilt_deg: Array


@dataclass(frozen=True)
class Mirror:
    """The mirror's motion since it was last given a pattern. A new command makes a new `Mirror`.

    Attributes:
        pattern: What it has been commanded to follow.
        start_s: When that was. The other three fields are its state at that time.
    """

    pattern: ScanPattern
    start_s: float = 0.0
    start_spin_rev: float = 0.0
    start_speed_rev_s: float = 0.0
    start_tilt_deg: float = 0.0

    def commanded(self, time_s: float, pattern: ScanPattern) -> "Mirror":
        """Return the motion that follows a command, at this time, to take up a new pattern."""
        state = self.state_at(np.array([time_s]))
        return Mirror(
            pattern,
            start_s=time_s,
            start_spin_rev=float(state.spin_rev[0]) % 1,
            start_speed_rev_s=float(state.speed_rev_s[0]),
            start_tilt_deg=float(state.tilt_deg[0]),
        )

    def stopped(self, time_s: float) -> "Mirror":
        """Return the motion that follows a command, at this time, to stop and to level the tilt."""
        at_rest = replace(self.pattern, speed_rev_s=0, tilt_min_deg=0, tilt_max_deg=0)
        return self.commanded(time_s, at_rest)

    def state_at(self, time_s: Array) -> MirrorState:
        """Compute the state at these times [n]. Before `start_s`, it is the state at the start."""
        elapsed_s = np.maximum(time_s - self.start_s, 0)
        spin_rev, speed_rev_s = self._spin(elapsed_s)
        return MirrorState(spin_rev, speed_rev_s, self._tilt_deg(elapsed_s))

    def _spin(self, elapsed_s: Array) -> tuple[Array, Array]:
        """Accelerate at a constant rate to the pattern's speed, and then hold it.

        Returns:
            The spin (rev) and its speed (rev/s), each [n], at these times [n] after `start_s`.
        """
        change_rev_s = self.pattern.speed_rev_s - self.start_speed_rev_s
        acceleration_rev_s2 = np.sign(change_rev_s) * _ACCELERATION_REV_S2
        accelerating_s = np.minimum(elapsed_s, abs(change_rev_s) / _ACCELERATION_REV_S2)
        speed_rev_s = self.start_speed_rev_s + acceleration_rev_s2 * accelerating_s

        while_accelerating_rev = (self.start_speed_rev_s + speed_rev_s) / 2 * accelerating_s
        at_steady_speed_rev = speed_rev_s * (elapsed_s - accelerating_s)
        return self.start_spin_rev + while_accelerating_rev + at_steady_speed_rev, speed_rev_s

    def _tilt_deg(self, elapsed_s: Array) -> Array:
        """Return the tilt [n] at these times [n] after `start_s`.

        It is the nod's triangle wave, plus the difference from that wave with which the mirror
        started, which fades linearly.
        """
        pattern = self.pattern
        nod_phase = elapsed_s / pattern.nod_period_s % 1
        triangle = 1 - np.abs(2 * nod_phase - 1)  # 0 at each end of a nod, and 1 in its middle
        nod_deg = pattern.tilt_min_deg + (pattern.tilt_max_deg - pattern.tilt_min_deg) * triangle

        first_error_deg = self.start_tilt_deg - pattern.tilt_min_deg
        unsettled_share = np.maximum(1 - elapsed_s / _TILT_SETTLE_S, 0)
        return nod_deg + first_error_deg * unsettled_share
