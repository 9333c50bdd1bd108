"""Serves the ore pass's readings to the plant over Modbus TCP.

docs/orepass.md has the register map, which `_encode_registers` follows. A *stale* reading has no
level, because the measurements have stopped.
"""

import asyncio
import math
import struct
import threading
import time
from collections.abc import Callable
from enum import IntFlag
from typing import Any, NamedTuple

from mmw_radar_core.errors import InputError, require
from mmw_radar_perception.orepass.report import LevelReading
from mmw_radar_perception.orepass.settings import Modbus

_MAP_VERSION = 1
_STATUS_CODES = {"good": 0, "uncertain": 1, "held": 2, "lost": 3, "stale": 4}
_HANG_UP_CODES = {"clear": 0, "hung": 1, "unknown": 2}
# In 16-bit registers, big-endian: eight words, two reserved, and seven floats of two each.
_LAYOUT = struct.Struct(">8H4x7f")
_REGISTER_COUNT = _LAYOUT.size // 2
_HEARTBEAT_MODULUS = 2**16

# Modbus function codes
_READ_REGISTERS = 3, 4  # holding and input registers, which are the same here
_ACCESS_COILS = 1, 5, 15  # read, write one and write several

_WEAK_SNR_DB = 10.0  # a lower signal-to-noise ratio of the ore's echo calls for maintenance
_UPDATE_TIMEOUT_S = 5.0  # the node updates twice a second; if it hangs, its reading must not stand
_CLOSE_TIMEOUT_S = 5.0


class DeviceState(IntFlag):
    """The status signals of NAMUR NE 107, as bits in order of urgency.

    That is the process industry's recommendation on how a field instrument reports its own health.
    """

    GOOD = 0
    FAILURE = 1
    FUNCTION_CHECK = 2
    OUT_OF_SPECIFICATION = 4
    MAINTENANCE_REQUIRED = 8


class _Update(NamedTuple):
    """What the node last gave. It is replaced whole, so the server's thread needs no lock."""

    steady_s: float  # when, on the monotonic clock
    heartbeat: int  # the number of updates so far
    reading: LevelReading


