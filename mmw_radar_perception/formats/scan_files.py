"""Reading scans, each in its sensor's frame, from sweeps, a bag of clouds or a cloud file.

A scan is the points of one turn of a radar's mirror, or of one message of clouds. Sweeps go through
the signal chain, with one of its own for each radar. Clouds pass the checks that they do in a node.
"""

import heapq
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from mmw_radar_core.cloud_fields import cloud_to_table
from mmw_radar_core.config import Config
from mmw_radar_core.errors import reading, warn
from mmw_radar_core.points import Scan
from mmw_radar_driver.dsp.pipeline import ScanPipeline
from mmw_radar_driver.recordings.bag import is_bag, read_messages
from mmw_radar_driver.recordings.polar import polar_pictures
from mmw_radar_driver.recordings.recording import Recording
from mmw_radar_driver.sweeps import Block
from mmw_radar_perception.formats.points import point_fields
from mmw_radar_perception.formats.points.clouds import is_named_cloud, read_cloud_file
from mmw_radar_perception.formats.sensor_topics import choose_topics, list_sensor_topics
from mmw_radar_perception.sensors.mounts import MAIN, list_sensors
from mmw_radar_perception.validation import read_scan


class ScanReader:
    """Iterates over a file's scans, ghosts included. Those of several sensors are merged by time.

    Each scan has its sensor's `frame`. A file that names none is the main sensor's.

    Args:
        recording: The file. Its `variable` names the one topic or array to read.
        read_blocks: Reads a recording's sweeps, perhaps showing the progress.

    Attributes:
        pipelines: The signal chain of each radar whose sweeps have been read.
    """

    def __init__(
        self,
        recording: Recording,
        config: Config,
        read_blocks: Callable[[Recording], Iterable[Block]] = Recording.blocks,
    ) -> None:
        self.pipelines: list[ScanPipeline] = []
        self._recording = recording
        self._path = recording.path
        self._config = config
        self._read_blocks = read_blocks
        self._sensors = list_sensors(config)

    def __iter__(self) -> Iterator[Scan]:
        if is_bag(self._path) and not polar_pictures(self._path):
            return self._read_bag()
        main_frame = self._sensors[MAIN].frame
        if self._recording.variable is None and is_named_cloud(self._path):
            points = point_fields.to_radar_points(read_cloud_file(self._path))
            return iter([Scan(float(points.time_s[0]), points, frame=main_frame)])
        return self._process_sweeps(self._recording, main_frame)

    def _read_bag(self) -> Iterator[Scan]:
        with reading(self._path, "a rosbag2"):
            found = list_sensor_topics(self._path)
            topics = choose_topics(found, self._sensors, self._recording.variable)
        swept = [topic for topic in topics if topic.has_sweeps]
        streams = [
            self._process_sweeps(replace(self._recording, variable=topic.name), topic.frame)
            for topic in swept
        ]
        if cloud_topics := {topic.name for topic in topics if not topic.has_sweeps}:
            streams.append(self._read_clouds(cloud_topics, {topic.frame for topic in swept}))
        return iter(heapq.merge(*streams, key=lambda scan: scan.start_s))

    def _process_sweeps(self, recording: Recording, frame: str) -> Iterator[Scan]:
        pipeline = ScanPipeline(self._config)
        self.pipelines.append(pipeline)
        for scan in pipeline.run(self._read_blocks(recording)):
            yield replace(scan, frame=frame)
        pipeline.warn_of_faults(self._path)

    def _read_clouds(self, topics: set[str], skipped_frames: set[str]) -> Iterator[Scan]:
        """Yield a scan for each message of these topics, and warn of impossible points."""
        dropped = 0
        with reading(self._path, "a rosbag2"):
            for message in read_messages(self._path):
                if message.topic not in topics:
                    continue
                cloud = message.decoded()
                stamp, frame = cloud.header.stamp, cloud.header.frame_id
                if frame not in skipped_frames:
                    stamp_s = stamp.sec + stamp.nanosec * 1e-9
                    scan = read_scan(cloud_to_table(cloud), stamp_s, cloud.is_dense)
                    dropped += scan.dropped
                    yield replace(scan, frame=frame)
        if dropped:
            warn(f"{self._path}: {dropped} points with an impossible value are left out")
