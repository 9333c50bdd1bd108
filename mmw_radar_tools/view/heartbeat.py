"""What each node last said of itself, and whether the page can still be believed."""

_ERROR = 2  # the levels are those of a DiagnosticStatus
_SILENT = _ERROR, "is silent"


class HeartbeatMonitor:
    """Times are on a monotonic clock. `source` is the node whose figures the page shows."""

    def __init__(self, source: str, stale_s: float) -> None:
        self._source = source
        self._stale_s = stale_s
        self._heard: dict[str, tuple[float, int, str]] = {}

    def hear(self, time_s: float, node: str, level: int, message: str) -> None:
        self._heard[node] = time_s, level, message

    def health(self, time_s: float) -> dict[str, tuple[int, str]]:
        return {
            node: (level, message) if time_s - heard_s < self._stale_s else _SILENT
            for node, (heard_s, level, message) in self._heard.items()
        }

    def why_stale(self, time_s: float) -> str:
        """Empty while the source is well, and the driver reports no fault."""
        health = self.health(time_s)
        level, message = health.get(self._source, (_ERROR, "is not running"))
        if level:
            return f"{self._source} {message}"
        # A dead receiver or a stalled mirror still gives clouds, but they renew nothing.
        driver = health.get("driver", _SILENT)
        return f"driver {driver[1]}" if driver != _SILENT and driver[0] >= _ERROR else ""
