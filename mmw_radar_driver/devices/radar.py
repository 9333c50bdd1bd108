"""Keeping a sensor running: connect, stream, and begin again whenever it goes away."""

import queue
import threading
from collections.abc import Callable, Iterator
from contextlib import closing

from mmw_radar_driver.config import Config
from mmw_radar_driver.devices.control import ControlLink
from mmw_radar_driver.devices.protocol import DeviceError
from mmw_radar_driver.devices.session import Session
from mmw_radar_driver.devices.settings import Device
from mmw_radar_driver.devices.stream import Counts
from mmw_radar_driver.sweeps import Sweeps

_RETRY_S = 0.25
_SILENCE_S = 2.0
_MOST_BLOCKS = 256


class Radar:
    """Queues blocks of sweeps, stamped by `now`, and calls `notify` from its own thread."""

    def __init__(
        self, config: Config, now: Callable[[], float], notify: Callable[[], None]
    ) -> None:
        self._config, self._now, self._notify = config, now, notify
        self._device = config.get(Device)
        self._blocks: queue.Queue[Sweeps] = queue.Queue(_MOST_BLOCKS)
        self._stop = threading.Event()
        self._thread: threading.Thread | None = None
        self._session: Session | None = None
        self._failure = ""
        self.counts = Counts()

    def start(self) -> None:
        self._stop.clear()
        self._failure = ""
        self._thread = threading.Thread(target=self._keep_running, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """Returns once the transmitter and motor are off and the last sweep is queued."""
        self._stop.set()
        if self._thread:
            self._thread.join()

    def take(self) -> Iterator[Sweeps]:
        for _ in range(self._blocks.qsize()):
            yield self._blocks.get_nowait()

    @property
    def health(self) -> dict[str, float | None]:
        session = self._session
        return session.health if session else {}

    @property
    def problem(self) -> str:
        """Why the sensor cannot be used, or nothing."""
        session = self._session
        if session is None:
            return self._failure
        if session.silent_s > _SILENCE_S:
            return "connected, but no sweeps arrive; check that the firewall passes UDP"
        fault = session.health.get("fault")
        return f"the sensor reports fault {fault:g}" if fault else ""

    def _keep_running(self) -> None:
        host, port = self._device.host, self._device.port
        while not self._stop.is_set():
            try:
                with closing(ControlLink(host, port)) as link:
                    self._session = Session(link, self._config, self._now)
                    self._failure = ""
                    self._session.run(self._stop, self.counts, self._deliver)
            except (OSError, DeviceError, UnicodeError) as error:
                cause = getattr(error, "strerror", None) or error
                self._failure = f"sensor at {host}:{port}: {cause}; still trying"
            self._session = None
            self._stop.wait(_RETRY_S)

    def _deliver(self, sweeps: Sweeps) -> None:
        try:
            self._blocks.put_nowait(sweeps)
        except queue.Full:
            self.counts.overflow += len(sweeps)
        self._notify()
