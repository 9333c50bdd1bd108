"""Bags of sweeps, written by the `rosbags` library."""

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from mmw_radar_core.cloud_fields import point_field_arguments
from mmw_radar_driver import sweep_table
from mmw_radar_driver.recordings.bag import Message

TYPES = get_typestore(Stores.ROS2_JAZZY)
CLOUD = "sensor_msgs/msg/PointCloud2"


def write_bag(path, blocks, storage="MCAP"):
    """Write each block as a message on /radar/sweeps. `storage` is MCAP or SQLITE3."""
    clouds = [("/radar/sweeps", "radar", b.time_s[0], sweep_table.to_table(b)) for b in blocks]
    write_clouds(path, clouds, storage)


def write_clouds(path, clouds, storage="MCAP", others=()):
    """Write a PointCloud2 for each (topic, frame, stamp in seconds, structured array).

    `others` are further `Message`s, each of which is written before the clouds.
    """
    make, connections = TYPES.types, {}
    with Writer(path, version=9, storage_plugin=StoragePlugin[storage]) as bag:
        for topic, kind, time_ns, data in others:
            if topic not in connections:
                connections[topic] = bag.add_connection(topic, kind, typestore=TYPES)
            bag.write(connections[topic], time_ns, data)
        for topic, frame, stamp_s, table in clouds:
            if topic not in connections:
                connections[topic] = bag.add_connection(topic, CLOUD, typestore=TYPES)
            stamp = make["builtin_interfaces/msg/Time"](int(stamp_s), int(stamp_s % 1 * 1e9))
            fields = [
                make["sensor_msgs/msg/PointField"](**f) for f in point_field_arguments(table.dtype)
            ]
            layout = 1, len(table), fields, False, table.itemsize, table.nbytes
            header = make["std_msgs/msg/Header"](stamp, frame)
            message = make[CLOUD](header, *layout, table.view(np.uint8), True)
            bag.write(connections[topic], int(stamp_s * 1e9), TYPES.serialize_cdr(message, CLOUD))


def static_transforms(time_ns=0, **x_m_of_frame):
    """Return a message on /tf_static that puts each named frame this far along the map's x."""
    make, kind = TYPES.types, "tf2_msgs/msg/TFMessage"
    header = make["std_msgs/msg/Header"](make["builtin_interfaces/msg/Time"](0, 0), "map")
    upright = make["geometry_msgs/msg/Quaternion"](0, 0, 0, 1)
    transforms = []
    for frame, x_m in x_m_of_frame.items():
        shift = make["geometry_msgs/msg/Vector3"](x_m, 0, 0)
        transform = make["geometry_msgs/msg/Transform"](shift, upright)
        transforms.append(make["geometry_msgs/msg/TransformStamped"](header, frame, transform))
    data = bytes(TYPES.serialize_cdr(make[kind](transforms), kind))
    return Message("/tf_static", kind, time_ns, data)


def frames_of(tf_messages):
    """Return each frame's x, as a listener has it after these deserialised messages."""
    transforms = [transform for message in tf_messages for transform in message.transforms]
    return {each.child_frame_id: each.transform.translation.x for each in transforms}
