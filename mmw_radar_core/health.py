"""How a node or a unit of the sensor is doing."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace


@dataclass(frozen=True)
class Health:
    values: Mapping[str, object] = field(default_factory=dict)
    error: str = ""
    warning: str = ""
    state: str = "running"  # what it says when it has neither

    def or_else(self, error: str = "", warning: str = "") -> "Health":
        """With these, where it has none of its own."""
        return replace(self, error=self.error or error, warning=self.warning or warning)


class CounterDeltas:
    """Which of some counters have risen since the last look."""

    def __init__(self) -> None:
        self._before: dict[str, int] = {}

    def __call__(self, **counts: int) -> list[str]:
        risen = [name for name, count in counts.items() if count > self._before.get(name, 0)]
        self._before = counts
        return risen
