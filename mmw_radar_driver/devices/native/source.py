"""The `SweepSource` of a native sensor: one session of docs/protocol.md, from HELLO to STOP.

Two threads share the work, so that waiting for a reply never holds up the sweeps:

- The control thread, which calls `run`, sends changes of gain and mirror speed over TCP. It also
  polls HEALTH, which reads the sensor's clock and keeps its watchdog from switching it off.
- The reader thread receives packets over UDP, drops those with a false time or angle, and delivers
  the rest as sweeps on the host's clock. An angle is false if the encoder's steps to it and from it
  disagree with the mirror's median rate.
"""

import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import asdict, replace

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_driver.devices.clock import DeviceClock
from mmw_radar_driver.devices.gain import GainControl
from mmw_radar_driver.devices.native.control import ControlLink
from mmw_radar_driver.devices.native.encoders import GlitchFilter, encoder_angles
from mmw_radar_driver.devices.native.module import RangingModule
from mmw_radar_driver.devices.native.protocol import ENDS_SCAN, Identity
from mmw_radar_driver.devices.native.stream import PacketStream
from mmw_radar_driver.devices.scanner import mirror_to_beam_angles
from mmw_radar_driver.devices.settings import Device, Gain, Scanner
from mmw_radar_driver.devices.source import DataWatchdog, DeviceError, DriverContext
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.sweeps import Sweeps

_CONTROL_PERIOD_S = 0.05  # the default `device.block_s`, so that the gain follows each block
_HEALTH_PERIOD_S = 0.25  # as docs/protocol.md states
# A sweep stamped this far in the future shows that a clock has stepped. It is a design choice, far
# above the error of the clock's estimate.
_MAX_FUTURE_S = 0.05


