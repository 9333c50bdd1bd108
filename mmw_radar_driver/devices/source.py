"""The interface between the driver and a kind of device.

A kind of device implements `SweepSource` and is listed in kinds.py. For each connection the driver
constructs one source with its `DriverContext`, calls `run` in a thread of its own, and then calls
`close`. If the source fails, the driver reports the cause and constructs a new one, so a source
never has to reconnect by itself.
"""

import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

from mmw_radar_core.config import Config
from mmw_radar_driver.sweeps import Block

# A design choice: many turns of a mirror, so that a narrow scan sector does not trip the watchdog.
_DATA_TIMEOUT_S = 3.0


class DeviceError(Exception):
    """The other end of the link refused a request, broke its protocol, or sent no data."""


@dataclass
class SweepCounts:
    """Running totals of what became of the sensor's sweeps. Each is `sweeps_NAME` on /diagnostics.

    Attributes:
        received: Arrived intact. This includes `unpointed`, `mistimed` and `overflow`.
        lost: Sequence numbers that were skipped, because no intact copy arrived in time.
        late: Duplicates, and packets that arrived after they had been counted as lost.
        corrupt: Had a wrong length, header or checksum, or were cut short.
        foreign: Came from another address, or from an earlier session.
        unpointed: Dropped because the beam's direction was unknown or implausible.
        mistimed: Dropped because they were stamped just before a step of the sensor's clock, or
            while the host's clock had not started.
        overflow: Dropped because publishing fell behind and the queue was full.
    """

    received: int = 0
    lost: int = 0
    late: int = 0
    corrupt: int = 0
    foreign: int = 0
    unpointed: int = 0
    mistimed: int = 0
    overflow: int = 0


@dataclass
class DriverContext:
    """What the driver provides to a source. It outlives each connection.

    Attributes:
        config: The machine's settings.
        now_s: Returns the time on the host's clock, on which all sweeps are to be stamped.
        deliver: Hands a block of sweeps to the driver. It never blocks.
        counts: The totals to which the source adds each sweep that it receives or drops.
        speed_rev_s: The speed wanted of the mirror. The driver may change it at any time.
    """

    config: Config
    now_s: Callable[[], float]
    deliver: Callable[[Block], None]
    counts: SweepCounts
    speed_rev_s: float = 0.0


class SweepSource(Protocol):
    """One connection to a device, which delivers its sweeps.

    The constructor and `run` report a failure by raising `OSError` or `DeviceError`, after which
    the driver tries again. `EOFError` means that the data has ended for good, as a file's does.
    """

    def __init__(self, driver: DriverContext) -> None:
        """Connect to the device."""

    def run(self, stop: threading.Event) -> None:
        """Start the device, and pass its sweeps to `driver.deliver` until `stop` is set.

        A block is `Sweeps` (raw samples) or `Levels` (log power against range), and is not empty.
        Its times are on the host's clock, to which `DeviceClock` converts a device's own.
        """

    def close(self) -> None:
        """Release the connection, and leave the device stopped. `run` may have failed."""

    @property
    def health(self) -> Mapping[str, float | None]:
        """Values for /diagnostics, read from another thread. A non-zero `fault` is an error."""


class DataWatchdog:
    """Detects a device that is connected, but has sent no usable data for some seconds."""

    def __init__(self, error_message: str) -> None:
        self._error_message = error_message
        self._last_data_s = time.monotonic()

    def reset(self) -> None:
        """Note that data has just arrived."""
        self._last_data_s = time.monotonic()

    def check(self) -> None:
        """Raise a `DeviceError` if the timeout has passed since the last data."""
        if time.monotonic() - self._last_data_s > _DATA_TIMEOUT_S:
            raise DeviceError(self._error_message)
