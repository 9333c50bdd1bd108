"""Keeping a sensor running: connect, stream, and begin again whenever it goes away."""

import math
import queue
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing

from mmw_radar_core.config import Config
from mmw_radar_driver.devices.adc.module import AdcModule
from mmw_radar_driver.devices.condition import Condition
from mmw_radar_driver.devices.feasibility import fastest_mirror_rev_s
from mmw_radar_driver.devices.joint_scanner import JointScanner
from mmw_radar_driver.devices.native.protocol import DeviceError
from mmw_radar_driver.devices.native.session import Session
from mmw_radar_driver.devices.navtech.module import NavtechModule
from mmw_radar_driver.devices.settings import Adc, Device, Scanner
from mmw_radar_driver.devices.source import Counts, Host, Module
from mmw_radar_driver.sweeps import Block

_MODULES: dict[str, type[Module]] = {"native": Session, "adc": AdcModule, "navtech": NavtechModule}
_RETRY_S = 0.25
_MOST_BLOCKS = 64
_SLOWEST_REV_S, _FASTEST_REV_S = 0.1, 20.0


class Radar:
    """Queues blocks of sweeps, stamped by `now`, and calls `notify` from its own thread."""

    def __init__(
        self, config: Config, now: Callable[[], float], notify: Callable[[], None]
    ) -> None:
        device = config.get(Device)
        self.counts = Counts()
        self.condition = Condition(config)
        self.host = Host(config, now, self._deliver, self.counts)
        self.address = f"{device.host}:{device.port}"
        if device.kind == "adc":
            self.address = config.get(Adc).source
        self.problem = ""  # why no sweeps come
        self._kind = _MODULES[device.kind]
        self._notify = notify
        self._blocks: queue.Queue[Block] = queue.Queue(_MOST_BLOCKS)
        self._stop = threading.Event()
        self._thread: threading.Thread | None = None
        self._module: Module | None = None
        self.configure(config)

    def configure(self, config: Config) -> None:
        """Take new settings, for the next start."""
        scanner = config.get(Scanner)
        self.host.config = config
        self.host.speed_rev_s = scanner.speed_rev_s
        self.condition.configure(config)
        self._joints = JointScanner(scanner, self.counts) if scanner.source == "joints" else None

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
        self._thread = None

    def ask_speed(self, speed_rev_s: float) -> None:
        """The mirror's, which is kept within the Doppler limit."""
        if math.isfinite(speed_rev_s):
            fastest_rev_s = min(fastest_mirror_rev_s(self.host.config), _FASTEST_REV_S)
            self.host.speed_rev_s = min(max(speed_rev_s, _SLOWEST_REV_S), fastest_rev_s)

    def observe_joints(self, time_s: float, joints: Mapping[str, float]) -> None:
        if self._joints:
            self._joints.observe(time_s, joints)

    def take(self) -> Iterator[Block]:
        """The blocks that have come, once their angles are known."""
        blocks = [self._blocks.get_nowait() for _ in range(self._blocks.qsize())]
        for block in self._joints.point(blocks) if self._joints else blocks:
            yield block
            self.condition.observe(block)

    @property
    def running(self) -> bool:
        return self._thread is not None

    @property
    def is_steered(self) -> bool:
        """Whether the mirror's speed is ours to set."""
        return self._kind is Session or self._joints is not None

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
