"""Sweeps in a rosbag2, MCAP or SQLite, read without ROS."""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from mmw_radar_driver import sweep_table
from mmw_radar_driver.cloud_fields import read_cloud
from mmw_radar_driver.errors import InputError, require, suggest
from mmw_radar_driver.sweeps import Sweeps

_CLOUD = "sensor_msgs/msg/PointCloud2"


def is_bag(path: Path) -> bool:
    return path.is_dir() or path.suffix.lower() in (".mcap", ".db3")


def read_bag(path: Path, topic: str | None) -> Iterator[Sweeps]:
    typesys = require("rosbags.typesys")
    types = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
    with _open(path) as reader:
        clouds = [link for link in reader.connections if link.msgtype == _CLOUD]
        topic = _choose({link.topic for link in clouds}, topic)
        for _, _, data in reader.messages([link for link in clouds if link.topic == topic]):
            yield sweep_table.from_table(read_cloud(types.deserialize_cdr(data, _CLOUD)))


def _open(path: Path) -> AbstractContextManager[Any]:
    if path.is_dir() and not (path / "metadata.yaml").exists():
        raise InputError("the folder has no metadata.yaml; give a rosbag2, or its .mcap or .db3")
    return require("rosbags.rosbag2").Reader(path)


def _choose(topics: set[str], wanted: str | None) -> str:
    if wanted is not None and wanted not in topics:
        raise InputError(f"the bag has no cloud topic '{wanted}'; {suggest(wanted, topics)}")
    found = [wanted] if wanted else [name for name in topics if name.split("/")[-1] == "sweeps"]
    if len(found) != 1:
        raise InputError(
            f"the bag has {len(found)} topics called sweeps; record that topic, "
            f"or name one of {sorted(topics)} with --variable"
        )
    return found[0]
