"""Each node's latest diagnostic status, and whether the operator's page shows current figures."""

from typing import NamedTuple

_OK, _ERROR = 0, 2  # levels of a diagnostic_msgs/DiagnosticStatus; 1 is a warning


class Status(NamedTuple):
    """A node's diagnostic level, and its message, which reads on from the node's name."""

    level: int
    message: str


_SILENT = Status(_ERROR, "is silent")
_NOT_RUNNING = Status(_ERROR, "is not running")


class HeartbeatMonitor:
    """Treats each node's diagnostics as its heartbeat. All times are on a monotonic clock.

    Args:
        source: The node whose figures the page shows.
        stale_s: A node that has published no status for this long is silent.
    """

    def __init__(self, source: str, stale_s: float) -> None:
        self._source = source
        self._stale_s = stale_s
        self._latest: dict[str, tuple[float, Status]] = {}  # with its time of arrival

    def record(self, time_s: float, node: str, level: int, message: str) -> None:
        """Keep a node's status, which arrived at this time."""
        self._latest[node] = time_s, Status(level, message)

    def health(self, time_s: float) -> dict[str, Status]:
        """Return the status of every node seen so far. One that has gone silent is in error."""
        return {
            node: status if time_s - received_s < self._stale_s else _SILENT
            for node, (received_s, status) in self._latest.items()
        }

    def why_stale(self, time_s: float) -> str:
        """Return why the figures are stale, or "" while the source is OK and the driver sound."""
        health = self.health(time_s)
        source = health.get(self._source, _NOT_RUNNING)
        if source.level != _OK:
            return f"{self._source} {source.message}"
        # A dead receiver or a stalled mirror still produces clouds, so the source seems well.
        # A driver that is absent or silent is no such fault: a replay has none.
        driver = health.get("driver", _SILENT)
        if driver != _SILENT and driver.level >= _ERROR:
            return f"driver {driver.message}"
        return ""
