"""One connection to a sensor that speaks our protocol, from HELLO to STOP."""

import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_driver.devices.clock import DeviceClock
from mmw_radar_driver.devices.gain import GainControl
from mmw_radar_driver.devices.native.control import ControlLink
from mmw_radar_driver.devices.native.module import RangingModule
from mmw_radar_driver.devices.native.protocol import ENDS_SCAN, DeviceError, Identity
from mmw_radar_driver.devices.native.stream import PacketStream
from mmw_radar_driver.devices.scanner import GlitchFilter, encoder_angles, pointing, scan_request
from mmw_radar_driver.devices.settings import Device, Gain, Scanner
from mmw_radar_driver.devices.source import Host, Silence
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.sweeps import Sweeps

_CONTROL_PERIOD_S = 0.05
_HEALTH_PERIOD_S = 0.25
_AHEAD_S = 0.05  # no sweep is stamped this far into the future, unless a clock has stepped


class Session:
    def __init__(self, host: Host) -> None:
        self._host = host
        self._device = host.config.get(Device)
        self._scanner = host.config.get(Scanner)
        self._gain = GainControl(host.config.get(Gain))
        self._clock = DeviceClock()
        self._health: dict[str, float] = {}
        self._gain_db: float | None = None
        self._polling = threading.Lock()
        self._speed_rev_s = 0.0
        self._latest_ns = 0
        self._link = ControlLink(self._device.host, self._device.port)

    def close(self) -> None:
        self._link.close()

    @property
    def health(self) -> dict[str, float | None]:
        return {**self._health, "gain_db": self._gain_db, **self._clock.health}

    def run(self, stop: threading.Event) -> None:
        self._module = RangingModule(self._link)
        wanted = self._host.config.get(Chirp)
        self._chirp = self._module.set_chirp(wanted)
        self._glitches = GlitchFilter(self._module.identity, self._chirp.sweep_time_s)
        self._steer()
        self._poll()
        local = (self._link.local_host, self._device.data_port)
        done = threading.Event()
        stream = PacketStream(local, self._link.device_host, wanted.samples, self._host.counts)
        with closing(stream), ThreadPoolExecutor(1) as thread:
            stream.begin(self._module.start(stream.port, stream.session))
            self._silence = Silence("no sweeps arrive; check that the firewall passes UDP")
            reader = thread.submit(self._read, stream, done)  # replies must not hold up the socket
            try:
                self._control(stop, reader)
                sent = self._module.stop()
                time.sleep(2 * self._device.block_s)  # the last sweeps may still be on their way
            finally:
                done.set()
            reader.result()
            for packets in stream.rest():
                self._deliver(packets)
            stream.finish(sent)

    def _control(self, stop: threading.Event, reader: Future) -> None:
        polled_s = 0.0
        while not stop.wait(_CONTROL_PERIOD_S) and not reader.done():
            self._steer()
            if time.monotonic() - polled_s >= _HEALTH_PERIOD_S:
                polled_s = time.monotonic()
                self._poll()
                if not self._health["running"]:
                    raise DeviceError("it stopped by itself")
                self._silence.check()

    def _steer(self) -> None:
        self._gain_db = self._module.set_gain(self._gain.gain_db)
        if self._speed_rev_s != self._host.speed_rev_s:
            self._speed_rev_s = self._host.speed_rev_s
            scanner = replace(self._scanner, speed_rev_s=self._speed_rev_s)
            own = scanner if scanner.source == "sensor" else replace(scanner, mode="fixed")
            self._link.request("SCAN", **scan_request(own))

    def _poll(self) -> None:
        with self._polling:
            sent_s = self._host.now()
            self._health = self._module.health()
            if self._device.clock == "estimated":
                self._clock.observe(self._health["time_s"], self._host.now(), sent_s)

    def _read(self, stream: PacketStream, done: threading.Event) -> None:
        while not done.is_set():
            self._deliver(stream.read(self._device.block_s))

    def _deliver(self, packets: Array) -> None:
        if not len(packets):
            return
        self._silence.end()
        timed = self._since_any_step(packets)
        sound = timed[self._glitches.sound(timed)]
        self._host.counts.mistimed += len(packets) - len(timed)
        self._host.counts.unpointed += len(timed) - len(sound)
        if len(sound):
            sweeps = to_sweeps(sound, self._chirp, self._module.identity, self._scanner)
            self._gain.observe(sweeps)
            self._host.deliver(replace(sweeps, time_s=self._clock.ours(sweeps.time_s)))

    def _since_any_step(self, packets: Array) -> Array:
        """When the sensor's clock steps, it is read again before another sweep is stamped."""
        time_ns = packets["time_ns"].astype(np.int64)
        back = np.diff(time_ns, prepend=self._latest_ns) < 0
        ahead = self._clock.ours(time_ns * 1e-9) > self._host.now() + _AHEAD_S
        self._latest_ns = time_ns[-1]
        if self._device.clock == "sensor" or not (back.any() or ahead.any()):
            return packets
        self._poll()
        return packets[(back | ahead).argmax() :]


def to_sweeps(packets: Array, chirp: Chirp, identity: Identity, scanner: Scanner) -> Sweeps:
    """On the sensor's clock."""
    mirror = encoder_angles(identity, packets["spin_count"], packets["tilt_count"])
    return Sweeps(
        packets["samples"],
        chirp,
        packets["time_ns"] * 1e-9,
        *pointing(scanner, *mirror),
        packets["gain_cdb"] / 100,
        packets["sequence"],
        packets["flags"] & ENDS_SCAN > 0,
        identity.adc_bits,
    )
