"""Bytes from a TCP stream, a pipe or a file, read so that the driver can always stop."""

import os
import select
import socket
import stat
from pathlib import Path


class ByteStream:
    def __init__(self, source: str | tuple[str, int]) -> None:
        """A host and port, a path, or `-` for standard input."""
        if isinstance(source, tuple):
            self._descriptor = socket.create_connection(source, 1.0).detach()
        elif source == "-":
            self._descriptor = os.dup(0)
        else:  # opening a named pipe must not wait for its writer
            self._descriptor = os.open(Path(source).expanduser(), os.O_RDONLY | os.O_NONBLOCK)
        self.is_file = stat.S_ISREG(os.fstat(self._descriptor).st_mode)
        self._final = self.is_file or source == "-"

    def read(self, most: int, timeout_s: float) -> bytes:
        """What has come, which may be nothing."""
        if not select.select([self._descriptor], [], [], timeout_s)[0]:
            return b""
        if data := os.read(self._descriptor, most):
            return data
        raise EOFError if self._final else ConnectionError("the stream was closed")

    def write(self, data: bytes) -> None:
        os.write(self._descriptor, data)

    def close(self) -> None:
        os.close(self._descriptor)
