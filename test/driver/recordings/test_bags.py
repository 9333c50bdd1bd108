"""Bags that were cut by a power failure."""

import shutil

import pytest
from rosbags.rosbag2 import Reader

from mmw_radar_driver import InputError, InputWarning
from mmw_radar_driver.recordings.bag import Message, read_messages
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
