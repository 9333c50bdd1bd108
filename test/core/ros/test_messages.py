"""Our messages, as upstream's own readers see them."""

import numpy as np
import pytest

from support.signals import CHIRP

pytest.importorskip("rclpy")

from mmw_radar_core.cloud_fields import cloud_to_table
from mmw_radar_core.ros.messages import cloud_message, header
from mmw_radar_driver import InputError, Sweeps, sweep_table
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.ros.surface_messages import fill_grid_map, grid_map_layer

SWEEPS = Sweeps.of(np.arange(1024, dtype="i2").reshape(2, 512), CHIRP, time_s=[1.79e9, 1.79e9 + 1])
EAST_AND_NORTH = np.array([[20, 21, 22], [10, 11, 12.0]])  # tens count north, units east


def test_sensor_msgs_py_reads_our_clouds_and_we_read_its():
    upstream = pytest.importorskip("sensor_msgs_py.point_cloud2", reason="needs a ROS 2 install")
    rows = upstream.read_points(cloud_message(sweep_table.to_table(SWEEPS), header(0, "radar")))
    assert (rows["time_s"].tolist(), rows["samples_5"].tolist()) == (
        SWEEPS.time_s.tolist(),
        [5, 517],
    )
    assert cloud_to_table(upstream.create_cloud_xyz32(header(0, "a"), [[1, 2, 3]])).tolist() == [
        (1, 2, 3)
    ]


def test_a_cloud_with_too_few_bytes_is_refused():
    message = cloud_message(sweep_table.to_table(SWEEPS), header(0, "radar"))
    message.width = 3
    with pytest.raises(InputError, match="do not fit"):
        cloud_to_table(message)


def test_a_grid_map_layer_is_column_major_from_the_greatest_x_and_y():
    layer = grid_map_layer(EAST_AND_NORTH)
    columns, rows = (dimension.size for dimension in layer.layout.dim)
    assert np.reshape(layer.data, (rows, columns), "F").tolist() == [[22, 12], [21, 11], [20, 10]]


def test_a_grid_map_is_placed_by_its_centre():
    messages = pytest.importorskip("grid_map_msgs.msg", reason="needs grid_map_msgs")
    info = fill_grid_map(messages.GridMap(), Surface(EAST_AND_NORTH, 100.0, 50.0, 2.0)).info
    assert (info.length_x, info.length_y, info.pose.position.x, info.pose.position.y) == (
        6,
        4,
        103,
        48,
    )
