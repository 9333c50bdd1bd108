"""The sensor's side of the protocol: what it answers, and which sweeps are due. No sockets."""

import time
from dataclasses import asdict, fields

import numpy as np

from mmw_radar_driver.config import Config
from mmw_radar_driver.devices import protocol
from mmw_radar_driver.devices.protocol import DeviceError, Values
from mmw_radar_driver.errors import InputError
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_sim.mirror import Pattern
from mmw_radar_sim.sensor import IDENTITY, Sensor

_MOST_AT_ONCE = 128  # a backlog must not delay the replies


class Firmware:
    def __init__(self, config: Config) -> None:
        self.sensor = Sensor(config)
        self.sensor.sweep(np.zeros(2), np.zeros(2))  # compiles, and builds the ray tracer's tree
        self.port: int | None = None  # where sweeps go, while running
        self.total_sent = 0
        self._pattern = Pattern()
        self._boot_s, self._next_s = time.monotonic(), 0.0
        self._first_start_s: float | None = None
        self._session = self._sent = 0

    def clock_s(self) -> float:
        return time.monotonic() - self._boot_s

    def scene_time_s(self, clock_s: float) -> float:
        """The machine stands still until the radar first starts."""
        return 0.0 if self._first_start_s is None else clock_s - self._first_start_s

    def answer(self, line: bytes) -> bytes:
        try:
            word, values = protocol.parse_line(line)
            if word not in ("HELLO", "CHIRP", "GAIN", "SCAN", "START", "STOP", "HEALTH"):
                raise DeviceError("unknown command")
            return protocol.format_line("OK", getattr(self, f"_{word.lower()}")(values))
        except (DeviceError, InputError) as error:
            return f"ERR {error}"[: protocol.MAX_LINE_BYTES - 1].encode("ascii", "replace") + b"\n"

    def due(self) -> list[bytes]:
        """The datagrams of the sweeps that have ended since the last call."""
        period_s = self.sensor.chirp.sweep_time_s
        count = min(int((self.clock_s() - self._next_s) / period_s), _MOST_AT_ONCE)
        if self.port is None or count < 1:
            return []
        time_s = self._next_s + (np.arange(count) + 0.5) * period_s
        packets = self.sensor.sweep(time_s, time_s - self._next_s + self.scene_time_s(self._next_s))
        packets["session"], packets["sequence"] = (
            self._session,
            self._sent + np.arange(len(packets)),
        )
        self._next_s += count * period_s
        self._sent += len(packets)
        self.total_sent += len(packets)
        return protocol.encode_packets(packets)

    def halt(self) -> None:
        self.port, self.sensor.mirror = None, self.sensor.mirror.stopped(self.clock_s())

    def _hello(self, values: Values) -> dict[str, float]:
        if values["version"] != protocol.VERSION:
            raise DeviceError(f"only version {protocol.VERSION} is spoken")
        return {"version": protocol.VERSION, **asdict(IDENTITY)}

    def _chirp(self, values: Values) -> dict[str, float]:
        chirp = Chirp(**{item.name: values[item.name] for item in fields(Chirp)})
        if self.port is not None:
            raise DeviceError("STOP before changing the chirp")
        if not 32 <= values["samples"] == chirp.samples <= protocol.MAX_SAMPLES:
            raise DeviceError(f"samples must fill the ramp, and be 32 to {protocol.MAX_SAMPLES}")
        self.sensor.chirp = chirp
        return asdict(chirp)

    def _gain(self, values: Values) -> dict[str, float]:
        self.sensor.gain_db = _within(values, "gain_db", IDENTITY.gain_min_db, IDENTITY.gain_max_db)
        return {}

    def _scan(self, values: Values) -> dict[str, float]:
        self._pattern = Pattern(
            _within(values, "speed_rev_s", 0, 25),
            _within(values, "from_deg", 0, 360),
            _within(values, "width_deg", 0.1, 360),
            _within(values, "tilt_min_deg", -45, 45),
            _within(values, "tilt_max_deg", values["tilt_min_deg"], 45),
            _within(values, "nod_period_s", 0.1, 1e6),
        )
        if self.port is not None:
            self.sensor.mirror = self.sensor.mirror.told(self._next_s, self._pattern)
        return {}

    def _start(self, values: Values) -> dict[str, float]:
        self._session = int(_within(values, "session", 0, 2**32 - 1))
        self.port = int(_within(values, "port", 1, 65535))
        self._sent, self._next_s = 0, self.clock_s()
        self._first_start_s = self._first_start_s or self._next_s
        self.sensor.mirror = self.sensor.mirror.told(self._next_s, self._pattern)
        return {}

    def _stop(self, _: Values) -> dict[str, float]:
        self.halt()
        return {"sent": self._sent % 2**32}

    def _health(self, _: Values) -> dict[str, float]:
        now_s = self.clock_s()
        speed = round(float(self.sensor.mirror.at(np.array([now_s]))[1][0]), 3)
        return {"time_s": now_s, "running": self.port is not None, "speed_rev_s": speed, "fault": 0}


def _within(values: Values, key: str, low: float, high: float) -> float:
    if not low <= values[key] <= high:
        raise DeviceError(f"{key} must be {low:g} to {high:g}")
    return values[key]
