"""The ore pass on Modbus TCP. docs/orepass.md has the register map."""

import asyncio
import math
import struct
import threading
import time
from collections.abc import Callable, Mapping
from typing import Any

from mmw_radar_core.errors import InputError, require
from mmw_radar_perception.orepass.gauge import ALARMS, FIGURES
from mmw_radar_perception.orepass.settings import Modbus

MAP_VERSION = 1
STATUSES = "good", "uncertain", "held", "lost", "stale"
HANG_UP = "clear", "hung", "unknown"
# NAMUR NE 107's states, as bits in its own order of urgency.
FAILURE, FUNCTION_CHECK, OUT_OF_SPECIFICATION, MAINTENANCE_REQUIRED = 1, 2, 4, 8
_WEAK_SNR_DB = 10.0
_FROZEN_S = 5.0  # the node speaks every second; if it hangs, its last reading must not stand
_SIZE = 10 + 2 * len(FIGURES)
_READS, _COIL_READ, _COIL_WRITES = (3, 4), 1, (5, 15)


class PlantLink:
    """Serves from a thread of its own, from which it also calls `on_draw`."""

    def __init__(self, settings: Modbus, on_draw: Callable[[bool], None]) -> None:
        self._settings, self._on_draw = settings, on_draw
        self._latest: tuple[float, int, Mapping[str, Any]] | None = None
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

    def update(self, reading: Mapping[str, Any]) -> None:
        self._latest = time.monotonic(), self._latest[1] + 1 if self._latest else 1, reading

    def close(self) -> None:
        asyncio.run_coroutine_threadsafe(self._server.shutdown(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _listen(self) -> Any:
        model = require("pymodbus.simulator")
        bits = [model.SimData(0, count=1, values=False, datatype=model.DataType.BITS)]
        words = [model.SimData(0, count=_SIZE, values=0, datatype=model.DataType.REGISTERS)]
        device = model.SimDevice(0, (bits, bits, words, words), action=self._access)
        address = self._settings.host, self._settings.port
        server = require("pymodbus.server").ModbusTcpServer(device, address=address)
        await server.serve_forever(background=True)
        return server

    async def _access(
        self, function: int, _: int, address: int, count: int, registers: list[int], given: Any
    ) -> Any:
        codes = require("pymodbus.constants").ExcCodes
        if function in _READS:
            registers[:_SIZE] = self._registers()
        elif not (self._settings.draw_coil and function in (_COIL_READ, *_COIL_WRITES)):
            return codes.ILLEGAL_FUNCTION
        elif address != 0 or len(given or ()) > 1:
            return codes.ILLEGAL_ADDRESS
        elif given:
            self._on_draw(bool(given[0]))
        return None

    def _registers(self) -> tuple[int, ...]:
        updated_s, heartbeat, reading = self._latest or (math.inf, 0, {})
        if not reading or time.monotonic() - updated_s > _FROZEN_S:
            reading = {"status": "stale", "echo_lost": True, "hang_up": "unknown"}
        state = ne107(reading) if heartbeat else FUNCTION_CHECK
        alarms = [int(reading.get(name, 0)) for name in ALARMS]
        words = MAP_VERSION, heartbeat % 65536, state, STATUSES.index(reading["status"])
        floats = [math.nan if reading.get(name) is None else reading[name] for name in FIGURES]
        hang_up = HANG_UP.index(reading["hang_up"])
        packed = struct.pack(f">8H4x{len(FIGURES)}f", *words, *alarms, hang_up, *floats)
        return struct.unpack(f">{_SIZE}H", packed)


def ne107(reading: Mapping[str, Any]) -> int:
    if reading["echo_lost"]:
        return FAILURE
    doubtful = OUT_OF_SPECIFICATION if reading["status"] != "good" else 0
    weak = MAINTENANCE_REQUIRED if reading["snr_db"] < _WEAK_SNR_DB else 0
    return doubtful | weak
