"""The driver's lines on /diagnostics, which name the replaceable unit that is at fault.

The units are the link, the front end (transmitter and receiver), the ADC and the scanner. The
evidence is the counts of dropped sweeps, what `ConditionMonitor` measures of the sweeps (signal
levels, clipping and the mirror's speed), and the sensor's own fault code.
"""

from dataclasses import asdict

from mmw_radar_core.health import CounterDeltas, Health
from mmw_radar_driver.devices.radar import Radar

_WHOLE_DRIVER = ""  # the name under which `Diagnostics` expects a node's own health


class Diagnosis:
    """Makes a periodic report on the health of a `Radar`."""

    def __init__(self, radar: Radar, period_s: float) -> None:
        """`period_s` is the time between calls of `report`, from which it works out a rate."""
        self._radar = radar
        self._period_s = period_s
        self._counter_deltas = CounterDeltas()
        self._received_before = 0
        self._internal_errors_before = 0

    def report(self, **extra_values: object) -> dict[str, Health]:
        """Assess the time since the previous report.

        Args:
            extra_values: More values for the whole driver's line.

        Returns:
            The whole driver's health under "", which repeats the errors and warnings of all units;
            and, while the radar is running, each unit's health under its name.
        """
        counts = asdict(self._radar.counts)
        newly_received = counts["received"] - self._received_before
        self._received_before = counts["received"]
        values = {
            **{f"sweeps_{name}": count for name, count in counts.items()},
            "reader_errors": self._radar.internal_errors,
            **self._radar.health,
            **extra_values,
            "sweeps_a_second": newly_received / self._period_s,
        }
        # Assessing resets the tallies. It runs even while inactive, so the next report starts now.
        units = self._assess_units(risen_counts=self._counter_deltas(**counts))
        if not self._radar.running:
            return {_WHOLE_DRIVER: Health(values, state="inactive")}

        errors = [f"{name}: {unit.error}" for name, unit in units.items() if unit.error]
        warnings = [f"{name}: {unit.warning}" for name, unit in units.items() if unit.warning]
        whole = Health(values, error="; ".join(errors), warning="; ".join(warnings))
        return {_WHOLE_DRIVER: whole, **units}

    def _assess_units(self, risen_counts: list[str]) -> dict[str, Health]:
        """Return each unit's health, given the names of the `SweepCounts` that have risen."""
        radar = self._radar
        wanted_rev_s = radar.wanted_speed_rev_s if radar.controls_mirror else None
        units = radar.condition.report(wanted_rev_s)
        units["link"] = Health(error=self._link_error(), warning=_link_warning(risen_counts))

        scanner = units["scanner"]
        if "unpointed" in risen_counts and not scanner.error:  # sweeps with no beam direction
            units["scanner"] = Health(scanner.values, warning="its angles are missing or jump")

        fault_code = radar.health.get("fault")  # 0 or absent if the sensor reports none
        if fault_code:
            units["front end"] = Health(error=f"the sensor reports fault {fault_code:g}")
        return units

    def _link_error(self) -> str:
        """Say why no sweeps arrive; or name an internal error since the previous report.

        Reconnecting takes less time than lies between two reports, so that would not be seen.
        """
        internal_errors = self._radar.internal_errors
        has_failed = internal_errors > self._internal_errors_before
        self._internal_errors_before = internal_errors
        return self._radar.internal_error if has_failed else self._radar.problem


def _link_warning(risen_counts: list[str]) -> str:
    """Say how sweeps are being dropped, or that none arrive; or return "" if all is well."""
    # Sweeps without a direction ("unpointed") are the scanner's fault, not the link's.
    causes = [name for name in risen_counts if name not in ("received", "unpointed")]
    if causes:
        return f"sweeps are being dropped: {', '.join(causes)}"
    if "received" not in risen_counts:
        return "waiting for sweeps"
    return ""
