"""Keeps an ore pass gauge's void and alarms between runs, in the log `orepass.history`.

Each entry is the gauge's whole state. One is written when a kill would otherwise lose something
that matters, so a pass whose ore flows writes only a few an hour.
"""

import math
from dataclasses import replace
from typing import Any

from mmw_radar_core.config import Config
from mmw_radar_core.journal import Journal
from mmw_radar_core.records import to_plain
from mmw_radar_core.storage import Storage
from mmw_radar_perception.orepass.gauge import GaugeState
from mmw_radar_perception.orepass.settings import OrePass
from mmw_radar_perception.orepass.sinking import MIN_SINKING_M, SurfaceReference

# The count of the void passes `MIN_SINKING_M` each time before flowing ore is seen to have sunk,
# and doubles it with slow readings. A higher void is stored at each step, the greater of these two.
_MIN_STORED_VOID_M = 2.5 * MIN_SINKING_M
_VOID_STEP_M = 0.25
_VOID_STEP_FRACTION = 0.05  # so that a count that grows for days does not fill the log
_REFRESH_S = 600.0  # any other change is stored this often


class GaugeHistory:
    """Reads the last state from the log, and decides when to write a new one.

    Attributes:
        journal: The log, with its `problem` and `damage`.
        stored: The state to start from, and later the one that was last written.
    """

    def __init__(self, config: Config) -> None:
        settings = config.get(OrePass)
        self._depth_m = settings.depth_m
        self._stored_s = -math.inf
        self.stored = GaugeState()
        self.journal = Journal(settings.history, "orepass", config.get(Storage))
        self.journal.replay(self._restore)
        if self.journal.is_end_lost:  # a later hang-up may lie lower, and would seem to have sunk
            self.stored = replace(self.stored, surface=None)

    def update(self, time_s: float, state: GaugeState) -> None:
        """Store the state if an alarm has changed, the void has changed enough, or it is time."""
        stored = self.stored
        has_alarm_changed = _alarms(state) != _alarms(stored)
        has_void = max(state.void_m, stored.void_m) >= _MIN_STORED_VOID_M
        step_m = max(_VOID_STEP_M, _VOID_STEP_FRACTION * stored.void_m)
        has_void_changed = has_void and abs(state.void_m - stored.void_m) >= step_m
        has_surface_changed = has_void and _has_moved(stored.surface, state.surface)
        is_due = abs(time_s - self._stored_s) >= _REFRESH_S
        if has_alarm_changed or has_void_changed or has_surface_changed or is_due:
            self.save(time_s, state)

    def save(self, time_s: float, state: GaugeState) -> None:
        """Store the state if it differs at all, and retry any entry that could not be written."""
        if state != self.stored:
            self.journal.append({"time_s": time_s, "depth_m": self._depth_m, **to_plain(state)})
            self.stored, self._stored_s = state, time_s
        self.journal.flush()

    def _restore(self, entry: dict[str, Any]) -> None:
        """Take an entry as the state. Raise LookupError, TypeError or ValueError if it is none."""
        surface = entry["surface"]
        if surface is not None:
            surface = SurfaceReference(_length(surface["lowest_m"]), _length(surface["highest_m"]))
        state = GaugeState(
            hung=bool(entry["hung"]),
            buffer_low=bool(entry["buffer_low"]),
            pass_full=bool(entry["pass_full"]),
            void_m=_length(entry["void_m"]),
            surface=surface,
            ledges_m=tuple(map(_length, entry["ledges_m"])),
        )
        if entry["depth_m"] != self._depth_m:  # the radar may have been moved, and every range too
            state = replace(state, surface=None, ledges_m=())
        self.stored = state


def _alarms(state: GaugeState) -> tuple[bool, bool, bool]:
    return state.hung, state.buffer_low, state.pass_full


def _has_moved(before: SurfaceReference | None, after: SurfaceReference | None) -> bool:
    if before is None or after is None:
        return before != after
    shifts_m = after.lowest_m - before.lowest_m, after.highest_m - before.highest_m
    return max(map(abs, shifts_m)) > MIN_SINKING_M


def _length(value: float) -> float:
    if not 0 <= value < math.inf:
        raise ValueError(f"{value} is not a length")
    return float(value)
