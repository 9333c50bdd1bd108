"""An array in a file, read a part at a time where the format allows."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import IO

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError


@dataclass(frozen=True)
class Stored:
    shape: tuple[int, ...]
    dtype: np.dtype
    chunks: Callable[[int], Iterator[Array]]  # the values in C order, that many at a time

    @classmethod
    def of(cls, array: Array) -> "Stored":
        flat = array.reshape(-1)
        return cls(
            array.shape, array.dtype, lambda n: (flat[i : i + n] for i in range(0, len(flat), n))
        )

    @classmethod
    def streamed(
        cls,
        opener: Callable[[], AbstractContextManager[IO[bytes]]],
        offset: int,
        size: int,
        shape: tuple[int, ...],
        dtype: np.dtype,
    ) -> "Stored":
        """Values from `offset` in a stream of `size` bytes."""
        needed = math.prod(shape) * dtype.itemsize
        if offset + needed > size:
            raise InputError(
                f"the file is cut short ({size - offset} of {needed} bytes); copy it again"
            )

        def chunks(count: int) -> Iterator[Array]:
            step = count * dtype.itemsize
            with opener() as stream:
                stream.read(offset)
                for start in range(0, needed, step):
                    yield np.frombuffer(stream.read(min(step, needed - start)), dtype)

        return cls(shape, dtype, chunks)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def load(self) -> Array:
        return next(self.chunks(max(self.size, 1)), np.empty(0, self.dtype)).reshape(self.shape)


@dataclass(frozen=True)
class Contents:
    """What a file holds: its samples, and any named values beside them."""

    samples: Stored
    extras: Mapping[str, Stored] = field(default_factory=dict)
