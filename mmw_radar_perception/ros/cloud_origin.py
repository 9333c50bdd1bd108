"""Keeps a float32 cloud precise in map coordinates, by giving its points as offsets from an origin.

float32 would round coordinates of millions of metres by decimetres. When a cloud is far from the
site's origin, its points are therefore offsets from a nearby round origin. That is published on
`NAME/origin`, and as a static transform if tf2 is installed. Near the site's origin it stays zero,
and the cloud stays in the site frame.
"""

from importlib.util import find_spec

import numpy as np
from geometry_msgs.msg import PointStamped, TransformStamped
from rclpy.node import Node
from std_msgs.msg import Header

from mmw_radar_core.arrays import Array
from mmw_radar_core.ros.geometry import point, vector
from mmw_radar_core.ros.messages import LATCHED

_MAX_OFFSET_M = 8192.0  # up to here, float32 resolves better than a millimetre
_ROUNDING_M = 1000


class CloudOrigin:
    """The origin of the clouds that a node publishes under `name`, such as "terrain".

    Attributes:
        position_m: [3] in the site frame. Subtract it from the cloud's points.
    """

    def __init__(self, node: Node, name: str) -> None:
        self.position_m = np.zeros(3)
        self._node = node
        self._frame = node.get_namespace().strip("/").replace("/", "_") + f"_{name}_origin"
        self._publisher = node.create_publisher(PointStamped, f"{name}/origin", LATCHED)

    def publish_near(self, cloud_m: Array, site_header: Header) -> Header:
        """Move the origin if it is too far from a cloud, publish it, and return the cloud's header.

        Args:
            cloud_m: [3] any place in or beside the cloud, in the site frame.
            site_header: The cloud's time, and the site frame.
        """
        if np.abs(cloud_m - self.position_m).max() > _MAX_OFFSET_M:
            self.position_m = np.round(cloud_m / _ROUNDING_M) * _ROUNDING_M
            self._broadcast(site_header)
        self._publisher.publish(PointStamped(header=site_header, point=point(self.position_m)))
        frame = self._frame if self.position_m.any() else site_header.frame_id
        return Header(stamp=site_header.stamp, frame_id=frame)

    def _broadcast(self, site_header: Header) -> None:
        if find_spec("tf2_ros"):
            from tf2_ros import StaticTransformBroadcaster

            transform = TransformStamped(header=site_header, child_frame_id=self._frame)
            transform.transform.translation = vector(self.position_m)
            self._broadcaster = StaticTransformBroadcaster(self._node)
            self._broadcaster.sendTransform(transform)
