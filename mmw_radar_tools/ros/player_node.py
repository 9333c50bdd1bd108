"""The player node: a recording's messages, byte for byte, with its time on /clock."""

import importlib
import signal
import time
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from mmw_radar_core.errors import InputError, reading
from mmw_radar_core.health import Health
from mmw_radar_core.ros.diagnostics import Diagnostics
from mmw_radar_core.ros.messages import LATCHED, PUBLISH, STEADY, header
from mmw_radar_core.ros.parameters import AUTOMATIC, declare_settings
from mmw_radar_driver.recordings.bag import CLOUD, Message, on_topic, read_messages
from mmw_radar_tools.settings import Bag

# Points and answers in the bag are not played: the nodes make them afresh.
_POSES = "Odometry", "PoseStamped", "JointState"
_TICK_S, _SETTLE_S, _DRAIN_S = 0.01, 1.0, 3.0


class PlayerNode(Node):
    """It waits until `sweeps` and `points` have subscribers, and ends with the bag."""

    def __init__(self) -> None:
        super().__init__("player", **AUTOMATIC)
        self._bag = declare_settings(self, Bag).get(Bag)
        self._path = Path(self._bag.path).expanduser()
        with reading(self._path, "a rosbag2"):
            sweeps = next(on_topic(read_messages(self._path), "sweeps", (CLOUD,))).topic
        self._prefix = sweeps.removesuffix("sweeps")
        self._to = dict[str, Any]()
        for message in islice(self._inputs(), 2000):
            self._publisher(message)  # so that subscribers have found each before it is needed
        self._time = self.create_publisher(Clock, "/clock", PUBLISH)
        self._steps, self._played = self._play(), 0
        self.create_timer(_TICK_S, lambda: next(self._steps, None), clock=STEADY)
        Diagnostics(self, self._bag.path, lambda: Health({"played": self._played}, state="playing"))

    def _inputs(self) -> Iterator[Message]:
        with reading(self._path, "a rosbag2"):
            for message in read_messages(self._path):
                if topic := self._played_as(message):
                    yield message._replace(topic=topic)

    def _played_as(self, message: Message) -> str | None:
        """Its topic in our namespace, if it is one that the nodes take in."""
        if message.kind.endswith("TFMessage"):
            return message.topic
        topic = message.topic.removeprefix(self._prefix)
        is_pose = message.kind.endswith(_POSES) and not topic.startswith(("terrain/", "scanner/"))
        return topic if is_pose or topic in ("sweeps", "orepass/draw") else None

    def _publisher(self, message: Message) -> Any:
        if message.topic not in self._to:
            package, _, name = message.kind.split("/")
            try:
                kind = getattr(importlib.import_module(f"{package}.msg"), name)
            except (ImportError, AttributeError):
                self.get_logger().warning(f"{message.topic} is skipped: {package} is not installed")
                kind = None
            quality = LATCHED if "static" in message.topic else PUBLISH
            self._to[message.topic] = kind and self.create_publisher(kind, message.topic, quality)
        return self._to[message.topic]

    def _play(self) -> Iterator[None]:
        sweeps = self._to["sweeps"]
        while not (sweeps.get_subscription_count() and self.count_subscribers("points")):
            yield
        yield from _until(time.monotonic() + _SETTLE_S)
        try:
            yield from self._once()
            while self._bag.loop:
                yield from self._once()
        except InputError as error:
            self.get_logger().error(str(error))
        yield from _until(time.monotonic() + _DRAIN_S)
        signal.raise_signal(signal.SIGINT)

    def _once(self) -> Iterator[None]:
        start_s, first_ns = time.monotonic(), None
        for message in self._inputs():
            first_ns = first_ns or message.time_ns
            yield from _until(start_s + (message.time_ns - first_ns) / 1e9 / self._bag.rate)
            self._time.publish(Clock(clock=header(message.time_ns / 1e9, "").stamp))
            if publisher := self._publisher(message):
                publisher.publish(message.data)
                self._played += 1
            if self._played % 50 == 0:
                yield  # however far behind it is, the node must still hear a signal


def _until(time_s: float) -> Iterator[None]:
    while time.monotonic() < time_s:
        yield
