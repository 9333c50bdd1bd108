"""What the driver asks of a ranging module, whatever its kind."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

from mmw_radar_driver.config import Config
from mmw_radar_driver.sweeps import Block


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
    speed_rev_s: float  # that the mirror should have; it may change at any time


class Module(Protocol):
    """Connects on construction. Any failure is an OSError or a DeviceError."""

    def __init__(self, host: Host) -> None: ...

    def run(self, stop: threading.Event) -> None:
        """Deliver blocks until told to stop."""

    def close(self) -> None: ...

    @property
    def health(self) -> Mapping[str, float | None]: ...
