"""One connection to the sensor, from HELLO to STOP."""

import threading
import time
from collections.abc import Callable
from contextlib import closing

from mmw_radar_driver.arrays import Array
from mmw_radar_driver.config import Config
from mmw_radar_driver.devices.clock import DeviceClock
from mmw_radar_driver.devices.control import ControlLink
from mmw_radar_driver.devices.gain import GainControl
from mmw_radar_driver.devices.module import RangingModule
from mmw_radar_driver.devices.protocol import ENDS_SCAN, DeviceError, Identity
from mmw_radar_driver.devices.scanner import encoder_angles, pointing, scan_request
from mmw_radar_driver.devices.settings import Device, Gain, Scanner
from mmw_radar_driver.devices.stream import Counts, PacketStream
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.sweeps import Sweeps

_CONTROL_PERIOD_S = 0.05
_HEALTH_PERIOD_S = 0.25


class Session:
    """Configures the sensor on construction; `run` streams from it."""

    def __init__(self, link: ControlLink, config: Config, now: Callable[[], float]) -> None:
        self._link, self._now = link, now
        self._device, self._scanner = config.get(Device), config.get(Scanner)
        self._gain = GainControl(config.get(Gain))
        self._samples = config.get(Chirp).samples
        self._module = RangingModule(link)
        self._chirp = self._module.set_chirp(config.get(Chirp))
        self._module.set_gain(self._gain.gain_db)
        link.request("SCAN", **scan_request(self._scanner))
        self._clock = DeviceClock(*self._poll())
        self._heard_s = time.monotonic()

    @property
    def silent_s(self) -> float:
        return time.monotonic() - self._heard_s

    @property
    def health(self) -> dict[str, float | None]:
        extra = {"gain_db": self._module.gain_db, "clock_offset_s": self._clock.offset_s}
        return {**self._health, **extra}

    def run(self, stop: threading.Event, counts: Counts, deliver: Callable[[Sweeps], None]) -> None:
        """Deliver sweeps from a reader thread until told to stop, or the link fails."""
        local = self._link.local_host, self._device.data_port
        with closing(PacketStream(local, self._link.device_host, self._samples, counts)) as stream:
            done = threading.Event()
            reader = threading.Thread(target=self._read, args=(stream, done, deliver), daemon=True)
            reader.start()
            try:
                self._module.start(stream.port, stream.session)
                self._control(stop, reader)
                sent = self._module.stop()
                time.sleep(_CONTROL_PERIOD_S)  # the last sweeps may still be on their way
            finally:
                done.set()
                reader.join()
            stream.finish(sent)

    def _control(self, stop: threading.Event, reader: threading.Thread) -> None:
        polled_s = 0.0
        while not stop.wait(_CONTROL_PERIOD_S) and reader.is_alive():
            self._module.set_gain(self._gain.gain_db)
            if time.monotonic() - polled_s >= _HEALTH_PERIOD_S:
                polled_s = time.monotonic()
                self._clock.observe(*self._poll())
                if not self._health["running"]:
                    raise DeviceError("the sensor stopped by itself")

    def _poll(self) -> tuple[float, float, float]:
        sent_s = self._now()
        self._health = self._module.health()
        return sent_s, self._health["time_s"], self._now()

    def _read(
        self, stream: PacketStream, done: threading.Event, deliver: Callable[[Sweeps], None]
    ) -> None:
        while not done.is_set():
            if len(packets := stream.read(self._device.block_s)):
                self._heard_s = time.monotonic()
                identity, offset_s = self._module.identity, self._clock.offset_s
                sweeps = to_sweeps(packets, self._chirp, identity, self._scanner, offset_s)
                self._gain.observe(sweeps)
                deliver(sweeps)


def to_sweeps(
    packets: Array, chirp: Chirp, identity: Identity, scanner: Scanner, clock_offset_s: float
) -> Sweeps:
    mirror = encoder_angles(identity, packets["spin_count"], packets["tilt_count"])
    return Sweeps(
        packets["samples"],
        chirp,
        packets["time_ns"] * 1e-9 + clock_offset_s,
        *pointing(scanner, *mirror),
        packets["gain_cdb"] / 100,
        packets["sequence"],
        packets["flags"] & ENDS_SCAN > 0,
        identity.adc_bits,
    )
