"""The terrain node's markers, as a subscriber receives them."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from visualization_msgs.msg import Marker, MarkerArray

from mmw_radar_core.ros.messages import LATCHED, header
from mmw_radar_perception.dragline.report import ObjectReport
from mmw_radar_perception.dragline.settings import Machine
from mmw_radar_perception.ros.terrain_topics import TerrainTopics
from support.processes import wait
from support.terrain_maps import ground, map_of, site_points


def test_a_vehicle_is_a_box_until_it_has_gone(ros):
    topics, received = TerrainTopics(ros.node, Machine()), []
    ros.node.create_subscription(MarkerArray, "terrain/markers", received.append, LATCHED)
    view = map_of(site_points(ground())).surface()

    def drawn(*objects):
        received.clear()
        topics.publish_map(view, None, None, header(1.0, "map"), objects)
        wait(ros, lambda: received)
        return [marker for marker in received[-1].markers if marker.ns == "objects"]

    (box,) = drawn(ObjectReport((3.0, 4.0, 2.0), 8.0, 5.0, 4.0, np.pi / 2, 1.0, 0.0, None))
    assert (box.pose.position.y, box.scale.x, box.action) == (4, 8, Marker.ADD)
    assert box.pose.orientation.z == pytest.approx(np.sqrt(0.5))
    (gone,) = drawn()
    assert (gone.id, gone.action) == (box.id, Marker.DELETE)
