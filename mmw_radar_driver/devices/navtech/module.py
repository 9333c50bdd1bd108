"""A Navtech radar, as a ranging module with its own scanner."""

import threading
from contextlib import suppress
from dataclasses import replace

from mmw_radar_driver.devices.byte_stream import ByteStream
from mmw_radar_driver.devices.clock import DeviceClock
from mmw_radar_driver.devices.native.protocol import DeviceError
from mmw_radar_driver.devices.navtech.colossus import ASK, START, STOP, Decoder, message
from mmw_radar_driver.devices.settings import Device
from mmw_radar_driver.devices.source import Host, Silence
from mmw_radar_driver.sweeps import MIN_SAMPLES, Levels


class NavtechModule:
    def __init__(self, host: Host) -> None:
        self._host = host
        self._device = host.config.get(Device)
        self._clock = DeviceClock()
        self._stream = ByteStream((self._device.host, self._device.port))

    def close(self) -> None:
        with suppress(OSError):
            self._stream.write(message(STOP))
        self._stream.close()

    @property
    def health(self) -> dict[str, float]:
        return self._clock.health

    def run(self, stop: threading.Event) -> None:
        self._stream.write(message(ASK) + message(START))
        decoder = Decoder(self._host.counts)
        silence = Silence("it sends no azimuths")
        while not stop.wait(0.004):
            for block in decoder.feed(self._stream.read(1 << 20, 0.1)):
                silence.end()
                self._deliver(block)
            silence.check()

    def _deliver(self, block: Levels) -> None:
        if block.counts.shape[1] < MIN_SAMPLES:
            raise DeviceError(f"it sends fewer than {MIN_SAMPLES} range bins")
        if self._device.clock == "estimated":
            self._clock.observe_often(block.time_s[-1], self._host.now())
        self._host.deliver(replace(block, time_s=self._clock.ours(block.time_s)))
