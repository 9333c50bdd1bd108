"""The TCP control connection to a native sensor, on which each request gets one line in reply."""

import socket
import threading

from mmw_radar_driver.devices.native.protocol import (
    MAX_LINE_BYTES,
    LineValues,
    format_line,
    parse_line,
)
from mmw_radar_driver.devices.source import DeviceError

_TIMEOUT_S = 1.0  # the time that docs/protocol.md allows for a reply


class ControlLink:
    """An open control connection. Several threads may make requests on it.

    Attributes:
        local_host: The IP address of our end, to which the sensor sends its sweeps.
        device_host: The sensor's IP address.
    """

    def __init__(self, host: str, port: int) -> None:
        ipv4_address = socket.gethostbyname(host)
        self._socket = socket.create_connection((ipv4_address, port), _TIMEOUT_S)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._replies = self._socket.makefile("rb")
        self._request_lock = threading.Lock()
        self.local_host: str = self._socket.getsockname()[0]
        self.device_host: str = self._socket.getpeername()[0]

    def request(self, command: str, **values: float) -> LineValues:
        """Send a command with its `key=value` pairs, and wait for the reply.

        Returns:
            The values of the sensor's OK reply.

        Raises:
            DeviceError: The sensor refused the command, or its reply is malformed.
            OSError: The connection failed, or the reply timed out.
        """
        with self._request_lock:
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
