"""What the terrain node publishes."""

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
from mmw_radar_perception.dragline.settings import Machine
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.ros.result_publisher import ResultPublisher
from mmw_radar_perception.ros.surface_messages import (
    fill_grid_map,
    surface_cloud,
    surface_marker,
)

_LATCHED = {
    "map": PointCloud2,
    "origin": PointStamped,
    "cut_volume": Float64,
    "fill_volume": Float64,
    "bucket/height": Float64,
    "bucket/lost": Bool,
}
_ORIGIN_STEP_M = 8192.0  # within half of this, float32 resolves a quarter of a millimetre


class TerrainTopics(ResultPublisher):
    def __init__(self, node: Node, machine: Machine) -> None:
        super().__init__(node, "terrain", _LATCHED)
        self._to["bucket/pose"] = node.create_publisher(PoseStamped, "terrain/bucket/pose", PUBLISH)
        self._size_m = machine.bucket_size_m
        self._origin_m = np.zeros(3)
        if find_spec("grid_map_msgs"):
            from grid_map_msgs.msg import GridMap

            self._to["grid_map"] = node.create_publisher(GridMap, "terrain/grid_map", LATCHED)

    def sighting(self, seen: Sighting, frame: str) -> None:
        pose = PoseStamped(header=header(seen.time_s, frame), pose=_pose(seen))
        self.publish({"bucket/pose": pose})

    def map(
        self, view: Surface, design: Surface | None, seen: Sighting | None, head: Header
    ) -> None:
        moved = Header(stamp=head.stamp, frame_id=self._cloud_frame(view, head))
        self._to["origin"].publish(PointStamped(header=head, point=point(self._origin_m)))
        self._to["map"].publish(surface_cloud(view, self._origin_m, moved))
        self.show([surface_marker(view, design), self._bucket_marker(seen)], head)
        if grid := self._to.get("grid_map"):
            grid.publish(fill_grid_map(grid.msg_type(header=head), view))

    def figures(self, report: dict[str, Any]) -> None:
        self.publish({"cut_volume": report["cut_m3"], "fill_volume": report["fill_m3"]})
        bucket = report["bucket"]
        self.publish({"bucket/height": bucket["height_m"], "bucket/lost": bucket["lost"]})
        self.report(report)

    def _cloud_frame(self, view: Surface, head: Header) -> str:
        """The site frame, or for large coordinates one that is shifted to a round origin."""
        corner_m = np.array([view.west_m, view.north_m, 0])
        frame = self._node.get_namespace().strip("/").replace("/", "_") + "_terrain_origin"
        if np.abs(corner_m - self._origin_m).max() > _ORIGIN_STEP_M:
            self._origin_m = np.round(corner_m / 1000) * 1000
            if find_spec("tf2_ros"):
                from tf2_ros import StaticTransformBroadcaster

                shift = TransformStamped(header=head, child_frame_id=frame)
                shift.transform.translation = vector(self._origin_m)
                self._to["tf"] = StaticTransformBroadcaster(self._node)
                self._to["tf"].sendTransform(shift)
        return frame if self._origin_m.any() else str(head.frame_id)

    def _bucket_marker(self, seen: Sighting | None) -> Marker:
        marker = Marker(ns="bucket", type=Marker.CUBE, action=Marker.DELETE)
        if seen:
            marker.action, marker.pose = Marker.ADD, _pose(seen)
            marker.scale = vector(self._size_m)
            marker.color = ColorRGBA(r=1.0, g=0.6, a=1.0)
        return marker


def _pose(seen: Sighting) -> Pose:
    turn = Quaternion(z=math.sin(seen.heading_rad / 2), w=math.cos(seen.heading_rad / 2))
    return Pose(position=point(seen.position_m), orientation=turn)
