"""What every application shares of one rule: no evidence means unknown.

"Clear" is a claim. It needs evidence since the last start, gap or clock step, and an alarm ends
only on evidence that its cause has gone.
"""

import math
from dataclasses import dataclass


@dataclass
class Continuity:
    """Tells whether each time in a stream follows on from the one before.

    Attributes:
        max_gap_s: A longer step forwards is a gap in the data, or a step of the clock.
        max_overlap_s: A longer step backwards is a step of the clock.
    """

    max_gap_s: float
    max_overlap_s: float = 0.0
    _latest_s: float = math.nan

    def advance(self, time_s: float) -> float | None:
        """Return the time since the latest, or None at the start, a gap or a clock step.

        After None, whatever was inferred from the passing of time must be gathered again.
        """
        elapsed_s = time_s - self._latest_s
        if not -self.max_overlap_s <= elapsed_s <= self.max_gap_s:
            self._latest_s = time_s
            return None
        self._latest_s = max(time_s, self._latest_s)
        return max(elapsed_s, 0.0)


@dataclass
class LowAlarm:
    """An alarm that comes on under a limit, and goes off only on a measurement clear of it.

    Attributes:
        limit: In the unit of the values, as is `hysteresis`.
        hysteresis: How far over the limit a value must be to end the alarm.
        is_on: Give the stored state here, to keep an alarm through a restart.
    """

    limit: float
    hysteresis: float
    is_on: bool = False

    def update(self, value: float | None) -> bool:
        """Compare a measurement with the limit, and return `is_on`. None or NaN changes nothing."""
        if value is not None and not math.isnan(value):
            self.is_on = value < self.limit + (self.hysteresis if self.is_on else 0.0)
        return self.is_on
