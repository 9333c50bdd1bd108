"""Reads bytes from a TCP stream, a pipe or a file, with a timeout so that the driver can stop."""

import os
import select
import socket
import stat
from pathlib import Path

STANDARD_INPUT = "-"
_CONNECT_TIMEOUT_S = 1.0


class ByteStream:
    """An open TCP connection, named pipe, file or standard input.

    Attributes:
        is_file: Whether it is a regular file, which can be read faster than it was recorded.
    """

    def __init__(self, source: str | tuple[str, int]) -> None:
        """Open the stream.

        Args:
            source: A TCP server's host and port, a path, or "-" for standard input.

        Raises:
            OSError: It cannot be opened.
        """
        if isinstance(source, tuple):
            self._descriptor = socket.create_connection(source, _CONNECT_TIMEOUT_S).detach()
        elif source == STANDARD_INPUT:
            self._descriptor = os.dup(0)
        else:
            # Without O_NONBLOCK, opening a named pipe would wait for its writer.
            self._descriptor = os.open(Path(source).expanduser(), os.O_RDONLY | os.O_NONBLOCK)
        self.is_file = stat.S_ISREG(os.fstat(self._descriptor).st_mode)
        self._end_is_final = self.is_file or source == STANDARD_INPUT

    def read(self, max_bytes: int, timeout_s: float) -> bytes:
        """Return the bytes that have arrived, or b"" if none arrive within the timeout.

        Raises:
            EOFError: A file or standard input has ended, so no more will ever come.
            ConnectionError: A socket or named pipe was closed, and is worth opening again.
        """
        readable, _, _ = select.select([self._descriptor], [], [], timeout_s)
        if not readable:
            return b""
        data = os.read(self._descriptor, max_bytes)
        if data:
            return data
        if self._end_is_final:
            raise EOFError
        raise ConnectionError("the stream was closed")

    def write(self, data: bytes) -> None:
        """Send a short message to a TCP server."""
        os.write(self._descriptor, data)

    def close(self) -> None:
        os.close(self._descriptor)
