"""The `SweepSource` of an ADC board, which only streams samples and accepts no commands.

The board has no clock to read. Its time is the count of frames (one sample from each channel) over
the sample rate, which is related to the host's clock by when those frames arrive.
"""

import threading
import time
from dataclasses import asdict, replace

from mmw_radar_driver.devices.adc.sweep_cutter import SweepCutter
from mmw_radar_driver.devices.byte_stream import STANDARD_INPUT, ByteStream
from mmw_radar_driver.devices.clock import DeviceClock
from mmw_radar_driver.devices.settings import Adc, Device
from mmw_radar_driver.devices.source import DataWatchdog, DriverContext
from mmw_radar_driver.physics.chirp import Chirp

_READ_TIMEOUT_S = 0.1  # how soon a request to stop is noticed when no data arrives


class AdcSource:
    """One opening of an ADC board's stream. It implements `SweepSource`."""

    def __init__(self, driver: DriverContext) -> None:
        """Open `adc.source`: a TCP server, a named pipe, a file or standard input."""
        self._driver = driver
        self._adc = driver.config.get(Adc)
        self._clock = DeviceClock()
        tcp_address = self._adc.address  # (host, port), or None for a path or standard input
        self._stream = ByteStream(self._adc.source if tcp_address is None else tcp_address)

    def run(self, stop: threading.Event) -> None:
        """Cut the stream into sweeps, and deliver them on the host's clock until `stop` is set.

        A sweep starts at each edge of the sync channel. The mirror's angle comes from the index
        channel, if there is one, which has a pulse for each turn. If no sweep can be cut for some
        seconds, the watchdog raises `DeviceError`, unless the stream is standard input.
        """
        config = self._driver.config
        cutter = SweepCutter(config, self._driver.counts)
        sample_rate_hz = config.get(Chirp).sample_rate_hz
        block_frames = int(config.get(Device).block_s * sample_rate_hz + 1)  # so at least one
        watchdog = DataWatchdog("no sweeps can be cut; check the sync and index channels")
        can_reopen = self._adc.source != STANDARD_INPUT
        start_s = time.monotonic()

        while not stop.is_set():
            data = self._stream.read(block_frames * cutter.frame_bytes, _READ_TIMEOUT_S)
            sweeps = cutter.feed(data)
            stream_time_s = cutter.frame_count / sample_rate_hz
            if self._stream.is_file:  # it is played at the pace at which it was recorded
                stop.wait(start_s + stream_time_s - time.monotonic())
            if data:
                self._clock.observe_stream(stream_time_s, self._driver.now_s())
            if sweeps is not None:
                watchdog.reset()
                host_time_s = self._clock.to_host_time(sweeps.time_s)
                self._driver.deliver(replace(sweeps, time_s=host_time_s))
            elif can_reopen:
                watchdog.check()

    def close(self) -> None:
        self._stream.close()

    @property
    def health(self) -> dict[str, float]:
        """The state of the stream's clock."""
        return asdict(self._clock.health)
