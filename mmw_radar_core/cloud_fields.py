"""Conversion between NumPy structured arrays and PointCloud2 messages, without importing ROS.

Bags are read where ROS is absent, and the PyPI runtime has no `sensor_msgs_py`.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError

# The constants INT8 to FLOAT64 of sensor_msgs/PointField, as NumPy's type codes.
_NUMPY_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8"}
_POINT_FIELD_TYPES = {np.dtype(kind): code for code, kind in _NUMPY_TYPES.items()}
_PADDING_NAMES = "", "_"  # the Point Cloud Library's names for the gaps in a point


def point_field_arguments(dtype: np.dtype) -> list[dict[str, Any]]:
    """Return the keyword arguments of a PointField for each field of a structured dtype."""
    return [
        {
            "name": name,
            "offset": offset,
            "datatype": _POINT_FIELD_TYPES[kind.base],
            "count": kind.shape[0] if kind.shape else 1,
        }
        for name, (kind, offset, *_) in (dtype.fields or {}).items()
    ]


def check_scalar_fields(table: Array, names: Iterable[str]) -> None:
    """Refuse a cloud in which any of the named fields holds several values for each point."""
    for name in set(names) & set(table.dtype.names or ()):
        if table.dtype[name].shape:
            raise InputError(f"the cloud's {name} has several values a point; fix its publisher")


def cloud_to_table(message: Any) -> Array:
    """View a PointCloud2's data as a flat structured array, a record for each point.

    Args:
        message: A PointCloud2 from rclpy or from rosbags, in either byte order.

    Raises:
        InputError: Its fields and sizes do not describe its data.
    """
    try:
        shape = (message.height, message.width)
        strides = (message.row_step, message.point_step)
        if len(message.data) < message.height * message.width * max(message.point_step, 1):
            raise ValueError("too few bytes")
        return np.ndarray(shape, _point_dtype(message), message.data, strides=strides).reshape(-1)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"the cloud's fields do not fit its data ({error}); fix its publisher"
        ) from error


def _point_dtype(message: Any) -> np.dtype:
    """Build the structured dtype of one point of a PointCloud2."""
    byte_order = ">" if message.is_bigendian else "<"
    fields = [field for field in message.fields if field.name not in _PADDING_NAMES]
    layout: Any = {
        "names": [field.name for field in fields],
        "offsets": [field.offset for field in fields],
        "formats": [
            (byte_order + _NUMPY_TYPES[field.datatype], (field.count,) if field.count > 1 else ())
            for field in fields
        ],
        "itemsize": message.point_step,
    }
    return np.dtype(layout)
