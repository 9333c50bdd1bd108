"""The TCP control connection: one request, one reply."""

import socket
import threading

from mmw_radar_driver.devices.native.protocol import (
    MAX_LINE_BYTES,
    DeviceError,
    Values,
    format_line,
    parse_line,
)

_TIMEOUT_S = 1.0


class ControlLink:
    def __init__(self, host: str, port: int) -> None:
        self._socket = socket.create_connection((socket.gethostbyname(host), port), _TIMEOUT_S)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._replies = self._socket.makefile("rb")
        self._turn = threading.Lock()
        self.local_host: str = self._socket.getsockname()[0]
        self.device_host: str = self._socket.getpeername()[0]

    def request(self, command: str, **values: float) -> Values:
        with self._turn:
            self._socket.sendall(format_line(command, values))
            line = self._replies.readline(MAX_LINE_BYTES)
        if not line:
            raise ConnectionError("the sensor closed the connection")
        try:
            word, reply = parse_line(line)
        except DeviceError as error:
            raise DeviceError(f"{command} failed: {error}") from None
        if word != "OK":
            raise DeviceError(f"{command} was answered with {word!a}; is this port the radar's?")
        return reply

    def close(self) -> None:
        self._replies.close()
        self._socket.close()