class NativeSource:
    """One connection to a native sensor. It implements `SweepSource`."""

    # These are set by `run`, as the sensor answers.
    _module: RangingModule
    _chirp: Chirp
    _glitch_filter: GlitchFilter
    _watchdog: DataWatchdog

    def __init__(self, driver: DriverContext) -> None:
        """Open the control connection."""
        self._driver = driver
        self._device = driver.config.get(Device)
        self._scanner = driver.config.get(Scanner)
        self._gain_control = GainControl(driver.config.get(Gain))
        self._clock = DeviceClock()
        self._health_reply: dict[str, float] = {}
        self._health_lock = threading.Lock()  # both threads poll HEALTH
        self._sent_gain_db: float | None = None
        self._sent_speed_rev_s = 0.0  # no wanted speed is 0, so the first update sends SCAN
        self._last_stamp_ns = 0
        self._link = ControlLink(self._device.host, self._device.port)

    def run(self, stop: threading.Event) -> None:
        """Configure and start the sensor, deliver its sweeps until `stop` is set, and stop it."""
        wanted_chirp = self._driver.config.get(Chirp)
        self._configure_sensor(wanted_chirp)
        with closing(self._open_stream(wanted_chirp.samples)) as stream:
            first_sequence = self._module.start(stream.port, stream.session)
            stream.begin(first_sequence)
            sent_count = self._stream_until_stopped(stream, stop)
            for packets in stream.read_remaining():
                self._deliver(packets)
            stream.finish(sent_count)  # counts the last packets as lost, if they never came

    def close(self) -> None:
        """Close the control connection, at which the sensor switches off if it is still on."""
        self._link.close()

    @property
    def health(self) -> dict[str, float | None]:
        """The sensor's last reply to HEALTH, its gain, and the state of its clock."""
        return {**self._health_reply, "gain_db": self._sent_gain_db, **asdict(self._clock.health)}

    def _configure_sensor(self, wanted_chirp: Chirp) -> None:
        """Send HELLO, CHIRP, GAIN, SCAN and HEALTH."""
        self._module = RangingModule(self._link)
        self._chirp = self._module.set_chirp(wanted_chirp)
        self._glitch_filter = GlitchFilter(self._module.identity, self._chirp.sweep_time_s)
        self._update_gain_and_speed()
        self._poll_health()

    def _open_stream(self, samples: int) -> PacketStream:
        """Open the UDP socket, on the interface that reaches the sensor. Port 0 picks any port."""
        local_address = (self._link.local_host, self._device.data_port)
        return PacketStream(local_address, self._link.device_host, samples, self._driver.counts)

    def _stream_until_stopped(self, stream: PacketStream, stop: threading.Event) -> int:
        """Run the reader thread and the control loop, then send STOP.

        Returns:
            How many sweeps the sensor says that it sent.
        """
        self._watchdog = DataWatchdog("no sweeps arrive; check that the firewall passes UDP")
        stop_reading = threading.Event()
        with ThreadPoolExecutor(max_workers=1) as executor:
            reader = executor.submit(self._read_loop, stream, stop_reading)
            try:
                self._control_loop(stop, reader)
                sent_count = self._module.stop()
                time.sleep(2 * self._device.block_s)  # the last sweeps may still be on their way
            finally:
                stop_reading.set()
            reader.result()  # raises here whatever ended the reader thread
        return sent_count

    def _control_loop(self, stop: threading.Event, reader: Future) -> None:
        """Keep the sensor adjusted and watched, until `stop` is set or the reader fails."""
        last_poll_s = 0.0
        while not stop.wait(_CONTROL_PERIOD_S) and not reader.done():
            self._update_gain_and_speed()
            if time.monotonic() - last_poll_s >= _HEALTH_PERIOD_S:
                last_poll_s = time.monotonic()
                self._poll_health()
                if not self._health_reply["running"]:
                    raise DeviceError("it stopped by itself")
                self._watchdog.check()  # raises if no packet has arrived for some seconds

    def _update_gain_and_speed(self) -> None:
        """Send the wanted gain and scan pattern, if they have changed."""
        self._sent_gain_db = self._module.set_gain(self._gain_control.gain_db)
        if self._sent_speed_rev_s != self._driver.speed_rev_s:
            self._sent_speed_rev_s = self._driver.speed_rev_s
            scanner = replace(self._scanner, speed_rev_s=self._sent_speed_rev_s)
            if scanner.source == "joints":  # a separate motor drive turns the mirror
                scanner = replace(scanner, mode="fixed")
            self._module.set_scan(scanner)

    def _poll_health(self) -> None:
        """Request HEALTH. With `device.clock: estimated`, its time updates the clock's estimate."""
        with self._health_lock:
            sent_s = self._driver.now_s()
            self._health_reply = self._module.health()
            if self._device.clock == "estimated":
                received_s = self._driver.now_s()
                self._clock.observe_exchange(self._health_reply["time_s"], sent_s, received_s)

    def _read_loop(self, stream: PacketStream, stop_reading: threading.Event) -> None:
        while not stop_reading.is_set():
            self._deliver(stream.read(self._device.block_s))

    def _deliver(self, packets: Array) -> None:
        """Drop and count packets with a false time or angle, and deliver the rest as sweeps."""
        if len(packets) == 0:
            return
        self._watchdog.reset()

        with_valid_time = self._resynchronise_after_clock_step(packets)
        valid = with_valid_time[self._glitch_filter.find_plausible(with_valid_time)]
        self._driver.counts.mistimed += len(packets) - len(with_valid_time)
        self._driver.counts.unpointed += len(with_valid_time) - len(valid)
        if len(valid) == 0:
            return

        sweeps = to_sweeps(valid, self._chirp, self._module.identity, self._scanner)
        self._gain_control.observe(sweeps)
        self._driver.deliver(replace(sweeps, time_s=self._clock.to_host_time(sweeps.time_s)))

    def _resynchronise_after_clock_step(self, packets: Array) -> Array:
        """If the stamps jump back or into the future, read the sensor's clock again at once.

        Args:
            packets: [n] of `packet_type`, in sequence order, and not empty.

        Returns:
            The packets from the step on, since the clocks' new offset is wrong for the earlier
            ones; or all of them if there is no step, or the sensor's stamps are used as they are.
        """
        if self._device.clock == "sensor":
            return packets
        stamps_ns = packets["time_ns"].astype(np.int64)
        goes_back = np.diff(stamps_ns, prepend=self._last_stamp_ns) < 0
        self._last_stamp_ns = stamps_ns[-1]
        host_time_s = self._clock.to_host_time(stamps_ns * 1e-9)
        is_in_future = host_time_s > self._driver.now_s() + _MAX_FUTURE_S
        stepped_rows = np.flatnonzero(goes_back | is_in_future)
        if len(stepped_rows) == 0:
            return packets
        self._poll_health()
        return packets[stepped_rows[0] :]


def to_sweeps(packets: Array, chirp: Chirp, identity: Identity, scanner: Scanner) -> Sweeps:
    """Convert packets to sweeps, whose beams are the antenna's ray reflected in the mirror.

    Args:
        packets: [n] of `packet_type`.
        chirp: The chirp that the sensor really makes.
        identity: The sensor's ADC depth and encoder resolution.
        scanner: The scanner's mode and calibration.

    Returns:
        The sweeps, whose times are still on the sensor's clock.
    """
    spin_rad, tilt_rad = encoder_angles(identity, packets)
    azimuth_rad, elevation_rad = mirror_to_beam_angles(scanner, spin_rad, tilt_rad)
    return Sweeps(
        samples=packets["samples"],
        chirp=chirp,
        time_s=packets["time_ns"] * 1e-9,
        azimuth_rad=azimuth_rad,
        elevation_rad=elevation_rad,
        gain_db=packets["gain_cdb"] / 100,
        sequence=packets["sequence"],
        ends_scan=(packets["flags"] & ENDS_SCAN) != 0,
        adc_bits=identity.adc_bits,
    )
