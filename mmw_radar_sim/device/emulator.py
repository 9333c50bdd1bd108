"""Serves the simulated sensor on real sockets: control over TCP, and sweeps over UDP."""

import select
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import suppress

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_driver.devices.native.protocol import MAX_LINE_BYTES, WATCHDOG_S
from mmw_radar_driver.devices.settings import Device
from mmw_radar_sim.device.firmware import MAX_BATCH_SWEEPS, Firmware

# Empirical. Small batches are prompt and large ones cheap, so the period follows the work.
_PERIOD_PER_WORK = 4
_MIN_SEND_PERIOD_S = 5e-4
_MAX_SEND_PERIOD_S = 0.008
_ACCEPT_POLL_S = 0.1


def listen(config: Config) -> socket.socket:
    """Open a TCP server at `device.host` and `device.port`, or raise an `InputError`."""
    device = config.get(Device)
    try:
        return socket.create_server((device.host, device.port))
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0]
        raise InputError(
            f"cannot listen on {device.host}:{device.port} ({cause}); change device.port or host"
        ) from error


def clients(listener: socket.socket, stop: threading.Event) -> Iterator[tuple[socket.socket, str]]:
    """Yield each connection and its host, one at a time, until `stop` is set."""
    with listener:
        while not stop.is_set():
            if select.select([listener], [], [], _ACCEPT_POLL_S)[0]:
                client, (host, _) = listener.accept()
                with client:
                    yield client, host


class Emulator:
    """Serves one controller at a time, and halts when it goes away or falls silent."""

    def __init__(self, config: Config) -> None:
        self.firmware = Firmware(config)
        self._listener = listen(config)

    def serve(self, stop: threading.Event) -> None:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as data:
            data.bind((self._listener.getsockname()[0], 0))
            for control, host in clients(self._listener, stop):
                with suppress(OSError):
                    self._serve_controller(control, host, data, stop)
                self.firmware.halt()

    def _serve_controller(
        self, control: socket.socket, host: str, data: socket.socket, stop: threading.Event
    ) -> None:
        """Answer requests and send sweeps, until a disconnection, the watchdog or a reboot."""
        control.settimeout(WATCHDOG_S)
        control.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        pending, last_request_s, next_send_s = b"", time.monotonic(), 0.0
        while not stop.is_set() and time.monotonic() - last_request_s < WATCHDOG_S:
            if self.firmware.event == "reboot":  # it forgets everything, and says nothing
                while self.firmware.event == "reboot" and not stop.wait(0.01):
                    pass
                return
            if time.monotonic() >= next_send_s:
                next_send_s = self._send_due(host, data)
            if select.select([control], [], [], max(next_send_s - time.monotonic(), 0))[0]:
                received, last_request_s = control.recv(4096), time.monotonic()
                *lines, pending = (pending + received).split(b"\n")
                if not received or len(pending) > MAX_LINE_BYTES:
                    return
                for line in lines:
                    control.sendall(self._answer(line))

    def _send_due(self, host: str, data: socket.socket) -> float:
        """Send the sweeps that are due, and return the monotonic time at which to send again."""
        start_s = time.monotonic()
        due = self.firmware.take_due_datagrams()
        for datagram in due:
            data.sendto(datagram, (host, self.firmware.port))
        if len(due) >= MAX_BATCH_SWEEPS:  # it is behind
            return start_s
        work_s = time.monotonic() - start_s
        return start_s + min(_PERIOD_PER_WORK * work_s + _MIN_SEND_PERIOD_S, _MAX_SEND_PERIOD_S)

    def _answer(self, line: bytes) -> bytes:
        """Return the reply to a request, with the injected delay on each way."""
        injector = self.firmware.injector
        time.sleep(injector.delay_s())
        reply = self.firmware.answer(line + b"\n")
        time.sleep(injector.delay_s())
        return reply
