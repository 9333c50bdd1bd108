"""Stamps, clouds and the quality of service (QoS) of our topics."""

import array
import importlib
from functools import lru_cache

import numpy as np
from builtin_interfaces.msg import Time
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState, PointCloud2, PointField
from std_msgs.msg import Header

from mmw_radar_core.arrays import Array
from mmw_radar_core.cloud_fields import point_field_arguments

# A reliable publisher and a best-effort subscriber each match whatever the other end chose.
# The queues are deep enough to ride out a stall of the other end.
PUBLISH = QoSProfile(depth=64)
SUBSCRIBE = QoSProfile(depth=512, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)  # for late subscribers
STEADY = Clock(clock_type=ClockType.STEADY_TIME)  # for watchdogs: ROS time may stop or jump
_LAST_STAMP_S = 2.0**31 - 1  # its seconds are an int32


def now_s(node: Node) -> float:
    """Return the node's ROS time, which is the simulated time under `use_sim_time`."""
    return float(node.get_clock().now().nanoseconds / 1e9)


def header(time_s: float, frame_id: str) -> Header:
    """Make a header stamped at `time_s`, or at the nearest time that a stamp can hold."""
    whole_s, fraction_s = divmod(min(max(float(time_s), 0.0), _LAST_STAMP_S), 1)
    return Header(stamp=Time(sec=int(whole_s), nanosec=int(fraction_s * 1e9)), frame_id=frame_id)


def seconds(stamp: Time) -> float:
    """Convert a stamp to seconds."""
    return float(stamp.sec + stamp.nanosec * 1e-9)


def message_class(kind: str) -> type:
    """Import the class of a ROS type, such as "nav_msgs/msg/Odometry"."""
    package, _, name = kind.split("/")
    message_type: type = getattr(importlib.import_module(f"{package}.msg"), name)
    return message_type


def joint_positions(message: JointState) -> dict[str, float]:
    """Return each joint's position by its name."""
    return dict(zip(message.name, message.position, strict=False))


def cloud_message(table: Array, head: Header) -> PointCloud2:
    """Make an unordered PointCloud2 with a point for each record of a structured array."""
    return PointCloud2(
        header=head,
        height=1,
        width=len(table),
        fields=_fields(table.dtype),
        point_step=table.itemsize,
        row_step=table.nbytes,
        data=array.array("B", table.tobytes()),  # any other type is checked byte by byte
        is_dense=True,
    )


@lru_cache(maxsize=16)
def _fields(dtype: np.dtype) -> list[PointField]:
    return [PointField(**field) for field in point_field_arguments(dtype)]
