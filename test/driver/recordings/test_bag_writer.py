"""Our bags: standard after every step, split and capped, and whole on a full disk."""

import gc
import resource
import shutil
import subprocess
import tracemalloc
from collections import Counter
from contextlib import contextmanager

import pytest
import yaml
from rosbags.rosbag2 import Reader, StoragePlugin, Writer

from mmw_radar_driver import InputError, InputWarning
from mmw_radar_driver.recordings.bag import Message, read_messages, typestore
from mmw_radar_driver.recordings.bag_writer import BagLimits, BagWriter
from support import ROOT
from support.bags import frames_of, static_transforms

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
        metadata = yaml.safe_load((bag / "metadata.yaml").read_text().replace("bag_0.", "bag."))
        del metadata["rosbag2_bagfile_information"]["ros_distro"]
        metadata["rosbag2_bagfile_information"]["files"][0].pop("topic_counts", None)
        with Reader(bag) as reader:
            rows = [(c.topic, c.msgdef, c.digest, t, bytes(d)) for c, t, d in reader.messages()]
        return metadata, rows

    assert contents(ours) == contents(theirs)
    assert list(read_messages(ours)) == messages


def test_a_folder_that_cannot_be_made_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="choose another place"):
        BagWriter(tmp_path / "file/bag", "mcap")


def sweeps_in(bag):
    """Return a bag's sweeps, once `rosbags`, the metadata and our reader agree on all of it."""
    ours = list(read_messages(bag))
    with Reader(bag) as reader:
        theirs = [Message(c.topic, c.msgtype, t, bytes(d)) for c, t, d in reader.messages()]
        assert sorted(theirs) == sorted(ours)
        assert {c.topic: c.msgcount for c in reader.connections} == Counter(m.topic for m in ours)
        assert (reader.start_time, reader.end_time - 1) == (ours[0].time_ns, ours[-1].time_ns)
    files = yaml.safe_load((bag / "metadata.yaml").read_text())["rosbag2_bagfile_information"]
    counts = {file.name: len(list(read_messages(file))) for file in bag.glob("bag_*")}
    assert {file["path"]: file["message_count"] for file in files["files"]} == counts
    assert {file.name for file in bag.iterdir()} == {"metadata.yaml", *counts}
    return [message for message in ours if message.topic == "/radar/sweeps"]


def frames_in(path):
    return frames_of(m.decoded() for m in read_messages(path) if m.topic == "/tf_static")


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_capped_bag_is_standard_after_each_sync_and_each_part_has_every_frame(tmp_path, storage):
    bag = tmp_path / "bag"
    writer = BagWriter(bag, storage, BagLimits(total_bytes=1e6))
    for frames in ({"boom": 1, "radar": 2}, {"gnss": 3}, {"radar": 4}):
        writer.write(static_transforms(**frames))
    for count, message in enumerate(MESSAGES, 1):
        writer.write(message)
        if count % 20 == 0:
            writer.sync()  # a kill would leave just this
            kept = sweeps_in(bag)
            assert len(kept) >= 18 and kept == MESSAGES[count - len(kept) : count]
            assert sum(file.stat().st_size for file in bag.glob("bag_*")) <= 1e6
    writer.close()
    assert sweeps_in(bag) == kept and writer.deleted_parts > 8 and writer.dropped == 0
    for file in bag.glob("bag_*"):
        assert frames_in(file) == {"boom": 1, "gnss": 3, "radar": 4}


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_parts_by_duration_are_read_in_order_past_an_empty_or_damaged_one(tmp_path, storage):
    bag = tmp_path / "bag"
    writer = BagWriter(bag, storage, BagLimits(part_s=2e-9))
    for message in MESSAGES[:24]:
        writer.write(message)
    writer.close()
    assert sweeps_in(bag) == MESSAGES[:24] and len(writer.parts) == 12
    (bag / writer.parts[0].file_name).write_bytes(b"damaged")
    (bag / writer.parts[-1].file_name).write_bytes(b"")  # as a power cut leaves a new file
    with pytest.warns(InputWarning, match="cut or damaged"):
        assert list(read_messages(bag)) == MESSAGES[2:22]


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_killed_recording_is_continued_within_its_cap_and_a_closed_one_on_request(
    tmp_path, storage
):
    def record(bag, messages, **options):
        writer = BagWriter(bag, storage, BagLimits(total_bytes=1e6), **options)
        for message in messages:
            writer.write(message)
        writer.sync()
        return writer

    live, bag = tmp_path / "live/bag", tmp_path / "bag"
    killed = record(live, MESSAGES[:20], offered_qos=lambda _: "[]")
    with pytest.raises(InputError, match="being recorded already"):
        BagWriter(live, storage)
    shutil.copytree(live, bag)
    killed.close()
    record(bag, MESSAGES[20:22]).close()
    assert sweeps_in(bag) == MESSAGES[:22]
    with pytest.raises(InputError, match="is stored as"):
        BagWriter(bag, "mcap" if storage == "sqlite3" else "sqlite3", append=True)
    record(bag, MESSAGES[22:40], append=True).close()
    kept = sweeps_in(bag)
    assert 18 < len(kept) < 34 and kept == MESSAGES[40 - len(kept) : 40]
    with pytest.raises(InputError, match="would be lost"):
        BagWriter(
            shutil.copytree(ROOT / "test/stored/v1/bag", tmp_path / "v1"), "mcap", append=True
        )


