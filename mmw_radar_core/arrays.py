"""Frozen dataclasses whose arrays are the columns of a table, and strips of a grid."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
_T = TypeVar("_T", bound="Table")
_STRIP_CELLS = 1 << 20


@dataclass(frozen=True, eq=False)
class Table:
    """Base of the dataclasses that hold many rows as one array for each column.

    The first axis of every array field is the row. `table[rows]` selects rows by a slice, a mask
    or indices, as NumPy does, and leaves the fields that are not arrays as they are.
    """

    def _columns(self) -> dict[str, Array]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def __len__(self) -> int:
        return len(next(value for value in vars(self).values() if isinstance(value, np.ndarray)))

    def __getitem__(self: _T, rows: slice | Array) -> _T:
        return replace(self, **{name: column[rows] for name, column in self._columns().items()})


def concatenate(tables: Sequence[_T]) -> _T:
    """Join the tables' rows in order. Fields that are not arrays come from the first table."""
    first = tables[0]
    if len(tables) == 1:
        return first
    joined = {
        name: np.concatenate([getattr(table, name) for table in tables])
        for name in first._columns()
    }
    return replace(first, **joined)


def strips(shape: tuple[int, ...], multiple_of: int = 1) -> Iterator[slice]:
    """Split a grid's rows into strips of about a million cells, to bound the memory of a pass."""
    rows, columns = shape
    step = multiple_of * max(_STRIP_CELLS // (max(columns, 1) * multiple_of), 1)
    return (slice(start, min(start + step, rows)) for start in range(0, rows, step))
