"""The terrain node's publishers: the map, its markers, the volumes, the bucket and vehicles.

Positions are in the site frame, which is fixed, with x east, y north and z up. But `terrain/map` is
a float32 cloud, so far from the site's origin its points are offsets from a `CloudOrigin`.

A sighting is the bucket's pose at one crossing of the beam. A design is the planned surface.
"""

import math
from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np
from geometry_msgs.msg import Pose, PoseStamped, Quaternion
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Bool, ColorRGBA, Float64, Header
from visualization_msgs.msg import Marker

from mmw_radar_core.arrays import Array
from mmw_radar_core.ros.geometry import point, vector
from mmw_radar_core.ros.messages import LATCHED, PUBLISH, header
from mmw_radar_perception.dragline.bucket_tracker import Sighting
from mmw_radar_perception.dragline.report import ObjectReport, TerrainReport
from mmw_radar_perception.dragline.settings import Machine
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.ros.cloud_origin import CloudOrigin
from mmw_radar_perception.ros.result_publisher import ResultPublisher
from mmw_radar_perception.ros.surface_messages import (
    fill_grid_map,
    surface_cloud,
    surface_marker,
)

_LATCHED_TOPICS = {
    "map": PointCloud2,
    "cut_volume": Float64,
    "fill_volume": Float64,
    "bucket/height": Float64,
    "bucket/lost": Bool,
}


class TerrainTopics(ResultPublisher):
    """Converts the node's results to messages, and publishes them under `terrain/`."""

    def __init__(self, node: Node, machine: Machine) -> None:
        super().__init__(node, "terrain", _LATCHED_TOPICS)
        self._bucket_size_m = machine.bucket_size_m  # length, width and height
        self._bucket_pose = node.create_publisher(PoseStamped, "terrain/bucket/pose", PUBLISH)
        self._object_markers = 0  # the most that were ever drawn
        self._origin = CloudOrigin(node, "terrain")
        self._grid_map: Any = None  # its message type is in an optional package
        if find_spec("grid_map_msgs"):
            from grid_map_msgs.msg import GridMap

            self._grid_map = node.create_publisher(GridMap, "terrain/grid_map", LATCHED)

    def publish_sighting(self, sighting: Sighting, site_frame: str) -> None:
        """Publish the bucket's pose, stamped with the time at which it was seen."""
        stamped = header(sighting.time_s, site_frame)
        self._bucket_pose.publish(
            PoseStamped(header=stamped, pose=_to_pose(sighting.position_m, sighting.heading_rad))
        )

    def publish_map(
        self,
        view: Surface,
        design: Surface | None,
        sighting: Sighting | None,
        site_header: Header,
        objects: Sequence[ObjectReport] = (),
    ) -> None:
        """Publish the map as a cloud, as markers and, if its package is installed, as a grid map.

        Args:
            view: The part of the map to show.
            design: If given, the mesh is coloured by its height over this.
            sighting: Where to draw the bucket. None removes its marker.
            site_header: The map's time, and the site frame.
            objects: Each is drawn as a box.
        """
        corner_m = np.array([view.west_m, view.north_m, 0])
        cloud_header = self._origin.publish_near(corner_m, site_header)
        self.publish({"map": surface_cloud(view, self._origin.position_m, cloud_header)})
        markers = [surface_marker(view, design), self._make_bucket_marker(sighting)]
        self.show(markers + self._make_object_markers(objects), site_header)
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

    def _make_bucket_marker(self, sighting: Sighting | None) -> Marker:
        """Draw the bucket as a box, or delete its marker if there is no sighting."""
        if sighting is None:
            return Marker(ns="bucket", type=Marker.CUBE, action=Marker.DELETE)
        return Marker(
            ns="bucket",
            type=Marker.CUBE,
            action=Marker.ADD,
            pose=_to_pose(sighting.position_m, sighting.heading_rad),
            scale=vector(self._bucket_size_m),
            color=ColorRGBA(r=1.0, g=0.6, a=1.0),  # orange
        )

    def _make_object_markers(self, objects: Sequence[ObjectReport]) -> list[Marker]:
        """Draw each object as a box, and delete the markers of those that have gone."""
        self._object_markers = max(self._object_markers, len(objects))
        gone = self._object_markers - len(objects)
        boxes = [
            Marker(
                ns="objects",
                type=Marker.CUBE,
                action=Marker.ADD,
                pose=_to_pose(box.position_m, box.heading_rad),
                scale=vector((box.length_m, box.width_m, box.height_m)),
                color=ColorRGBA(r=1.0, g=0.0 if box.moving else 1.0, a=0.7),  # red, or yellow
            )
            for box in objects
        ]
        return boxes + [Marker(ns="objects", action=Marker.DELETE) for _ in range(gone)]


def _to_pose(centre_m: Array | Sequence[float], heading_rad: float) -> Pose:
    """Make the pose of a box: level, and with its length at a heading from east."""
    about_z = Quaternion(z=math.sin(heading_rad / 2), w=math.cos(heading_rad / 2))
    return Pose(position=point(centre_m), orientation=about_z)