class PlantLink:
    """A Modbus TCP server, which runs in a thread of its own from construction until `close`.

    Args:
        first: The reading to serve until the first update, with the alarms that were stored.
        on_draw: Called from that thread with each value that the plant writes to the draw coil:
            the single bit, at address 0, that says whether ore is being drawn from the pass.

    Raises:
        InputError: If it cannot listen on the address.
    """

    def __init__(
        self, settings: Modbus, first: LevelReading, on_draw: Callable[[bool], None]
    ) -> None:
        self._settings = settings
        self._on_draw = on_draw
        self._latest = _Update(time.monotonic(), 0, first)
        self._failure = ""  # why the latest request that failed did so
        self._loop = asyncio.new_event_loop()
        try:
            self._server = self._loop.run_until_complete(self._listen())
        except RuntimeError:
            self._loop.close()
            raise InputError(
                f"cannot listen on {settings.host}:{settings.port}; change modbus.port or its host"
            ) from None
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def update(self, reading: LevelReading) -> None:
        """Serve this reading from now on, and advance the heartbeat."""
        self._latest = _Update(time.monotonic(), self._latest.heartbeat + 1, reading)

    def take_error(self) -> str:
        """Say what has gone wrong in the server's thread since the last call, or return ""."""
        if not self._thread.is_alive():
            return "the Modbus server has stopped; restart the node"
        failure, self._failure = self._failure, ""
        return failure

    def close(self) -> None:
        """Stop the server, and wait for its thread to end."""
        shutdown = self._server.shutdown()
        if self._thread.is_alive():
            asyncio.run_coroutine_threadsafe(shutdown, self._loop).result(_CLOSE_TIMEOUT_S)
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
        else:
            self._loop.run_until_complete(shutdown)
        self._loop.close()

    async def _listen(self) -> Any:
        """Start and return a pymodbus server with one coil and our registers, for any unit id."""
        model = require("pymodbus.simulator")
        bits = [model.SimData(0, count=1, values=False, datatype=model.DataType.BITS)]
        words = [
            model.SimData(0, count=_REGISTER_COUNT, values=0, datatype=model.DataType.REGISTERS)
        ]
        # Its tables are the coils, the discrete inputs, and the holding and input registers.
        # The id 0 stands for any unit.
        device = model.SimDevice(0, (bits, bits, words, words), action=self._on_request)
        address = self._settings.host, self._settings.port
        server = require("pymodbus.server").ModbusTcpServer(device, address=address)
        await server.serve_forever(background=True)
        return server

    async def _on_request(self, *request: Any) -> Any:
        """Answer a request. After an error of ours, the plant gets an exception, not old data."""
        try:
            return self._answer(*request)
        except Exception as error:
            self._failure = f"a Modbus request failed: {error!r}"
            return require("pymodbus.constants").ExcCodes.DEVICE_FAILURE

    def _answer(
        self,
        function_code: int,
        _table_start: int,
        address: int,
        _count: int,
        registers: list[int],
        written: Any,
    ) -> Any:
        """Refresh the registers for a read, allow access to the draw coil, and refuse the rest.

        The arguments are those of a pymodbus device's action. The coil is refused too unless
        `modbus.draw_coil` is on. A value written to it goes to `on_draw`.

        Args:
            registers: The server's table, which is filled in place.
            written: The values of a write, or None for a read.

        Returns:
            A Modbus exception code, or None to let the request through.
        """
        exceptions = require("pymodbus.constants").ExcCodes
        if function_code in _READ_REGISTERS:
            registers[:_REGISTER_COUNT] = self._current_registers()
            return None
        if not (self._settings.draw_coil and function_code in _ACCESS_COILS):
            return exceptions.ILLEGAL_FUNCTION
        if address != 0 or (written and len(written) > 1):
            return exceptions.ILLEGAL_ADDRESS
        if written:
            self._on_draw(bool(written[0]))
        return None

    def _current_registers(self) -> tuple[int, ...]:
        """Encode the latest reading, or a stale one if the node has stopped updating it.

        Until the first update the state is FUNCTION_CHECK, and not FAILURE.
        """
        updated_s, heartbeat, reading = self._latest
        if time.monotonic() - updated_s > _UPDATE_TIMEOUT_S:
            reading = _as_stale(reading)
        is_starting = heartbeat == 0
        state = DeviceState.FUNCTION_CHECK if is_starting else _device_state(reading)
        return _encode_registers(reading, heartbeat, state)


def _as_stale(reading: LevelReading) -> LevelReading:
    """Take away a reading's figures and its `clear`, and leave its alarms on."""
    return LevelReading.without_level(
        reading.time_s,
        "stale",
        buffer_low=reading.buffer_low,
        pass_full=reading.pass_full,
        hang_up="hung" if reading.hang_up == "hung" else "unknown",
    )


def _device_state(reading: LevelReading) -> DeviceState:
    """Derive the NE 107 signals from a reading's status and the strength of its echo."""
    if reading.echo_lost:
        return DeviceState.FAILURE
    state = DeviceState.GOOD
    if reading.status != "good":
        state |= DeviceState.OUT_OF_SPECIFICATION
    if reading.snr_db is not None and reading.snr_db < _WEAK_SNR_DB:
        state |= DeviceState.MAINTENANCE_REQUIRED
    return state


def _encode_registers(reading: LevelReading, heartbeat: int, state: DeviceState) -> tuple[int, ...]:
    """Pack a reading into 16-bit registers, from address 0. A figure that is unknown is NaN."""
    words = (
        _MAP_VERSION,
        heartbeat % _HEARTBEAT_MODULUS,
        state,
        _STATUS_CODES[reading.status],
        reading.buffer_low,
        reading.pass_full,
        reading.echo_lost,
        _HANG_UP_CODES[reading.hang_up],
    )
    figures = (
        reading.range_m,
        reading.level_m,
        reading.volume_m3,
        reading.mass_t,
        reading.rate_t_h,
        reading.snr_db,
        reading.void_m,
    )
    floats = [math.nan if figure is None else figure for figure in figures]
    return struct.unpack(f">{_REGISTER_COUNT}H", _LAYOUT.pack(*words, *floats))
