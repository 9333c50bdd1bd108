"""Running totals and the latched tooth alarm, which the log brings back after a restart."""

from typing import Any

from mmw_radar_core.journal import Journal

_ZERO = {"loads": 0, "volume_m3": 0.0, "mass_t": 0.0, "carry_back_m3": 0.0, "poorly_seen": 0}


class Tally:
    def __init__(self, log: str = "") -> None:
        self.journal = Journal(log, "load")
        self.totals: dict[str, float] = dict(_ZERO)
        self.lost_teeth: list[int] = []
        self.latest: list[dict[str, Any]] = []
        self.journal.replay(self._apply)

    def add(self, load: dict[str, Any]) -> None:
        self._record({"event": "pass", **load})

    def clear_alarm(self, time_s: float) -> None:
        self._record({"event": "clear_alarm", "time_s": time_s})

    def reset_totals(self, time_s: float) -> None:
        self._record({"event": "reset_totals", "time_s": time_s})

    def report(self, loads: list[dict[str, Any]], capacity_m3: float) -> dict[str, Any]:
        alarm = {"tooth_alarm": bool(self.lost_teeth), "lost_teeth": self.lost_teeth}
        return {"loads": loads, "struck_m3": capacity_m3, "totals": self.totals, **alarm}

    def _record(self, entry: dict[str, Any]) -> None:
        self.journal.append(entry)
        self._apply(dict(entry))

    def _apply(self, entry: dict[str, Any]) -> None:
        event = entry.pop("event")
        if event == "clear_alarm":
            self.lost_teeth = []
        elif event == "reset_totals":
            self.totals = dict(_ZERO)
        else:
            self.latest = [entry]
            lost = {tooth["number"] for tooth in entry["teeth"] if tooth["state"] == "missing"}
            self.lost_teeth = sorted(lost.union(self.lost_teeth))
            added = {
                "load": {"loads": 1, "volume_m3": entry["volume_m3"], "mass_t": entry["mass_t"]},
                "carry-back": {"carry_back_m3": entry["volume_m3"]},
                "poorly seen": {"poorly_seen": 1},
            }
            for name, amount in added[entry["status"]].items():
                self.totals[name] += amount