@contextmanager
def files_limited_to(size_bytes):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
@pytest.mark.parametrize("room_bytes", [0, 20_000, 400_000])
def test_a_failed_write_spoils_and_doubles_nothing(tmp_path, storage, room_bytes):
    bag = tmp_path / "bag"
    writer = BagWriter(bag, storage)
    for message in MESSAGES[:10]:
        writer.write(message)
    writer.sync()
    with files_limited_to(room_bytes):
        for message in MESSAGES[10:20]:
            writer.write(message)
        for message in (*MESSAGES[20:23], static_transforms(23, radar=1)):
            writer.sync()
            writer.write(message)
    assert writer.problem and writer.dropped == 4 and sweeps_in(bag) == MESSAGES[:10]
    writer.sync()
    writer.write(MESSAGES[30])
    writer.close()
    assert sweeps_in(bag) == [*MESSAGES[:20], MESSAGES[30]] and frames_in(bag) == {"radar": 1}
    assert not writer.problem and writer.dropped == 4


@pytest.fixture
def small_disk(tmp_path):
    mount = ["mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", tmp_path]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("needs root, to mount a small disk")
    yield tmp_path
    subprocess.run(["umount", "--lazy", tmp_path], check=True)


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
@pytest.mark.parametrize("part_bytes", [1, 200_000])
def test_a_disk_fills_is_cleared_of_parts_and_fills_again(small_disk, storage, part_bytes):
    bag = small_disk / "bag"
    writer = BagWriter(bag, storage, BagLimits(part_bytes))
    moved_away = []
    for message in MESSAGES:
        writer.write(message)
        writer.sync()
        if message.time_ns == 49:
            assert "space" in writer.problem or "full" in writer.problem
            moved_away = sweeps_in(bag)
            for file in bag.glob("bag_*"):
                file.unlink()
    writer.close()
    kept = sweeps_in(bag)
    assert len(moved_away) > 12 and len(kept) > 12 and writer.problem
    assert len({*moved_away, *kept}) == len(moved_away) + len(kept) == 100 - writer.dropped


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_memory_is_flat_though_a_broadcaster_repeats_itself(tmp_path, storage):
    writer = BagWriter(tmp_path / "bag", storage, BagLimits(total_bytes=2e6))
    used_bytes = []
    tracemalloc.start()
    for n in range(120):
        writer.write(static_transforms(n, **{"long" * 500: n}))
        writer.write(Message("/radar/sweeps", MESSAGES[0].kind, n, bytes(30_000)))
        if n % 40 == 39:
            writer.sync()
            gc.collect()
            used_bytes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert used_bytes[-1] - used_bytes[0] < 80_000  # half of what the repeats alone would take


def test_a_stored_bag_of_two_parts_whose_recorder_was_killed_opens_and_is_continued(tmp_path):
    bag = shutil.copytree(ROOT / "test/stored/v2/split", tmp_path / "split")
    stored = list(read_messages(bag))
    assert [message.topic for message in stored] == ["/tf_static", "/radar/sweeps"] * 2
    writer = BagWriter(bag, "mcap")
    writer.write(stored[-1]._replace(time_ns=3 * 10**9))
    writer.close()
    with Reader(bag) as reader:
        assert reader.message_count == len(list(reader.messages())) == 5


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_continuing_mends_what_a_kill_during_a_write_leaves(tmp_path, storage):
    live, bag = tmp_path / "live/bag", tmp_path / "bag"
    writer = BagWriter(live, storage, BagLimits(part_s=3e-9))
    for message in MESSAGES[:5]:
        writer.write(message)
        writer.sync()
        if message.time_ns == 1:
            stale_metadata = (live / "metadata.yaml").read_text()
    shutil.copytree(live, bag)
    (bag / "metadata.yaml").write_text(stale_metadata)
    last = bag / writer.parts[-1].file_name
    last.with_stem("bag_2").touch()
    if storage == "mcap":
        last.write_bytes(last.read_bytes() + MESSAGES[5].data[:999])
    continued = BagWriter(bag, storage)
    continued.write(MESSAGES[9])
    continued.close()
    assert sweeps_in(bag) == [*MESSAGES[:5], MESSAGES[9]]
