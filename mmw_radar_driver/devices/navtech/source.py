"""The `SweepSource` of a Navtech radar, which spins by itself and streams log power over TCP.

An "azimuth" is the power of every range bin in one direction, and is one row of a block.
"""

import threading
from contextlib import suppress
from dataclasses import asdict, replace

from mmw_radar_driver.devices.byte_stream import ByteStream
from mmw_radar_driver.devices.clock import DeviceClock
from mmw_radar_driver.devices.navtech.colossus import MessageType, encode_message
from mmw_radar_driver.devices.navtech.decoder import Decoder
from mmw_radar_driver.devices.settings import Device
from mmw_radar_driver.devices.source import DataWatchdog, DeviceError, DriverContext
from mmw_radar_driver.sweeps import MIN_SAMPLES, Levels

_READ_PERIOD_S = 0.004  # a pause between reads, so that each block holds several azimuths
_READ_TIMEOUT_S = 0.1  # how soon a request to stop is noticed when no data arrives
_MAX_READ_BYTES = 1 << 20


class NavtechSource:
    """One connection to a Navtech radar. It implements `SweepSource`."""

    def __init__(self, driver: DriverContext) -> None:
        """Connect to `device.host` and `device.port`."""
        self._driver = driver
        self._device = driver.config.get(Device)
        self._clock = DeviceClock()
        self._stream = ByteStream((self._device.host, self._device.port))

    def run(self, stop: threading.Event) -> None:
        """Ask for the radar's configuration and data, and deliver blocks until `stop` is set."""
        self._stream.write(
            encode_message(MessageType.REQUEST_CONFIGURATION) + encode_message(MessageType.START)
        )
        decoder = Decoder(self._driver.counts)
        watchdog = DataWatchdog("it sends no azimuths")
        while not stop.wait(_READ_PERIOD_S):
            data = self._stream.read(_MAX_READ_BYTES, _READ_TIMEOUT_S)
            for block in decoder.feed(data):
                watchdog.reset()
                self._deliver(block)
            watchdog.check()  # raises if no block has arrived for some seconds

    def close(self) -> None:
        """Tell the radar to stop sending, if it is still connected, and disconnect."""
        with suppress(OSError):
            self._stream.write(encode_message(MessageType.STOP))
        self._stream.close()

    @property
    def health(self) -> dict[str, float]:
        """The state of the radar's clock."""
        return asdict(self._clock.health)

    def _deliver(self, block: Levels) -> None:
        """Check that a block has enough bins to process, and deliver it on the host's clock."""
        _, bins = block.counts.shape
        if bins < MIN_SAMPLES:
            raise DeviceError(f"it sends fewer than {MIN_SAMPLES} range bins")
        if self._device.clock == "estimated":  # or else the radar's stamps pass unchanged
            self._clock.observe_stream(block.time_s[-1], self._driver.now_s())
        self._driver.deliver(replace(block, time_s=self._clock.to_host_time(block.time_s)))
