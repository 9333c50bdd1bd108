"""The simulated sensor on real sockets."""

import select
import socket
import threading
import time
from contextlib import suppress

from mmw_radar_driver.config import Config
from mmw_radar_driver.devices.protocol import MAX_LINE_BYTES, WATCHDOG_S
from mmw_radar_driver.devices.settings import Device
from mmw_radar_driver.errors import InputError
from mmw_radar_sim.firmware import Firmware

_TICK_S = 0.008
_IDLE_S = 0.1


class Emulator:
    """Serves one controller at a time, and halts when it goes away or falls silent."""

    def __init__(self, config: Config) -> None:
        device = config.get(Device)
        self.firmware = Firmware(config)
        try:
            self._listener = socket.create_server((device.host, device.port))
        except OSError as error:
            cause = str(error.strerror).partition(" (")[0]
            raise InputError(
                f"cannot listen on {device.host}:{device.port} ({cause}); "
                "change device.host or device.port"
            ) from error

    def serve(self, stop: threading.Event) -> None:
        with self._listener, socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as data:
            data.bind((self._listener.getsockname()[0], 0))
            while not stop.is_set():
                if select.select([self._listener], [], [], _IDLE_S)[0]:
                    control, (host, _) = self._listener.accept()
                    with control, suppress(OSError):
                        self._converse(control, host, data, stop)
                    self.firmware.halt()

    def _converse(
        self, control: socket.socket, host: str, data: socket.socket, stop: threading.Event
    ) -> None:
        control.settimeout(WATCHDOG_S)
        control.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        pending, heard_s, tick_s = b"", time.monotonic(), 0.0
        while not stop.is_set() and time.monotonic() - heard_s < WATCHDOG_S:
            if time.monotonic() >= tick_s:
                start_s = time.monotonic()
                for datagram in self.firmware.due():
                    data.sendto(datagram, (host, self.firmware.port))
                # Small batches are prompt, and large ones cheap.
                tick_s = start_s + min(4 * (time.monotonic() - start_s) + 5e-4, _TICK_S)
            if select.select([control], [], [], max(tick_s - time.monotonic(), 0))[0]:
                received, heard_s = control.recv(4096), time.monotonic()
                *lines, pending = (pending + received).split(b"\n")
                if not received or len(pending) > MAX_LINE_BYTES:
                    return
                control.sendall(b"".join(self.firmware.answer(line + b"\n") for line in lines))
