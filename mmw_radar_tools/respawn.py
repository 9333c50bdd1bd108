"""When a node that has ended is started again, under `mmw-radar run` and `ros2 launch` alike."""

import signal
import time

from mmw_radar_core.ros.process import GAVE_WAY, REFUSED

_FIRST_DELAY_S = 0.25  # after Ctrl-C, lets launch learn that it is itself stopping
_LONGEST_DELAY_S = 30.0
_LONGEST_DELAY_AFTER_KILL_S = 1.0  # a node that is ended from outside may well start properly
_KILLED = 0, -signal.SIGKILL, -signal.SIGTERM  # the statuses after that
_STABLE_S = 10.0  # a node that has lived this long had got past its start


class RespawnPolicy:
    """Exponential back-off for one node. Make it when the node first starts."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._started_s = time.monotonic()
        self._delay_s = 0.0  # before its latest start; 0 for the first

    def delay_s(self, status: int) -> float | None:
        """Return how long to wait after the node has exited with this status, or None for ever.

        A refusal is final only at the first start. Later its cause may pass, as when a port is
        taken. Status 0 is no reason to stay down: it follows a signal to that node alone.
        """
        is_first_start = self._delay_s == 0
        if status == GAVE_WAY or (status == REFUSED and is_first_start):
            return None
        # A player would rewind. A recorder continues its bag only if a kill has left that open.
        if self._name == "player" or (self._name == "recorder" and status >= 0):
            return None
        now_s = time.monotonic()
        if is_first_start or now_s - self._started_s > _STABLE_S:
            self._delay_s = _FIRST_DELAY_S
        else:
            longest_s = _LONGEST_DELAY_AFTER_KILL_S if status in _KILLED else _LONGEST_DELAY_S
            self._delay_s = min(2 * self._delay_s, longest_s)
        self._started_s = now_s + self._delay_s
        return self._delay_s
