"""The running totals of the loads and the latched tooth alarm, kept through a restart.

Every event (a pass, a cleared alarm, reset totals) is appended to the load log as one line of JSON.
Replaying the log at the start brings the state back. A pass is one measurement of the bucket: a
load, carry-back (what stays stuck in an emptied bucket), or too poorly seen to give a volume.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mmw_radar_core.journal import Journal
from mmw_radar_core.records import to_plain
from mmw_radar_perception.shovel.report import LoadReport, LoadSummary, Totals, parse_load


class Tally:
    """Adds up loads, and remembers missing teeth until the alarm is cleared.

    Attributes:
        journal: The load log. A failed write does not raise, but sets its `problem`.
        totals: Since they were last reset.
        lost_teeth: The numbers of the teeth that have been missing since the alarm was cleared.
        latest: The last pass, or None before the first.
    """

    def __init__(self, log: str = "") -> None:
        """Replay the load log, if it exists.

        Args:
            log: The path of a .jsonl file. If it is empty, nothing is kept between runs.

        Raises:
            InputError: If the file is no load log, or a line cannot be counted: it lacks a value
                that the totals or the alarm need, or has an unknown status or an amount that is no
                number. Other values are not checked.
        """
        self.journal = Journal(log, "load")
        self.totals = Totals()
        self.lost_teeth: tuple[int, ...] = ()
        self.latest: LoadReport | None = None
        self.journal.replay(self._replay)

    def add(self, load: LoadReport) -> None:
        """Log a pass, add it to the totals, and latch the alarm if a tooth is missing."""
        self.journal.append({"event": "pass", **to_plain(load)})
        self._count(load)

    def clear_alarm(self, time_s: float) -> None:
        """Forget the lost teeth, and log that it was done at this time."""
        self.journal.append({"event": "clear_alarm", "time_s": time_s})
        self.lost_teeth = ()

    def reset_totals(self, time_s: float) -> None:
        """Set the totals to zero, and log that it was done at this time."""
        self.journal.append({"event": "reset_totals", "time_s": time_s})
        self.totals = Totals()

    def summarise(self, loads: Sequence[LoadReport], struck_m3: float) -> LoadSummary:
        """Join the totals and the alarm to some passes and the bucket's capacity up to its rim."""
        return LoadSummary(
            loads=tuple(loads),
            struck_m3=struck_m3,
            totals=self.totals,
            tooth_alarm=bool(self.lost_teeth),
            lost_teeth=self.lost_teeth,
        )

    def _replay(self, entry: dict[str, Any]) -> None:
        """Apply one line of the log. Any event but the two named here is taken for a pass.

        The journal turns a KeyError or a TypeError into an InputError that names the line.
        """
        if entry["event"] == "clear_alarm":
            self.lost_teeth = ()
        elif entry["event"] == "reset_totals":
            self.totals = Totals()
        else:
            self._count(parse_load(entry))

    def _count(self, load: LoadReport) -> None:
        """Apply a pass to the state, without logging it."""
        missing = {tooth.number for tooth in load.teeth if tooth.state == "missing"}
        self.lost_teeth = tuple(sorted(missing.union(self.lost_teeth)))
        self.totals = _add_to_totals(self.totals, load)
        self.latest = load


def _add_to_totals(totals: Totals, load: LoadReport) -> Totals:
    """Add a pass to the total that its status belongs to. An unknown status is a KeyError."""
    if load.status == "poorly seen":
        return replace(totals, poorly_seen=totals.poorly_seen + 1)
    if load.status == "carry-back":
        return replace(totals, carry_back_m3=totals.carry_back_m3 + _required(load.volume_m3))
    if load.status == "load":
        return replace(
            totals,
            loads=totals.loads + 1,
            volume_m3=totals.volume_m3 + _required(load.volume_m3),
            mass_t=totals.mass_t + _required(load.mass_t),
        )
    raise KeyError(load.status)


def _required(amount: float | None) -> float:
    """Refuse an amount that is unknown, which only a damaged log can give a measured pass."""
    if amount is None:
        raise TypeError("volume_m3 or mass_t is null")
    return amount
