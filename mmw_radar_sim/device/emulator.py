"""Serves the simulated sensor on real sockets: control over TCP, and sweeps over UDP.

The protocol is that of docs/protocol.md, in which the client, usually the driver, is the
"controller". `Firmware` makes the replies and the datagrams; this module carries and paces them.
"""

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

# Empirical. Small batches of sweeps are prompt and large ones cheap, so the time from one batch to
# the next grows with the time that the last one took to simulate.
_PERIOD_PER_WORK = 4
_MIN_SEND_PERIOD_S = 5e-4
_MAX_SEND_PERIOD_S = 0.008
_ACCEPT_POLL_S = 0.1
_REBOOT_POLL_S = 0.01
_MAX_READ_BYTES = 4096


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
    """Accept connections one at a time until `stop` is set, and then close the listener.

    Yields:
        A connected socket, which is closed when the next is asked for, and its peer's IP address.
    """
    with listener:
        while not stop.is_set():
            if select.select([listener], [], [], _ACCEPT_POLL_S)[0]:
                client, (host, _) = listener.accept()
                with client:
                    yield client, host


class Emulator:
    """Serves one controller at a time, and switches the sensor off when it leaves or falls silent.

    Attributes:
        firmware: The simulated sensor, which lasts from one connection to the next.
    """

    def __init__(self, config: Config) -> None:
        self.firmware = Firmware(config)
        self._listener = listen(config)

    def serve(self, stop: threading.Event) -> None:
        """Serve controllers until `stop` is set. A socket's error ends only that connection."""
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as data:
            local_host = self._listener.getsockname()[0]
            data.bind((local_host, 0))  # the driver drops sweeps from any other address
            for control, host in clients(self._listener, stop):
                with suppress(OSError):
                    self._serve_controller(control, host, data, stop)
                self.firmware.halt()

    def _serve_controller(
        self, control: socket.socket, host: str, data: socket.socket, stop: threading.Event
    ) -> None:
        """Answer one controller's requests, and send it sweeps in between.

        It returns on `stop`, a disconnection, an overlong unfinished line, a simulated reboot, or
        when nothing has come from the controller for `WATCHDOG_S`.

        Args:
            control: The controller's TCP connection.
            host: Its IP address, to which the sweeps go.
            data: The UDP socket from which they are sent.
        """
        control.settimeout(WATCHDOG_S)
        control.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        partial_line = b""
        last_request_s = time.monotonic()
        next_send_s = 0.0
        while not stop.is_set() and time.monotonic() - last_request_s < WATCHDOG_S:
            if self.firmware.event == "reboot":
                self._wait_for_reboot(stop)
                return
            if time.monotonic() >= next_send_s:
                next_send_s = self._send_due(host, data)

            until_send_s = max(next_send_s - time.monotonic(), 0)
            readable, _, _ = select.select([control], [], [], until_send_s)
            if readable:
                received = control.recv(_MAX_READ_BYTES)
                last_request_s = time.monotonic()
                *lines, partial_line = (partial_line + received).split(b"\n")
                if not received or len(partial_line) > MAX_LINE_BYTES:
                    return
                for line in lines:
                    control.sendall(self._answer(line))

    def _wait_for_reboot(self, stop: threading.Event) -> None:
        """Send nothing, with the connection still open, until the simulated reboot is over."""
        while self.firmware.event == "reboot" and not stop.wait(_REBOOT_POLL_S):
            pass

    def _send_due(self, host: str, data: socket.socket) -> float:
        """Send the sweeps that have ended, and return the monotonic time at which to send again."""
        start_s = time.monotonic()
        due = self.firmware.take_due_datagrams()
        for datagram in due:
            data.sendto(datagram, (host, self.firmware.port))
        if len(due) >= MAX_BATCH_SWEEPS:  # it is behind, so the next batch follows at once
            return start_s
        work_s = time.monotonic() - start_s
        return start_s + min(_PERIOD_PER_WORK * work_s + _MIN_SEND_PERIOD_S, _MAX_SEND_PERIOD_S)

    def _answer(self, line: bytes) -> bytes:
        """Return the reply to a line, given without its line feed, with a random delay each way."""
        injector = self.firmware.injector
        time.sleep(injector.delay_s())
        reply = self.firmware.answer(line + b"\n")
        time.sleep(injector.delay_s())
        return reply
