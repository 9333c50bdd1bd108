"""Which replaceable unit is at fault: the link, the front end, the ADC or the scanner."""

from dataclasses import asdict

from mmw_radar_core.health import CounterDeltas, Health
from mmw_radar_driver.devices.radar import Radar


class Diagnosis:
    """Each look covers the time since the last, which was `period_s` ago."""

    def __init__(self, radar: Radar, period_s: float) -> None:
        self._radar = radar
        self._period_s = period_s
        self._risen = CounterDeltas()
        self._received = 0

    def look(self, **more: object) -> dict[str, Health]:
        """Each unit's health, and under "" the whole driver's, with `more` among its values."""
        radar, counts = self._radar, asdict(self._radar.counts)
        values = {f"sweeps_{name}": count for name, count in counts.items()}
        values |= {**radar.health, **more}
        values["sweeps_a_second"] = (counts["received"] - self._received) / self._period_s
        self._received = counts["received"]
        units = self._units(self._risen(**counts))
        if not radar.running:
            return {"": Health(values, state="inactive")}
        errors = [f"{name}: {unit.error}" for name, unit in units.items() if unit.error]
        warnings = [f"{name}: {unit.warning}" for name, unit in units.items() if unit.warning]
        return {"": Health(values, "; ".join(errors), "; ".join(warnings)), **units}

    def _units(self, risen: list[str]) -> dict[str, Health]:
        radar = self._radar
        units = radar.condition.look(radar.host.speed_rev_s if radar.is_steered else None)
        units["link"] = Health(error=radar.problem, warning=_link_warning(risen))
        if "unpointed" in risen and not (scanner := units["scanner"]).error:
            units["scanner"] = Health(scanner.values, warning="its angles are missing or jump")
        if fault := radar.health.get("fault"):
            units["front end"] = Health(error=f"the sensor reports fault {fault:g}")
        return units


def _link_warning(risen: list[str]) -> str:
    if dropped := [name for name in risen if name not in ("received", "unpointed")]:
        return f"sweeps are being dropped: {', '.join(dropped)}"
    return "" if "received" in risen else "waiting for sweeps"
