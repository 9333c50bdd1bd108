"""The running totals of the loads and the latched tooth alarm, kept through a restart.

Every event (a pass, a cleared alarm, reset totals) is appended to the load log as one line of JSON,
with the whole `state` after it. So the last line alone brings everything back. A version 1 line has
no state, and is added up as its writer did: each pass as a load of its own.

A pass is one measurement of the bucket: a load, carry-back (what stays stuck in an emptied bucket),
or too poorly seen to give a volume. `ledger` decides what each adds to the totals.
"""

import math
import re
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from mmw_radar_core.journal import Journal
from mmw_radar_core.records import to_plain
from mmw_radar_core.storage import Storage
from mmw_radar_perception.shovel.ledger import Ledger, book
from mmw_radar_perception.shovel.matching import PassEvidence
from mmw_radar_perception.shovel.report import LoadReport, LoadSummary, Totals, parse_load

_REMEMBERED_PASSES = 2000  # for recognising a repeat: some eight hours of digging
_REPEAT_TOLERANCE_S = 0.06  # a pass is timed by a cloud, and a replay may cut those differently
_MISSING_TOOTH = re.compile(rb'"number": (\d{1,3}), "state": "missing"')  # in a line of the log


@dataclass(frozen=True, eq=False)
class _State:
    """All that must last through a restart. `Tally` and `LoadSummary` describe the fields."""

    ledger: Ledger = field(default_factory=Ledger)
    lost_teeth: tuple[int, ...] = ()
    log_end_lost: bool = False
    latest: LoadReport | None = None

    @classmethod
    def parse(cls, entry: Mapping[str, Any]) -> "_State":
        """Rebuild the state from a line of the log. That of a pass is itself the latest."""
        state = entry["state"]
        latest = entry if entry["event"] == "pass" else state["latest"]
        return cls(
            ledger=Ledger.parse(state["ledger"]),
            lost_teeth=tuple(state["lost_teeth"]),
            log_end_lost=state["log_end_lost"],
            latest=None if latest is None else parse_load(latest),
        )

    def with_pass(self, ledger: Ledger, report: LoadReport) -> "_State":
        """Adopt a pass and its ledger, and latch the alarm if a tooth is missing."""
        missing = {tooth.number for tooth in report.teeth if tooth.state == "missing"}
        lost_teeth = tuple(sorted(missing.union(self.lost_teeth)))
        return replace(self, ledger=ledger, lost_teeth=lost_teeth, latest=report)


