"""The sensor's side of the protocol: what it answers, and which sweeps are due. No sockets."""

import time
from dataclasses import asdict, replace
from typing import Any

import numpy as np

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

_BOOT_CLOCK_S = 1000.0  # leaves room for a step back
_DIRT_DB = 10  # the rise of the near echo; above the default `device.dirty_db`
MAX_BATCH_SWEEPS = 128  # a backlog must not delay the replies


class Firmware:
    """A simulated native sensor, with a handler for each request of docs/protocol.md.

    It keeps three times. Run time is the time since boot, scaled by `sim.speed`; the mirror and the
    sweeps follow it. Scene time counts from the first START, and also skips `sim.pause_s` after
    each burst of sweeps. The sensor's clock skips likewise, and has the injected drift and step.
    """

    def __init__(self, config: Config) -> None:
        _check_protocol_carries(config)
        self.sensor, self._sim = Sensor(config), config.get(Sim)
        self.sensor.measure_packets(
            np.zeros(2), np.zeros(2)
        )  # compiles, and builds the ray tracer's tree
        self.injector = Injector(config.get(Faults), self._sim.seed)
        self.port: int | None = None  # where sweeps go, while running
        self.total_sent = 0
        self._pattern, self._stalled = ScanPattern(), False
        self._boot_s = time.monotonic()
        self._next_s = 0.0
        self._skipped_s = 0.0
        self._first_start_s: float | None = None
        self._session = self._sent = self._in_burst = 0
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
        """How far the sweeps are behind the wall's clock, on a computer too slow for them."""
        return 0.0 if self.port is None else max(self._run_s() - self._next_s, 0) / self._sim.speed

    @property
    def event(self) -> str:
        return self.injector.event(self.scene_time_s())

    def answer(self, line: bytes) -> bytes:
        """Carry out a request line, and return its OK or ERR reply."""
        try:
            word, values = protocol.parse_line(line)
            if word not in self._handlers:
                raise DeviceError("unknown command")
            return protocol.format_line("OK", self._handlers[word](values))
        except (DeviceError, InputError) as error:
            return f"ERR {error}"[: protocol.MAX_LINE_BYTES - 1].encode("ascii", "replace") + b"\n"

    def take_due_datagrams(self) -> list[bytes]:
        """Simulate the sweeps that have ended since the last call, and encode them with faults."""
        period_s = self.sensor.chirp.sweep_time_s
        sim = self._sim
        event = self.event
        max_count = sim.burst_sweeps - self._in_burst if sim.pause_s else MAX_BATCH_SWEEPS
        count = min(int((self._run_s() - self._next_s) / period_s), max_count, MAX_BATCH_SWEEPS)
        if self.port is None or self._first_start_s is None or count < 1:
            return []
        self._apply_event(event)
        time_s = self._next_s + (np.arange(count) + 0.5) * period_s
        packets = self.sensor.measure_packets(
            time_s, time_s + self._skipped_s - self._first_start_s
        )
        packets["time_ns"] = np.rint(1e9 * self._to_clock_s(packets["time_ns"] * 1e-9))
        first = self.injector.faults.first_sequence + self._sent
        packets["session"] = self._session
        packets["sequence"] = (first + np.arange(len(packets))) % protocol.SEQUENCE_MODULUS
        self.injector.inject_sensor_faults(packets, event, IDENTITY.spin_counts)
        self._next_s += count * period_s
        self._sent += len(packets)
        self.total_sent += len(packets)
        self._in_burst = (self._in_burst + count) % sim.burst_sweeps
        if self._in_burst == 0:
            self._skipped_s += sim.pause_s
        if event == "silence":
            return []
        return self.injector.inject_link_faults(protocol.encode_packets(packets))

    def halt(self) -> None:
        """Switch off the transmitter, and let the mirror run down."""
        self.port = None
        self.sensor.mirror = self.sensor.mirror.stopped(self._run_s())

    def _run_s(self) -> float:
        return (time.monotonic() - self._boot_s) * self._sim.speed

    def _to_clock_s(self, run_s: Any) -> Any:
        """Convert run time, a number or an array, to the sensor's clock."""
        faults = self.injector.faults
        step_s = faults.for_s if self.event == "clock_step" else 0.0
        return _BOOT_CLOCK_S + (run_s + self._skipped_s) * (1 + 1e-6 * faults.drift_ppm) + step_s

    def _apply_event(self, event: str) -> None:
        """Apply or remove the faults that act before the ADC: a dirty window, a stalled mirror."""
        self.sensor.receiver.leakage_dbm = self._sim.leakage_dbm + (
            _DIRT_DB if event == "dirty" else 0
        )
        if self._stalled != (event == "stall"):
            self._stalled = event == "stall"
            self._command_mirror()

    def _command_mirror(self) -> None:
        """Make the mirror follow the scan pattern from the next sweep on, unless it is stalled."""
        pattern = replace(self._pattern, speed_rev_s=0) if self._stalled else self._pattern
        self.sensor.mirror = self.sensor.mirror.commanded(self._next_s, pattern)

    def _hello(self, values: LineValues) -> dict[str, float]:
        if values["version"] != protocol.VERSION:
            raise DeviceError(f"only version {protocol.VERSION} is spoken")
        return {"version": protocol.VERSION, **asdict(IDENTITY)}

    def _chirp(self, values: LineValues) -> dict[str, float]:
        chirp = Chirp(**{name: values[name] for name in CHIRP_NUMBERS}, ramp="rising")
        if self.port is not None:
            raise DeviceError("STOP before changing the chirp")
        if not protocol.MIN_SAMPLES <= values["samples"] == chirp.samples <= protocol.MAX_SAMPLES:
            raise DeviceError(f"samples must fill the ramp, and be 32 to {protocol.MAX_SAMPLES}")
        self.sensor.chirp = chirp
        return chirp.numbers

    def _gain(self, values: LineValues) -> dict[str, float]:
        self.sensor.gain_db = _read_bounded(
            values, "gain_db", IDENTITY.gain_min_db, IDENTITY.gain_max_db
        )
        return {}

    def _scan(self, values: LineValues) -> dict[str, float]:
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
        self._session = int(_read_bounded(values, "session", 0, 2**32 - 1))
        self.port = int(_read_bounded(values, "port", 1, 65535))
        self._sent, self._next_s = 0, self._run_s()
        if self._first_start_s is None:
            self._first_start_s = self._next_s
        self._command_mirror()
        first = self.injector.faults.first_sequence
        return {"sequence": first} if first else {}

    def _stop(self, _: LineValues) -> dict[str, float]:
        self.halt()
        return {"sent": self._sent % 2**32}

    def _health(self, _: LineValues) -> dict[str, float]:
        speed = round(
            float(self.sensor.mirror.state_at(np.array([self._run_s()])).speed_rev_s[0]), 3
        )
        return {
            "time_s": self.clock_s(),
            "running": self.port is not None,
            "speed_rev_s": speed,
            "fault": 0,
        }


def _check_protocol_carries(config: Config) -> None:
    """Refuse sweeps that the protocol has no datagram for."""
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
