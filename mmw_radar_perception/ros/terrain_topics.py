"""The terrain node's publishers: the map, its markers, the volumes and the bucket.

Positions are in the site frame, which is fixed, with x east, y north and z up. But `terrain/map` is
a float32 cloud, which would round map coordinates of millions of metres by decimetres. When the map
is far from the site's origin, its points are therefore offsets from a nearby round origin. That is
published on `terrain/origin`, and as a static transform if tf2 is installed.

A sighting is the bucket's pose at one crossing of the beam. A design is the planned surface.
"""

import math
from importlib.util import find_spec
from typing import Any

import numpy as np
from geometry_msgs.msg import PointStamped, Pose, PoseStamped, Quaternion, TransformStamped
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool, ColorRGBA, Float64, Header
from visualization_msgs.msg import Marker

from mmw_radar_core.ros.geometry import point, vector
from mmw_radar_core.ros.messages import LATCHED, PUBLISH, header
from mmw_radar_perception.dragline.bucket_tracker import Sighting
from mmw_radar_perception.dragline.report import TerrainReport
from mmw_radar_perception.dragline.settings import Machine
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.ros.result_publisher import ResultPublisher
from mmw_radar_perception.ros.surface_messages import (
    fill_grid_map,
    surface_cloud,
    surface_marker,
)

_LATCHED_TOPICS = {
    "map": PointCloud2,
    "origin": PointStamped,
    "cut_volume": Float64,
    "fill_volume": Float64,
    "bucket/height": Float64,
    "bucket/lost": Bool,
}
_MAX_OFFSET_M = 8192.0  # up to here, float32 resolves better than a millimetre
_ORIGIN_ROUNDING_M = 1000


class TerrainTopics(ResultPublisher):
    """Converts the node's results to messages, and publishes them under `terrain/`."""

    def __init__(self, node: Node, machine: Machine) -> None:
        super().__init__(node, "terrain", _LATCHED_TOPICS)
        self._bucket_size_m = machine.bucket_size_m  # length, width and height
        self._bucket_pose = node.create_publisher(PoseStamped, "terrain/bucket/pose", PUBLISH)
        self._origin_m = np.zeros(3)
        self._origin_frame = node.get_namespace().strip("/").replace("/", "_") + "_terrain_origin"
        self._grid_map: Any = None  # its message type is in an optional package
        if find_spec("grid_map_msgs"):
            from grid_map_msgs.msg import GridMap

            self._grid_map = node.create_publisher(GridMap, "terrain/grid_map", LATCHED)

    def publish_sighting(self, sighting: Sighting, site_frame: str) -> None:
        """Publish the bucket's pose, stamped with the time at which it was seen."""
        stamped = header(sighting.time_s, site_frame)
        self._bucket_pose.publish(PoseStamped(header=stamped, pose=_to_pose(sighting)))

    def publish_map(
        self, view: Surface, design: Surface | None, sighting: Sighting | None, site_header: Header
    ) -> None:
        """Publish the map as a cloud, as markers and, if its package is installed, as a grid map.

        Args:
            view: The part of the map to show.
            design: If given, the mesh is coloured by its height over this.
            sighting: Where to draw the bucket. None removes its marker.
            site_header: The map's time, and the site frame.
        """
        self._move_origin_near(view, site_header)
        cloud_frame = self._origin_frame if self._origin_m.any() else site_header.frame_id
        cloud_header = Header(stamp=site_header.stamp, frame_id=cloud_frame)
        self.publish({"origin": PointStamped(header=site_header, point=point(self._origin_m))})
        self.publish({"map": surface_cloud(view, self._origin_m, cloud_header)})
        self.show([surface_marker(view, design), self._make_bucket_marker(sighting)], site_header)
        if self._grid_map is not None:
            message = self._grid_map.msg_type(header=site_header)
            self._grid_map.publish(fill_grid_map(message, view))

    def publish_results(self, report: TerrainReport) -> None:
        """Publish the report as JSON, and its main values on topics of their own."""
        self.publish(
            {
                "cut_volume": report.cut_m3,
                "fill_volume": report.fill_m3,
                "bucket/height": report.bucket.height_m,
                "bucket/lost": report.bucket.lost,
            }
        )
        self.report(report)

    def _move_origin_near(self, view: Surface, site_header: Header) -> None:
        """Move the cloud's origin, and broadcast it, if the view is too far from it for float32.

        The view's north-west corner is what is tested, and it is rounded to give the new origin.
        """
        corner_m = np.array([view.west_m, view.north_m, 0])
        if np.abs(corner_m - self._origin_m).max() <= _MAX_OFFSET_M:
            return
        self._origin_m = np.round(corner_m / _ORIGIN_ROUNDING_M) * _ORIGIN_ROUNDING_M
        if find_spec("tf2_ros"):
            from tf2_ros import StaticTransformBroadcaster

            transform = TransformStamped(header=site_header, child_frame_id=self._origin_frame)
            transform.transform.translation = vector(self._origin_m)
            self._broadcaster = StaticTransformBroadcaster(self._node)
            self._broadcaster.sendTransform(transform)

    def _make_bucket_marker(self, sighting: Sighting | None) -> Marker:
        """Draw the bucket as a box, or delete its marker if there is no sighting."""
        if sighting is None:
            return Marker(ns="bucket", type=Marker.CUBE, action=Marker.DELETE)
        return Marker(
            ns="bucket",
            type=Marker.CUBE,
            action=Marker.ADD,
            pose=_to_pose(sighting),
            scale=vector(self._bucket_size_m),
            color=ColorRGBA(r=1.0, g=0.6, a=1.0),  # orange
        )


def _to_pose(sighting: Sighting) -> Pose:
    """Make the pose of the bucket's centre: level, and its length at its heading from east."""
    half_heading_rad = sighting.heading_rad / 2
    about_z = Quaternion(z=math.sin(half_heading_rad), w=math.cos(half_heading_rad))
    return Pose(position=point(sighting.position_m), orientation=about_z)
