"""What the driver asks of a ranging module, whatever its kind."""

import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

from mmw_radar_core.config import Config
from mmw_radar_driver.devices.native.protocol import DeviceError
from mmw_radar_driver.sweeps import Block

_SILENCE_S = 3.0


@dataclass
class Counts:
    received: int = 0
    lost: int = 0  # sequence numbers that were passed over
    late: int = 0  # repeats, and packets that came after they were given up
    corrupt: int = 0
    foreign: int = 0  # from another address or an earlier session
    unpointed: int = 0  # received, but with no angle that can be trusted
    mistimed: int = 0  # received, but from just before a step of the sensor's clock
    overflow: int = 0  # received, but dropped because publishing fell behind


@dataclass
class Host:
    """The driver's side, which outlives each connection."""

    config: Config
    now: Callable[[], float]
    deliver: Callable[[Block], None]
    counts: Counts
    speed_rev_s: float = 0.0  # that the mirror should have; it may change at any time


class Silence:
    """Gives up on a sensor that is connected but sends nothing of use."""

    def __init__(self, complaint: str) -> None:
        self._complaint = complaint
        self.end()

    def end(self) -> None:
        self._heard_s = time.monotonic()

    def check(self) -> None:
        if time.monotonic() - self._heard_s > _SILENCE_S:
            raise DeviceError(self._complaint)


class Module(Protocol):
    """Connects on construction. Any failure is an OSError or a DeviceError."""

    def __init__(self, host: Host) -> None: ...

    def run(self, stop: threading.Event) -> None:
        """Deliver blocks until told to stop."""

    def close(self) -> None: ...

    @property
    def health(self) -> Mapping[str, float | None]: ...
