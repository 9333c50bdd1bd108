"""The player node: it publishes a bag's sweeps and poses byte for byte, and its time on /clock.

It also plays the transforms, and an ore pass's signal that ore is being drawn. Points and results
in the bag are not played, because the other nodes compute them afresh. But a sensor of which the
bag has only clouds is played on `points`. The playback is a generator that a timer advances: where
it has to wait it yields, so that the node keeps spinning.

Static transforms are merged: each message on /tf_static holds every frame so far. The one message
that is latched then serves a late listener, however many broadcasters were recorded.
"""

import importlib
import math
import signal
import time
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from rclpy.node import Node
from rclpy.publisher import Publisher
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import PointCloud2

from mmw_radar_core.errors import InputError, reading
from mmw_radar_core.health import Health
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_core.ros.diagnostics import Diagnostics
from mmw_radar_core.ros.messages import LATCHED, PUBLISH, STEADY, header
from mmw_radar_core.ros.parameters import NODE_OPTIONS, declare_settings
from mmw_radar_driver.recordings.bag import Message, read_messages
from mmw_radar_driver.recordings.static_transforms import StaticTransforms, is_static_transforms
from mmw_radar_perception.formats.sensor_topics import choose_replayed, list_sensor_topics
from mmw_radar_perception.positioning.decoders import source_topics
from mmw_radar_tools.settings import Bag

_DRAW_TOPIC = "orepass/draw"
_POSE_TYPES = (
    "Odometry", "PoseStamped", "PoseWithCovarianceStamped", "NavSatFix", "Imu", "JointState"
)  # fmt: skip
_NOT_POSE_FOLDERS = "/terrain/", "/scanner/"  # these hold results, or the mirror's angles
_LOOK_AHEAD_MESSAGES = 2000  # read at the start, to find the bag's topics
_MESSAGES_PER_TICK = 50
_TICK_S = 0.01
_DISCOVERY_S = 1.0  # for the subscribers of the other topics to be found too
_DRAIN_S = 3.0  # for the nodes to finish their work before the player's exit stops them