class Tally:
    """Books loads, and remembers missing teeth until the alarm is cleared.

    Attributes:
        journal: The load log. A failed write does not raise, but sets its `problem`.
    """

    def __init__(
        self, log: str = "", storage: Storage | None = None, struck_m3: float = 0.0
    ) -> None:
        """Replay the load log, if it exists, and mend it if it is damaged.

        Args:
            log: The path of a .jsonl file. If it is empty, nothing is kept between runs.
            storage: When the log is archived.
            struck_m3: What the bucket holds when filled level with its rim.

        Raises:
            InputError: If the file is no load log.
        """
        self.journal = Journal(log, "load", storage)
        self._struck_m3 = struck_m3
        self._state = _State()
        self._booked: deque[LoadReport] = deque(maxlen=_REMEMBERED_PASSES)
        self._has_lost_line = False  # since the last line that holds the whole state
        self.journal.replay(self._replay, self._salvage)
        if self._has_lost_line:  # it may have held a load, or a missing tooth
            ledger = self._state.ledger.with_added(uncertain_m3=struck_m3)
            self._record({"event": "log_end_lost"}, ledger=ledger, log_end_lost=True)

    @property
    def totals(self) -> Totals:
        """The totals since they were last reset."""
        return self._state.ledger.totals

    @property
    def lost_teeth(self) -> tuple[int, ...]:
        """The numbers of the teeth that have been missing since the alarm was cleared."""
        return self._state.lost_teeth

    @property
    def latest(self) -> LoadReport | None:
        """The last pass, or None before the first."""
        return self._state.latest

    def add(self, report: LoadReport, evidence: PassEvidence) -> LoadReport:
        """Book a pass, latch the alarm if a tooth is missing, and log it. Return it as booked."""
        ledger = self._state.ledger
        original = next((old for old in self._booked if _is_repeat(old, report)), None)
        if original is None:
            ledger, report = book(ledger, report, evidence, self._struck_m3)
        else:
            report = replace(report, booking="repeat", load_number=original.load_number)
        self._state = self._state.with_pass(ledger, report)
        self._remember(report)
        state = replace(self._state, latest=None)  # which is the line itself
        self.journal.append({"event": "pass", **to_plain(report), "state": state})
        return report

    def clear_alarm(self, time_s: float) -> None:
        """Forget the lost teeth, and log that it was done at this time."""
        self._record({"event": "clear_alarm", "time_s": time_s}, lost_teeth=(), log_end_lost=False)

    def reset_totals(self, time_s: float) -> None:
        """Set the totals to zero, and log it. A load in the bucket stays in the old totals."""
        ledger = replace(self._state.ledger, totals=Totals(), glimpse=None)
        self._booked.clear()
        self._record({"event": "reset_totals", "time_s": time_s}, ledger=ledger)

    def summarise(self, loads: Sequence[LoadReport]) -> LoadSummary:
        """Join the totals and the alarm to some passes."""
        return LoadSummary(
            loads=tuple(loads),
            struck_m3=self._struck_m3,
            totals=self.totals,
            tooth_alarm=bool(self.lost_teeth),
            lost_teeth=self.lost_teeth,
            log_end_lost=self._state.log_end_lost,
        )

    def _record(self, event: dict[str, Any], **changes: Any) -> None:
        """Change some fields of the state, and log the event that did it."""
        self._state = replace(self._state, **changes)
        self.journal.append({**event, "state": self._state})

    def _remember(self, report: LoadReport) -> None:
        if report.booking != "repeat":
            self._booked.append(replace(report, teeth=()))

    def _replay(self, entry: dict[str, Any]) -> None:
        """Apply one line of the log. If that raises, the journal counts the line as damaged."""
        is_version_1 = entry["version"] == 1
        self._state = _add_version_1(self._state, entry) if is_version_1 else _State.parse(entry)
        self._has_lost_line &= is_version_1
        if entry["event"] == "reset_totals":
            self._booked.clear()
        elif entry["event"] == "pass" and self.latest is not None:
            self._remember(self.latest)

    def _salvage(self, line: bytes) -> None:
        """Latch the alarm for each missing tooth that can still be read in a damaged line."""
        missing = {int(number) for number in _MISSING_TOOTH.findall(line)}
        self._state = replace(self._state, lost_teeth=tuple(sorted({*missing, *self.lost_teeth})))
        self._has_lost_line = True


def _is_repeat(old: LoadReport, new: LoadReport) -> bool:
    """Tell whether a pass has an earlier one's time and volume, as when a recording loops."""
    if not abs(new.time_s - old.time_s) <= _REPEAT_TOLERANCE_S:
        return False
    if old.volume_m3 is None or new.volume_m3 is None:
        return old.volume_m3 is new.volume_m3
    return abs(new.volume_m3 - old.volume_m3) <= (new.sigma_m3 or 0.0)


def _add_version_1(state: _State, entry: Mapping[str, Any]) -> _State:
    """Apply a version 1 line. It has no checksum, so each value that will be used is checked.

    Raises:
        KeyError, TypeError, ValueError: The line is damaged.
    """
    ledger = state.ledger
    if entry["event"] == "clear_alarm":
        return replace(state, lost_teeth=())
    if entry["event"] == "reset_totals":
        return replace(state, ledger=replace(ledger, totals=Totals()))

    report = parse_load(entry)
    if not all(isinstance(tooth.number, int) for tooth in report.teeth):
        raise TypeError("a tooth has no number")
    report = replace(report, time_s=float(report.time_s))
    if report.status == "poorly seen":
        return state.with_pass(ledger.with_added(poorly_seen=1), report)
    volume_m3 = _amount(report.volume_m3)
    if report.status == "carry-back":
        ledger = ledger.with_added(carry_back_m3=volume_m3)
        return state.with_pass(ledger, replace(report, booking="new"))
    if report.status != "load":
        raise ValueError(report.status)
    number = ledger.last_number + 1
    ledger = replace(ledger, last_number=number).with_added(
        loads=1,
        volume_m3=volume_m3,
        mass_t=_amount(report.mass_t),
        sigma_m3=_amount(report.sigma_m3 or 0.0),
    )
    booked = replace(report, load_number=number, booking="new", booked_m3=volume_m3)
    return state.with_pass(ledger, booked)


def _amount(value: float | None) -> float:
    """Refuse a volume or a mass that is unknown, negative or not finite."""
    if value is None or not 0 <= value < math.inf:
        raise ValueError(value)
    return float(value)
