"""The plant's signal of whether ore is being drawn out at the bottom of the pass."""

import threading


class DrawSignal:
    """Holds the plant's latest value, until it lapses.

    The signal has no stamp, and the clock of whoever receives it need not agree with the radar's.
    So a value is dated by the next reading, and ages by the time between readings.

    Args:
        timeout_s: A value that is older than this has lapsed.
    """

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._lock = threading.Lock()
        self._is_drawing: bool | None = None  # the latest value, or None if it has lapsed
        self._has_drawn = False  # at any time since the last reading
        self._is_new = False  # a value has come since the last reading
        self._age_s = 0.0

    def set(self, is_drawing: bool) -> None:
        """Record a value. Any thread may call this."""
        with self._lock:
            self._is_drawing = is_drawing
            self._has_drawn |= is_drawing
            self._is_new = True

    def advance(self, elapsed_s: float) -> bool | None:
        """Return whether ore was drawn at any time since the last reading, or None if unknown."""
        with self._lock:
            self._age_s = 0.0 if self._is_new else self._age_s + elapsed_s
            if self._age_s > self._timeout_s:
                self._is_drawing = None
            has_drawn = None if self._is_drawing is None else self._has_drawn
            self._has_drawn = bool(self._is_drawing)
            self._is_new = False
            return has_drawn
