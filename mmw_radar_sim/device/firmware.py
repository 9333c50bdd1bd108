"""The sensor's side of docs/protocol.md: what it answers, and which sweeps are due. No sockets.

A sweep is the signal of one frequency ramp. It is held as a packet, a row of a structured array,
until it is encoded as a datagram. An "event" is an injected fault that lasts, as faults.py lists.
"""

import time
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_driver.devices.native import protocol
from mmw_radar_driver.devices.native.protocol import LineValues
from mmw_radar_driver.devices.source import DeviceError
from mmw_radar_driver.physics.chirp import CHIRP_NUMBERS, Chirp
from mmw_radar_sim.device.faults import Faults, Injector
from mmw_radar_sim.device.mirror import ScanPattern
from mmw_radar_sim.device.sensor import IDENTITY, Sensor
from mmw_radar_sim.settings import Sim

_BOOT_CLOCK_S = 1000.0  # the sensor's clock at boot, which leaves room for a step back
_DIRT_DB = 10  # how much a dirty window raises the leakage; above the default `device.dirty_db`
MAX_BATCH_SWEEPS = 128  # a backlog must not delay the replies


class Firmware:
    """A simulated native sensor, with a handler for each request of docs/protocol.md.

    It keeps three times. Run time is the time since boot, scaled by `sim.speed`; the mirror and the
    sweeps follow it. Scene time counts from the first START, and also jumps ahead by `sim.pause_s`
    after each burst of `sim.burst_sweeps` sweeps, so that the pauses take no real time. The
    sensor's clock jumps likewise, and has the injected drift and step.

    A handler takes a request's values and returns its reply's. It refuses by raising `DeviceError`
    or `InputError`.

    Attributes:
        sensor: The simulated mirror and receiver.
        injector: The source of the faults.
        port: The controller's UDP port for sweeps, or None while the sensor is stopped.
        total_sent: The sweeps of all sessions, including those that an injected fault then lost.
    """

    def __init__(self, config: Config) -> None:
        _check_protocol_carries(config)
        self.sensor = Sensor(config)
        self._sim = config.get(Sim)
        # Two trial sweeps are simulated and dropped, so that compiling does not delay START.
        self.sensor.measure_packets(np.zeros(2), np.zeros(2))
        self.injector = Injector(config.get(Faults), self._sim.seed)
        self.port: int | None = None
        self.total_sent = 0
        self._pattern = ScanPattern()
        self._stalled = False
        self._boot_s = time.monotonic()
        self._next_sweep_s = 0.0  # the run time at which the next sweep begins
        self._skipped_s = 0.0  # the sum of the pauses so far
        self._first_start_s: float | None = None  # in run time
        self._session = 0
        self._sent_in_session = 0
        self._sweeps_in_burst = 0
        self._handlers = {
            "HELLO": self._hello,
            "CHIRP": self._chirp,
            "GAIN": self._gain,
            "SCAN": self._scan,
            "START": self._start,
            "STOP": self._stop,
            "HEALTH": self._health,
        }

    def clock_s(self) -> float:
        """Read the sensor's clock, which stamps its sweeps."""
        return float(self._to_clock_s(self._run_s()))

    def scene_time_s(self) -> float:
        """Return the scene's time, which stays at 0 until the first START."""
        if self._first_start_s is None:
            return 0.0
        return self._run_s() + self._skipped_s - self._first_start_s

    @property
    def lag_s(self) -> float:
        """The backlog of sweeps, in real seconds. It grows on a computer too slow for them."""
        if self.port is None:
            return 0.0
        return max(self._run_s() - self._next_sweep_s, 0) / self._sim.speed

    @property
    def event(self) -> str:
        """The name of the lasting fault that is in force now, or "none"."""
        return self.injector.event(self.scene_time_s())

    def answer(self, line: bytes) -> bytes:
        """Carry out a request, and return its OK or ERR reply. Each line ends in a line feed."""
        try:
            word, values = protocol.parse_line(line)
            if word not in self._handlers:
                raise DeviceError("unknown command")
            return protocol.format_line("OK", self._handlers[word](values))
        except (DeviceError, InputError) as error:
            reply = f"ERR {error}"[: protocol.MAX_LINE_BYTES - 1]  # leaves room for the line feed
            return reply.encode("ascii", "replace") + b"\n"

    def take_due_datagrams(self) -> list[bytes]:
        """Simulate the next batch of sweeps that have ended by now, and encode it with its faults.

        Returns:
            The datagrams to send, in order: without faults, one for each sweep that lies in the
            scan's sector, the range of spin that is sent. There are none while the sensor is
            stopped, or in the event "silence".
        """
        event = self.event
        count = self._count_due_sweeps()
        if self.port is None or self._first_start_s is None or count < 1:
            return []
        self._apply_event(event)
        packets = self._measure_next_sweeps(count, self._first_start_s)
        self._stamp_and_number(packets)
        self.injector.inject_sensor_faults(packets, event, IDENTITY.spin_counts)
        self._advance(count, sent_count=len(packets))
        if event == "silence":
            return []
        return self.injector.inject_link_faults(protocol.encode_packets(packets))

    def halt(self) -> None:
        """Switch off the transmitter, and let the mirror run down."""
        self.port = None
        self.sensor.mirror = self.sensor.mirror.stopped(self._run_s())

    def _count_due_sweeps(self) -> int:
        """Count the sweeps that have ended and are not yet simulated, up to one batch.

        If there are pauses, a batch also stops at the end of its burst.
        """
        ended_count = int((self._run_s() - self._next_sweep_s) / self.sensor.chirp.sweep_time_s)
        count = min(ended_count, MAX_BATCH_SWEEPS)
        if self._sim.pause_s:
            return min(count, self._sim.burst_sweeps - self._sweeps_in_burst)
        return count

    def _measure_next_sweeps(self, count: int, first_start_s: float) -> Array:
        """Simulate the next sweeps, given the run time of the first START.

        Returns:
            [at most count] packets, for the sweeps in the scan's sector, stamped in run time.
        """
        sweep_time_s = self.sensor.chirp.sweep_time_s
        mid_sweep_s = self._next_sweep_s + (np.arange(count) + 0.5) * sweep_time_s
        scene_time_s = mid_sweep_s + self._skipped_s - first_start_s
        return self.sensor.measure_packets(mid_sweep_s, scene_time_s)

    def _stamp_and_number(self, packets: Array) -> None:
        """Move the packets' stamps to the sensor's clock, and set their session and sequence."""
        run_s = packets["time_ns"] * 1e-9
        packets["time_ns"] = np.rint(1e9 * self._to_clock_s(run_s))
        packets["session"] = self._session
        next_sequence = self.injector.faults.first_sequence + self._sent_in_session
        packets["sequence"] = (next_sequence + np.arange(len(packets))) % protocol.SEQUENCE_MODULUS

    def _advance(self, count: int, sent_count: int) -> None:
        """Move on by `count` sweeps, of which `sent_count` lay in the sector, and by any pause."""
        self._next_sweep_s += count * self.sensor.chirp.sweep_time_s
        self._sent_in_session += sent_count
        self.total_sent += sent_count
        self._sweeps_in_burst = (self._sweeps_in_burst + count) % self._sim.burst_sweeps
        if self._sweeps_in_burst == 0:
            self._skipped_s += self._sim.pause_s

    def _run_s(self) -> float:
        return (time.monotonic() - self._boot_s) * self._sim.speed

    def _to_clock_s(self, run_s: Any) -> Any:
        """Convert run time, a number or an array, to the sensor's clock."""
        faults = self.injector.faults
        step_s = faults.for_s if self.event == "clock_step" else 0.0
        clock_rate = 1 + 1e-6 * faults.drift_ppm
        return _BOOT_CLOCK_S + (run_s + self._skipped_s) * clock_rate + step_s

    def _apply_event(self, event: str) -> None:
        """Apply or remove the faults that act before the ADC: a dirty window, a stalled mirror."""
        # The window's echo is simulated as part of the transmitter's leakage into the receiver.
        dirt_db = _DIRT_DB if event == "dirty" else 0
        self.sensor.receiver.leakage_dbm = self._sim.leakage_dbm + dirt_db
        if self._stalled != (event == "stall"):
            self._stalled = event == "stall"
            self._command_mirror()

    def _command_mirror(self) -> None:
        """Make the mirror follow the scan pattern from the next sweep on, unless it is stalled."""
        pattern = replace(self._pattern, speed_rev_s=0) if self._stalled else self._pattern
        self.sensor.mirror = self.sensor.mirror.commanded(self._next_sweep_s, pattern)

    def _hello(self, values: LineValues) -> dict[str, float]:
        """Check the protocol's version, and state the ADC's bits, the encoders and the gains."""
        if values["version"] != protocol.VERSION:
            raise DeviceError(f"only version {protocol.VERSION} is spoken")
        return {"version": protocol.VERSION, **asdict(IDENTITY)}

    def _chirp(self, values: LineValues) -> dict[str, float]:
        """Set the frequency ramp and its sampling, which are simulated exactly as requested."""
        chirp = Chirp(**{name: values[name] for name in CHIRP_NUMBERS}, ramp="rising")
        if self.port is not None:
            raise DeviceError("STOP before changing the chirp")
        fills_ramp = values["samples"] == chirp.samples
        if not (fills_ramp and protocol.MIN_SAMPLES <= chirp.samples <= protocol.MAX_SAMPLES):
            raise DeviceError(f"samples must fill the ramp, and be 32 to {protocol.MAX_SAMPLES}")
        self.sensor.chirp = chirp
        return chirp.numbers

    def _gain(self, values: LineValues) -> dict[str, float]:
        self.sensor.gain_db = _read_bounded(
            values, "gain_db", IDENTITY.gain_min_db, IDENTITY.gain_max_db
        )
        return {}

    def _scan(self, values: LineValues) -> dict[str, float]:
        """Set the mirror's pattern, at once if running. The limits are this simulation's own."""
        self._pattern = ScanPattern(
            _read_bounded(values, "speed_rev_s", 0, 25),
            _read_bounded(values, "from_deg", 0, 360),
            _read_bounded(values, "width_deg", 0.1, 360),
            _read_bounded(values, "tilt_min_deg", -45, 45),
            _read_bounded(values, "tilt_max_deg", values["tilt_min_deg"], 45),
            _read_bounded(values, "nod_period_s", 0.1, 1e6),
        )
        if self.port is not None:
            self._command_mirror()
        return {}

    def _start(self, values: LineValues) -> dict[str, float]:
        """Begin a session: start the mirror, and the sweeps from now on."""
        self._session = int(_read_bounded(values, "session", 0, 2**32 - 1))
        self.port = int(_read_bounded(values, "port", 1, 65535))
        self._sent_in_session = 0
        self._next_sweep_s = self._run_s()
        if self._first_start_s is None:
            self._first_start_s = self._next_sweep_s
        self._command_mirror()
        first = self.injector.faults.first_sequence  # a reply without `sequence` means 0
        return {"sequence": first} if first else {}

    def _stop(self, _: LineValues) -> dict[str, float]:
        self.halt()
        return {"sent": self._sent_in_session % protocol.SEQUENCE_MODULUS}

    def _health(self, _: LineValues) -> dict[str, float]:
        """Report the clock and the mirror's present speed. No injected fault sets `fault`."""
        state = self.sensor.mirror.state_at(np.array([self._run_s()]))
        return {
            "time_s": self.clock_s(),
            "running": self.port is not None,
            "speed_rev_s": round(float(state.speed_rev_s[0]), 3),
            "fault": 0,
        }


def _check_protocol_carries(config: Config) -> None:
    """Refuse what the protocol has no datagram for: complex samples, or a ramp that falls."""
    if config.get(Sim).iq:
        raise InputError(
            "the sensor protocol carries real samples only; set sim.iq to false, or use `simulate`"
        )
    if (ramp := config.get(Chirp).ramp) != "rising":
        raise InputError(
            f"the sensor protocol carries rising ramps only, and chirp.ramp is {ramp}; "
            "set it to rising, or use `simulate`"
        )


def _read_bounded(values: LineValues, key: str, low: float, high: float) -> float:
    """Return a request's value, or refuse it if it is out of bounds."""
    if not low <= values[key] <= high:
        raise DeviceError(f"{key} must be {low:g} to {high:g}")
    return values[key]
