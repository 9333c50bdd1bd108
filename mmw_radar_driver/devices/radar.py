"""Keeps a sensor of any kind running: connects, streams, and reconnects whenever it fails.

A reader thread runs the device's `SweepSource`, which puts blocks of sweeps into a bounded queue.
The owner of the `Radar`, usually the driver node, takes them out in its own thread. So a slow
publisher never holds up the socket: it only costs blocks, which are counted.
"""

import logging
import math
import queue
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing

from mmw_radar_core.config import Config
from mmw_radar_driver.devices.condition import ConditionMonitor
from mmw_radar_driver.devices.feasibility import fastest_mirror_rev_s
from mmw_radar_driver.devices.joint_scanner import JointScanner
from mmw_radar_driver.devices.kinds import device_kind
from mmw_radar_driver.devices.settings import Device, Scanner
from mmw_radar_driver.devices.source import DeviceError, DriverContext, SweepCounts, SweepSource
from mmw_radar_driver.sweeps import Block

_RECONNECT_DELAY_S = 0.25
_MAX_QUEUED_BLOCKS = 64  # 3.2 s of sweeps, if each block lasts the default `device.block_s`
# The range of mirror speeds that can be requested while running. The top is the shovel profile's.
_MIN_SPEED_REV_S = 0.1
_MAX_SPEED_REV_S = 20.0


class Radar:
    """The driver without ROS: a sensor that can be started and stopped, and its queue of sweeps.

    Attributes:
        address: Where the sensor is, for messages.
        counts: What became of the sweeps, over all connections.
        condition: The health of the hardware, as the blocks that were taken show it.
        problem: Why no sweeps arrive, or "" if no failure has occurred since the last block.
        internal_errors: How often an error of the driver's own has ended a connection.
        internal_error: The latest of those, which is kept after the sweeps have come back.
    """

    def __init__(
        self, config: Config, now_s: Callable[[], float], notify: Callable[[], None]
    ) -> None:
        """Prepare to run the sensor. Nothing connects until `start`.

        Args:
            config: The machine's settings, in which `device.kind` chooses the kind of sensor.
            now_s: Returns the time on the clock on which sweeps are to be stamped.
            notify: Called from the reader thread whenever there is a block to `take`.
        """
        self._kind = device_kind(config)
        self.address = self._kind.address(config)
        self.counts = SweepCounts()
        self.condition = ConditionMonitor(config)
        self.problem = ""
        self.internal_errors = 0
        self.internal_error = ""
        self._context = DriverContext(config, now_s, self._enqueue, self.counts)
        self._notify = notify
        self._blocks: queue.Queue[Block] = queue.Queue(_MAX_QUEUED_BLOCKS)
        self._stop = threading.Event()
        self._thread: threading.Thread | None = None
        self._source: SweepSource | None = None
        self._joint_scanner: JointScanner | None = None
        self.configure(config)

    def configure(self, config: Config) -> None:
        """Replace the settings. The sensor receives them at the next `start`.

        Any blocks that are waiting for joint states are dropped.
        """
        scanner = config.get(Scanner)
        self._context.config = config
        self._needs_host_clock = config.get(Device).clock == "estimated"
        self._context.speed_rev_s = scanner.speed_rev_s
        self.condition.configure(config)
        uses_joints = scanner.source == "joints"
        self._joint_scanner = JointScanner(scanner, self.counts) if uses_joints else None

    def start(self) -> None:
        """Start the reader thread, which keeps trying until the sensor answers."""
        self._stop.clear()
        self.problem = ""
        self._thread = threading.Thread(target=self._run_until_stopped, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        """Stop the sensor, and wait until it is switched off and its last sweep is queued."""
        self._stop.set()
        if self._thread:
            self._thread.join()
        self._thread = None

    def request_speed(self, speed_rev_s: float) -> None:
        """Set the mirror's speed, clamped to its range. NaN and infinity are ignored.

        It is also kept under the speed at which the mirror's Doppler spread costs range resolution.
        """
        if math.isfinite(speed_rev_s):
            max_rev_s = min(fastest_mirror_rev_s(self.config), _MAX_SPEED_REV_S)
            self._context.speed_rev_s = min(max(speed_rev_s, _MIN_SPEED_REV_S), max_rev_s)

    def add_joint_state(self, time_s: float, positions_rad: Mapping[str, float]) -> None:
        """Record a motor drive's joint positions, by name, if the beam's angles come from them."""
        if self._joint_scanner:
            self._joint_scanner.add_state(time_s, positions_rad)

    def take(self) -> Iterator[Block]:
        """Empty the queue, and yield each block whose beam angles are known.

        With `scanner.source: joints`, a block that still awaits its joint states is yielded by a
        later call.
        """
        queued = [self._blocks.get_nowait() for _ in range(self._blocks.qsize())]
        ready: Iterable[Block] = queued
        if self._joint_scanner:
            ready = self._joint_scanner.assign_angles(queued)
        for block in ready:
            yield block
            self.condition.observe(block)  # afterwards, so that it does not delay publishing

    @property
    def config(self) -> Config:
        return self._context.config

    @property
    def running(self) -> bool:
        """Whether it has been started. The sensor need not be connected."""
        return self._thread is not None

    @property
    def wanted_speed_rev_s(self) -> float:
        return self._context.speed_rev_s

    @property
    def controls_mirror(self) -> bool:
        """Whether the driver sets the mirror's speed, through the sensor or a motor drive."""
        return self._kind.controls_mirror or self._joint_scanner is not None

    @property
    def health(self) -> Mapping[str, float | None]:
        """The connected sensor's diagnostic values, or none if there is no connection."""
        source = self._source  # read once, as the reader thread may clear it
        return source.health if source else {}

    def _run_until_stopped(self) -> None:
        """Connect and stream, again after any failure, keeping its cause in `problem`.

        A file or standard input that has ended is not opened again.
        """
        while not self._stop.is_set():
            try:
                self._source = self._kind.source(self._context)
                with closing(self._source):
                    self._source.run(self._stop)
            except EOFError:
                self.problem = f"{self.address} has been played to its end"
                self._stop.wait()
            except (OSError, DeviceError, UnicodeError) as error:  # the last is a bad host name
                self.problem = f"sensor at {self.address}: {_describe(error)}; still trying"
            except Exception as error:  # a source passes on those of its own threads too
                self._note_internal_error(error)
            self._source = None
            self._stop.wait(_RECONNECT_DELAY_S)

    def _note_internal_error(self, error: Exception) -> None:
        """Count an unexpected error. Log its traceback, unless it is of the last one's type."""
        prefix = f"internal error ({type(error).__name__}: "
        if not self.internal_error.startswith(prefix):
            logging.getLogger(__name__).error("the reader thread failed", exc_info=error)
        self.internal_error = f"{prefix}{error}); reconnecting"
        self.problem = self.internal_error
        self.internal_errors += 1

    def _enqueue(self, block: Block) -> None:
        """Queue a block from the source, unless it has no time or the queue is full."""
        if self._needs_host_clock and self._context.now_s() == 0:  # ROS's value for "not yet set"
            self.problem = "there is no time to stamp sweeps; publish /clock, or unset use_sim_time"
            self.counts.mistimed += len(block)
            return
        self.problem = ""
        try:
            self._blocks.put_nowait(block)
        except queue.Full:
            self.counts.overflow += len(block)
        self._notify()


def _describe(error: Exception) -> str:
    """Return an error's message, without the "[Errno 111]" of an operating system's error."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror
    return str(error)
