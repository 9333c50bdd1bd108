"""Keeping a sensor running: connect, stream, and begin again whenever it goes away."""

import queue
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing

from mmw_radar_driver.config import Config
from mmw_radar_driver.devices.adc import AdcModule
from mmw_radar_driver.devices.navtech import NavtechModule
from mmw_radar_driver.devices.protocol import DeviceError
from mmw_radar_driver.devices.session import Session
from mmw_radar_driver.devices.settings import Adc, Device, Scanner
from mmw_radar_driver.devices.source import Counts, Host, Module
from mmw_radar_driver.sweeps import Block

_MODULES: dict[str, type[Module]] = {"native": Session, "adc": AdcModule, "navtech": NavtechModule}
_RETRY_S = 0.25
_MOST_BLOCKS = 64


class Radar:
    """Queues blocks of sweeps, stamped by `now`, and calls `notify` from its own thread."""

    def __init__(
        self, config: Config, now: Callable[[], float], notify: Callable[[], None]
    ) -> None:
        self.host = Host(config, now, self._deliver, Counts(), config.get(Scanner).speed_rev_s)
        self._notify, self.counts = notify, self.host.counts
        device = config.get(Device)
        self._kind = _MODULES[device.kind]
        self.address = (
            config.get(Adc).source if device.kind == "adc" else f"{device.host}:{device.port}"
        )
        self._blocks: queue.Queue[Block] = queue.Queue(_MOST_BLOCKS)
        self._stop = threading.Event()
        self._thread: threading.Thread | None = None
        self._module: Module | None = None
        self.problem = ""  # why no sweeps come

    def start(self) -> None:
        self._stop.clear()
        self.problem = ""
        self._thread = threading.Thread(target=self._keep_running, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """Returns once the transmitter and motor are off and the last sweep is queued."""
        self._stop.set()
        if self._thread:
            self._thread.join()

    def take(self) -> Iterator[Block]:
        for _ in range(self._blocks.qsize()):
            yield self._blocks.get_nowait()

    @property
    def health(self) -> Mapping[str, float | None]:
        module = self._module
        return module.health if module else {}

    def _keep_running(self) -> None:
        while not self._stop.is_set():
            try:
                with closing(self._kind(self.host)) as self._module:
                    self._module.run(self._stop)
            except EOFError:
                self.problem = f"{self.address} has been played to its end"
                self._stop.wait()
            except (OSError, DeviceError, UnicodeError) as error:
                cause = getattr(error, "strerror", None) or error
                self.problem = f"sensor at {self.address}: {cause}; still trying"
            self._module = None
            self._stop.wait(_RETRY_S)

    def _deliver(self, block: Block) -> None:
        self.problem = ""
        try:
            self._blocks.put_nowait(block)
        except queue.Full:
            self.counts.overflow += len(block)
        self._notify()
