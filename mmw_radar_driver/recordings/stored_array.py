"""An array in a file, which is read a chunk at a time where the file's format allows."""

import math
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import IO

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError

StreamOpener = Callable[[], AbstractContextManager[IO[bytes]]]


@dataclass(frozen=True)
class StoredArray:
    """An array's shape and type, and a way to read its values without holding them all.

    Attributes:
        chunks: Given a count, yields the values in C order as flat arrays of that length. The
            last may be shorter. Each call starts again from the first value.
    """

    shape: tuple[int, ...]
    dtype: np.dtype
    chunks: Callable[[int], Iterator[Array]]

    @classmethod
    def from_array(cls, array: Array) -> "StoredArray":
        """Wrap an array that is already in memory."""
        flat = array.reshape(-1)

        def chunks(count: int) -> Iterator[Array]:
            for start in range(0, len(flat), count):
                yield flat[start : start + count]

        return cls(array.shape, array.dtype, chunks)

    @classmethod
    def from_stream(
        cls,
        open_stream: StreamOpener,
        header_bytes: int,
        stream_bytes: int,
        shape: tuple[int, ...],
        dtype: np.dtype,
    ) -> "StoredArray":
        """Describe an array whose raw values follow a header in a binary stream.

        Args:
            open_stream: Opens the stream at its first byte. It is called for each pass.
            header_bytes: How many bytes come before the first value.
            stream_bytes: The length of the whole stream, header included.

        Raises:
            InputError: The stream is too short for an array of this shape and type.
        """
        array_bytes = math.prod(shape) * dtype.itemsize
        present_bytes = stream_bytes - header_bytes
        if present_bytes < array_bytes:
            raise InputError(
                f"the file is cut short ({present_bytes} of {array_bytes} bytes); copy it again"
            )

        def chunks(count: int) -> Iterator[Array]:
            chunk_bytes = count * dtype.itemsize
            with open_stream() as stream:
                stream.read(header_bytes)
                for start in range(0, array_bytes, chunk_bytes):
                    data = stream.read(min(chunk_bytes, array_bytes - start))
                    yield np.frombuffer(data, dtype)

        return cls(shape, dtype, chunks)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def load(self) -> Array:
        """Read the whole array into memory."""
        as_one_chunk = self.chunks(max(self.size, 1))
        no_values = np.empty(0, self.dtype)
        return next(as_one_chunk, no_values).reshape(self.shape)
