"""Between NumPy records and the fields of a PointCloud2, without importing ROS.

Bags are read where ROS is absent, and the PyPI runtime has no `sensor_msgs_py`.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError

_DATATYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8"}
_CODES = {np.dtype(kind): code for code, kind in _DATATYPES.items()}


def describe(dtype: np.dtype) -> list[dict[str, Any]]:
    """The arguments of a PointField for each field of a record."""
    return [
        {
            "name": name,
            "offset": offset,
            "datatype": _CODES[kind.base],
            "count": (*kind.shape, 1)[0],
        }
        for name, (kind, offset, *_) in (dtype.fields or {}).items()
    ]


def check_single(table: Array, names: Iterable[str]) -> None:
    """Refuse a cloud in which any of these fields holds several values a point."""
    for name in set(names) & set(table.dtype.names or ()):
        if table.dtype[name].shape:
            raise InputError(f"the cloud's {name} has several values a point; fix its publisher")


def read_cloud(message: Any) -> Array:
    """The points of a PointCloud2 as one row of records."""
    order = ">" if message.is_bigendian else "<"
    fields = [field for field in message.fields if field.name not in ("", "_")]  # skip padding
    try:
        layout: Any = {
            "names": [field.name for field in fields],
            "offsets": [field.offset for field in fields],
            "formats": [
                (order + _DATATYPES[field.datatype], (field.count,) if field.count > 1 else ())
                for field in fields
            ],
            "itemsize": message.point_step,
        }
        shape = (message.height, message.width)
        strides = (message.row_step, message.point_step)
        if len(message.data) < message.height * message.width * max(message.point_step, 1):
            raise ValueError("too few bytes")
        return np.ndarray(shape, np.dtype(layout), message.data, strides=strides).reshape(-1)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"the cloud's fields do not fit its data ({error}); fix its publisher"
        ) from error
