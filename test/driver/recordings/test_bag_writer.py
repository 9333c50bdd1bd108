"""Our bags: standard once closed, and readable after a power cut."""

import shutil

import pytest
import yaml
from rosbags.rosbag2 import Reader, StoragePlugin, Writer

from mmw_radar_driver import InputError, InputWarning
from mmw_radar_driver.recordings.bag import Message, read_messages, typestore
from mmw_radar_driver.recordings.bag_writer import BagWriter

MESSAGES = [
    Message("/radar/sweeps", "sensor_msgs/msg/PointCloud2", n, bytes([n]) * 30_000)
    for n in range(100)
]


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
@pytest.mark.filterwarnings("ignore::mmw_radar_driver.InputWarning")
def test_all_that_was_synced_opens_and_a_closed_bag_is_standard(tmp_path, storage):
    writer = BagWriter(tmp_path / "bag", storage)
    for message in MESSAGES:
        writer.write(message)
        if message.time_ns % 10 == 9 and message.time_ns < 90:
            writer.sync()
    shutil.copytree(tmp_path / "bag", tmp_path / "cut")
    writer.close()
    assert list(read_messages(tmp_path / "cut")) == MESSAGES[:90]
    with Reader(tmp_path / "bag") as reader:
        assert [bytes(data) for *_, data in reader.messages()] == [m.data for m in MESSAGES]
    with pytest.raises(InputError, match="would be lost"):
        BagWriter(tmp_path / "bag", storage)

    (file,) = (tmp_path / "bag").glob("bag*")
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3])
    with pytest.warns(InputWarning, match="cut or damaged"):
        kept = list(read_messages(tmp_path / "bag"))
    assert len(kept) >= 60 and kept == MESSAGES[: len(kept)]


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
@pytest.mark.parametrize("count", [0, 6])
def test_a_bag_is_the_same_as_one_that_rosbags_writes(tmp_path, storage, count):
    kinds = {"/a": "std_msgs/msg/Bool", "/b": "std_msgs/msg/Bool", "/tf": "tf2_msgs/msg/TFMessage"}
    messages = [
        Message(topic, kind, 1000 + i, bytes([i]) * 8)
        for i, (topic, kind) in enumerate([*kinds.items()] * 2)
    ][:count]
    ours, theirs = tmp_path / "ours/bag", tmp_path / "theirs/bag"
    writer = BagWriter(ours, storage)
    with Writer(theirs, version=8, storage_plugin=StoragePlugin[storage.upper()]) as reference:
        connections = {}
        for topic, kind, time_ns, data in messages:
            if topic not in connections:
                connections[topic] = reference.add_connection(topic, kind, typestore=typestore())
            reference.write(connections[topic], time_ns, data)
            writer.write(Message(topic, kind, time_ns, data))
            writer.sync()
    writer.close()

    def contents(bag):
        metadata = yaml.safe_load((bag / "metadata.yaml").read_text())
        del metadata["rosbag2_bagfile_information"]["ros_distro"]
        with Reader(bag) as reader:
            rows = [(c.topic, c.msgdef, c.digest, t, bytes(d)) for c, t, d in reader.messages()]
        return metadata, rows

    assert contents(ours) == contents(theirs)
    assert list(read_messages(ours)) == messages


def test_a_folder_that_cannot_be_made_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="choose another place"):
        BagWriter(tmp_path / "file/bag", "mcap")
