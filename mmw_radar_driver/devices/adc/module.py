"""Any ADC board, as a ranging module."""

import threading
import time
from dataclasses import replace

from mmw_radar_driver.devices.adc.sweep_cutter import SweepCutter
from mmw_radar_driver.devices.byte_stream import ByteStream
from mmw_radar_driver.devices.clock import DeviceClock
from mmw_radar_driver.devices.settings import Adc, Device
from mmw_radar_driver.devices.source import Host, Silence
from mmw_radar_driver.physics.chirp import Chirp


class AdcModule:
    def __init__(self, host: Host) -> None:
        self._host = host
        self._adc = host.config.get(Adc)
        self._clock = DeviceClock()
        self._stream = ByteStream(self._adc.address or self._adc.source)

    def close(self) -> None:
        self._stream.close()

    @property
    def health(self) -> dict[str, float]:
        return self._clock.health

    def run(self, stop: threading.Event) -> None:
        config = self._host.config
        cutter = SweepCutter(config, self._host.counts)
        rate_hz = config.get(Chirp).sample_rate_hz
        block_bytes = int(config.get(Device).block_s * rate_hz + 1) * cutter.reader.frame_bytes
        silence = Silence("no sweeps can be cut; check the sync and index channels")
        start_s = time.monotonic()
        while not stop.is_set():
            data = self._stream.read(block_bytes, 0.1)
            sweeps = cutter.feed(data)
            stream_s = cutter.frames / rate_hz
            if self._stream.is_file:  # it is played at the pace at which it was recorded
                stop.wait(start_s + stream_s - time.monotonic())
            if data:
                self._clock.observe_often(stream_s, self._host.now())
            if sweeps:
                silence.end()
                self._host.deliver(replace(sweeps, time_s=self._clock.ours(sweeps.time_s)))
            elif self._adc.source != "-":  # standard input cannot be opened again
                silence.check()
