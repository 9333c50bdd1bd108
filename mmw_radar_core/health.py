"""The state of a node, or of one unit of the sensor, as /diagnostics reports it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace


@dataclass(frozen=True)
class Health:
    """One status line. An error outranks a warning, and with neither the line says `state`."""

    values: Mapping[str, object] = field(default_factory=dict)  # counters and figures, by name
    error: str = ""
    warning: str = ""
    state: str = "running"

    def or_else(self, error: str = "", warning: str = "") -> "Health":
        """Return a copy with this error and this warning, wherever it has none of its own."""
        return replace(self, error=self.error or error, warning=self.warning or warning)

    def with_warning(self, *warnings: str) -> "Health":
        """Return a copy with these warnings after its own, so that none hides another."""
        return replace(self, warning=_joined(self.warning, *warnings))

    def with_first_error(self, error: str) -> "Health":
        """Return a copy with this error ahead of its own."""
        return replace(self, error=_joined(error, self.error))


def _joined(*messages: str) -> str:
    return "; ".join(filter(None, messages))


class CounterDeltas:
    """Tells which running totals have risen, so that only a current fault raises a warning."""

    def __init__(self) -> None:
        self._previous: dict[str, int] = {}

    def __call__(self, **counts: int) -> list[str]:
        """Return the names of the counters that are higher than at the previous call."""
        risen = [name for name, count in counts.items() if count > self._previous.get(name, 0)]
        self._previous = counts
        return risen