class PlayerNode(Node):
    """Plays `bag.path` once the nodes have subscribed. It then exits, or loops."""

    def __init__(self) -> None:
        super().__init__("player", **NODE_OPTIONS)
        config = declare_settings(self, Bag, PoseSettings)
        self._settings = config.get(Bag)
        self._path = Path(self._settings.path).expanduser()
        with reading(self._path, "a rosbag2"):
            self._source = choose_replayed(list_sensor_topics(self._path), self._settings.radar)
            first_messages = islice(read_messages(self._path), _LOOK_AHEAD_MESSAGES)
            recorded_topics = {message.topic: message for message in first_messages}
        self._source_topic = "sweeps" if self._source.has_sweeps else "points"
        # The full names that the sensor's own topics have when they are played in this namespace.
        self._own_topics = {
            self.resolve_topic_name(topic.removeprefix(self._source.namespace))
            for topic in recorded_topics
            if topic.startswith(self._source.namespace)
        }
        self._pose_topics: dict[str, str] = {}  # by their recorded names
        for wanted in source_topics(config.get(PoseSettings)):
            self._route_poses(wanted, list(recorded_topics.values()))
        self._topic_publishers: dict[str, Publisher | None] = {
            self._source_topic: self.create_publisher(PointCloud2, self._source_topic, PUBLISH)
        }
        for message in islice(self._read_inputs(), _LOOK_AHEAD_MESSAGES):
            self._publisher_for(message)  # so that subscribers have found each before it is needed
        self._clock_publisher = self.create_publisher(Clock, "/clock", PUBLISH)
        self._static_transforms: dict[str, StaticTransforms] = defaultdict(StaticTransforms)
        self._played = 0
        self._playback = self._play()
        self.create_timer(_TICK_S, lambda: next(self._playback), clock=STEADY)
        Diagnostics(self, self._settings.path, self._health)  # the node's timer keeps it alive

    def _route_poses(self, wanted: str, recorded: list[Message]) -> None:
        """If nothing would be played on a topic of poses, take its namesake in any namespace.

        Args:
            recorded: A message of each of the bag's topics.
        """
        played = filter(None, map(self._playback_topic, recorded))
        if self.resolve_topic_name(wanted) in map(self.resolve_topic_name, played):
            return
        namesakes = [
            message.topic
            for message in recorded
            if message.kind.endswith(_POSE_TYPES)
            and message.topic.endswith(f"/{wanted.lstrip('/')}")
            and not any(part in message.topic for part in _NOT_POSE_FOLDERS)
        ]
        if len(namesakes) == 1:
            self._pose_topics[namesakes[0]] = wanted

    def _health(self) -> Health:
        """Report the count of messages played. The state is "playing" even while it waits."""
        return Health({"played": self._played}, state="playing")

    def _play(self) -> Iterator[None]:
        """Wait for subscribers, play the bag (for ever with `bag.loop`), and end the process."""
        while not self._has_subscribers():
            yield
        yield from _wait_until(time.monotonic() + _DISCOVERY_S)
        try:
            yield from self._play_once()
            while self._settings.loop:
                yield from self._play_once()
        except InputError as error:
            self.get_logger().error(str(error))
        yield from _wait_until(time.monotonic() + _DRAIN_S)
        signal.raise_signal(signal.SIGINT)
        yield from _wait_until(math.inf)  # only an error ends the generator, and so fails the timer

    def _has_subscribers(self) -> bool:
        """Tell whether the sensor's topic has a subscriber, and so has `points`."""
        source = self._topic_publishers[self._source_topic]
        assert source is not None
        return source.get_subscription_count() > 0 and self.count_subscribers("points") > 0

    def _play_once(self) -> Iterator[None]:
        """Publish each message and its time on /clock, at the recorded pace times `bag.rate`.

        That time is when it was recorded. `header` serves only to turn seconds into a ROS stamp.
        """
        start_s = time.monotonic()
        first_ns = 0  # the bag's time at `start_s`; 0 until a message has a time
        for message in self._read_inputs():
            # On simulated time, a message recorded before the first /clock has a time of zero.
            if first_ns == 0:
                first_ns = message.time_ns
            into_bag_s = (message.time_ns - first_ns) / 1e9
            yield from _wait_until(start_s + into_bag_s / self._settings.rate)
            self._clock_publisher.publish(Clock(clock=header(message.time_ns / 1e9, "").stamp))
            publisher = self._publisher_for(message)
            if publisher is not None:
                publisher.publish(self._data_to_publish(message))
                self._played += 1
            if self._played % _MESSAGES_PER_TICK == 0:
                yield  # however far behind it is, the node must still respond to a signal

    def _data_to_publish(self, message: Message) -> bytes:
        """Return a message's own bytes; or, for static transforms, those of all frames so far."""
        if not is_static_transforms(message):
            return message.data
        static_transforms = self._static_transforms[message.topic]
        static_transforms.add(message)
        return static_transforms.merged()

    def _read_inputs(self) -> Iterator[Message]:
        """Yield the bag's messages that are to be played, each with the topic to play it on."""
        with reading(self._path, "a rosbag2"):
            for message in read_messages(self._path):
                topic = self._playback_topic(message)
                if topic:
                    yield message._replace(topic=topic)

    def _playback_topic(self, message: Message) -> str | None:
        """Return the topic to play a message on, or None if the message is not an input.

        An input in the recorded namespace loses that prefix, which puts it in this node's. Outside
        that namespace only poses are inputs. They, and all transforms, keep their full names. So
        another radar's poses are left out if they would be mixed with this one's.
        """
        if message.topic == self._source.name:
            return self._source_topic
        if message.topic in self._pose_topics:
            return self._pose_topics[message.topic]
        if message.kind.endswith("TFMessage"):
            return message.topic
        topic = message.topic.removeprefix(self._source.namespace)
        if topic in self._own_topics or any(part in message.topic for part in _NOT_POSE_FOLDERS):
            return None
        return topic if message.kind.endswith(_POSE_TYPES) or topic == _DRAW_TOPIC else None

    def _publisher_for(self, message: Message) -> Publisher | None:
        """Return the publisher of a message's topic, which is created on first use."""
        if message.topic not in self._topic_publishers:
            self._topic_publishers[message.topic] = self._advertise(message)
        return self._topic_publishers[message.topic]

    def _advertise(self, message: Message) -> Publisher | None:
        """Create a publisher for a message, or warn and return None if its type is missing."""
        package, _, class_name = message.kind.split("/")
        try:
            message_type = getattr(importlib.import_module(f"{package}.msg"), class_name)
        except (ImportError, AttributeError):
            self.get_logger().warning(f"{message.topic} is skipped: {package} is not installed")
            return None
        qos = LATCHED if is_static_transforms(message) else PUBLISH
        return self.create_publisher(message_type, message.topic, qos)


def _wait_until(time_s: float) -> Iterator[None]:
    """Yield until the monotonic clock reaches this time."""
    while time.monotonic() < time_s:
        yield
