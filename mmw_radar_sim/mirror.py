"""The mirror's mechanics: it takes time to reach a speed or a tilt."""

from dataclasses import dataclass, replace

import numpy as np

from mmw_radar_core.arrays import Array

_ACCELERATION_REV_S2 = 15.0
_TILT_SETTLE_S = 0.3


@dataclass(frozen=True)
class Pattern:
    """The values of SCAN."""

    speed_rev_s: float = 0.0
    from_deg: float = 0.0
    width_deg: float = 360.0
    tilt_min_deg: float = 0.0
    tilt_max_deg: float = 0.0
    nod_period_s: float = 1.0


@dataclass(frozen=True)
class Mirror:
    """The motion since `start_s`, when it was told to follow `pattern`."""

    pattern: Pattern
    start_s: float = 0.0
    start_rev: float = 0.0
    start_rev_s: float = 0.0
    start_tilt_deg: float = 0.0

    def told(self, time_s: float, pattern: Pattern) -> "Mirror":
        turns, speed, tilt = (float(value[0]) for value in self.at(np.array([time_s])))
        return Mirror(pattern, time_s, turns % 1, speed, tilt)

    def stopped(self, time_s: float) -> "Mirror":
        return self.told(
            time_s, replace(self.pattern, speed_rev_s=0, tilt_min_deg=0, tilt_max_deg=0)
        )

    def at(self, time_s: Array) -> tuple[Array, Array, Array]:
        """Turns, turns a second, and tilt in degrees."""
        want, elapsed = self.pattern, np.maximum(time_s - self.start_s, 0)
        change = want.speed_rev_s - self.start_rev_s
        ramping = np.minimum(elapsed, abs(change) / _ACCELERATION_REV_S2)
        speed = self.start_rev_s + np.sign(change) * _ACCELERATION_REV_S2 * ramping
        turns = self.start_rev + (self.start_rev_s + speed) / 2 * ramping
        turns += speed * (elapsed - ramping)
        nod = 1 - np.abs(2 * (elapsed / want.nod_period_s % 1) - 1)
        tilt = want.tilt_min_deg + (want.tilt_max_deg - want.tilt_min_deg) * nod
        unsettled = np.maximum(1 - elapsed / _TILT_SETTLE_S, 0)
        return turns, speed, tilt + (self.start_tilt_deg - want.tilt_min_deg) * unsettled
