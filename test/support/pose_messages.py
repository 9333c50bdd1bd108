"""Messages of each source of poses, as the `rosbags` library makes them, and bags of them."""

import numpy as np
from rosbags.rosbag2 import Writer

from support.bags import TYPES

ZONE_55_SOUTH = "EPSG:32755"
# On zone 55's central meridian, 147° E, where grid north is true north.
ON_MERIDIAN = -24.0, 147.0


def make(kind, *values):
    package, name = kind.split("/")
    return TYPES.types[f"{package}/msg/{name}"](*values)


def _header(time_s, frame=""):
    stamp = make("builtin_interfaces/Time", *divmod(round(time_s * 1e9), 10**9))
    return make("std_msgs/Header", stamp, frame)


def _covariance(sigmas):
    return np.diag(np.square(sigmas, dtype=float)).ravel()


def pose_with_covariance(row, sigmas=(0,) * 6):
    position, orientation = row[1:4], row[4:]
    pose = make(
        "geometry_msgs/Pose",
        make("geometry_msgs/Point", *position),
        make("geometry_msgs/Quaternion", *orientation),
    )
    stated = make("geometry_msgs/PoseWithCovariance", pose, _covariance(sigmas))
    return make("geometry_msgs/PoseWithCovarianceStamped", _header(row[0], "map"), stated)


def fix(time_s, latitude_deg, longitude_deg, altitude_m=100.0, status=2, sigma_m=0.02):
    place = latitude_deg, longitude_deg, altitude_m
    state = make("sensor_msgs/NavSatStatus", status, 1)
    covariance = _covariance([sigma_m] * 3)
    return make("sensor_msgs/NavSatFix", _header(time_s, "gps"), state, *place, covariance, 2)


def imu(time_s, yaw_rad=0.0, sigma_rad=0.0):
    level = make("geometry_msgs/Quaternion", 0.0, 0.0, np.sin(yaw_rad / 2), np.cos(yaw_rad / 2))
    unused = make("geometry_msgs/Vector3", 0.0, 0.0, 0.0), np.zeros(9)
    covariance = _covariance([sigma_rad] * 3)
    return make("sensor_msgs/Imu", _header(time_s, "imu"), level, covariance, *unused, *unused)


def joints(time_s, **angles_rad):
    position, none = np.array(list(angles_rad.values()), float), np.zeros(0)
    return make("sensor_msgs/JointState", _header(time_s), list(angles_rad), position, none, none)


def transform(time_s, parent, child, xyz_m=(0, 0, 0), yaw_rad=0.0):
    turn = make("geometry_msgs/Quaternion", 0.0, 0.0, np.sin(yaw_rad / 2), np.cos(yaw_rad / 2))
    moved = make("geometry_msgs/Transform", make("geometry_msgs/Vector3", *xyz_m), turn)
    stamped = make("geometry_msgs/TransformStamped", _header(time_s, parent), child, moved)
    return make("tf2_msgs/TFMessage", [stamped])


def serialised(message):
    return bytes(TYPES.serialize_cdr(message, message.__msgtype__))


def write_pose_bag(path, messages_of_topic):
    """Write each topic's messages in turn, whatever their stamps, and return the path."""
    with Writer(path, version=9) as bag:
        for topic, messages in messages_of_topic.items():
            connection = bag.add_connection(topic, messages[0].__msgtype__, typestore=TYPES)
            for message in messages:
                bag.write(connection, 1, serialised(message))
    return path
