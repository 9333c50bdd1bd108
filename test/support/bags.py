"""Bags of sweeps, written by the `rosbags` library."""

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from mmw_radar_core.cloud_fields import point_field_arguments
from mmw_radar_driver import sweep_table

TYPES = get_typestore(Stores.ROS2_JAZZY)
CLOUD = "sensor_msgs/msg/PointCloud2"


def write_bag(path, blocks, storage="MCAP"):
    """Write each block as a message on /radar/sweeps. `storage` is MCAP or SQLITE3."""
    make = TYPES.types
    with Writer(path, version=9, storage_plugin=StoragePlugin[storage]) as bag:
        topic = bag.add_connection("/radar/sweeps", CLOUD, typestore=TYPES)
        for sweeps in blocks:
            table = sweep_table.to_table(sweeps)
            header = make["std_msgs/msg/Header"](make["builtin_interfaces/msg/Time"](0, 0), "radar")
            fields = [
                make["sensor_msgs/msg/PointField"](**f) for f in point_field_arguments(table.dtype)
            ]
            layout = 1, len(table), fields, False, table.itemsize, table.nbytes
            message = make[CLOUD](header, *layout, table.view(np.uint8), True)
            bag.write(topic, int(sweeps.time_s[0] * 1e9), TYPES.serialize_cdr(message, CLOUD))
