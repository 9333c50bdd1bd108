"""Finding the topics of a bag that hold a sensor's sweeps or clouds, and choosing among them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import yaml

from mmw_radar_core.errors import InputError, suggest, warn
from mmw_radar_driver.recordings.bag import POINT_CLOUD_TYPE, read_messages
from mmw_radar_perception.sensors.mounts import Sensor, unknown_mount

_RESULT_TOPICS = "terrain/map", "terrain/objects", "stope/echoes"  # clouds, but not a sensor's
_SWEEP_FIELDS = {"samples", "counts"}  # of raw sweeps, and of a log-power radar's spectra


@dataclass(frozen=True)
class SensorTopic:
    """A topic of sweeps, or else of clouds, and the frame that its first message names."""

    name: str
    frame: str
    has_sweeps: bool

    @property
    def namespace(self) -> str:
        """Its name up to and including the last slash."""
        return self.name[: self.name.rfind("/") + 1]

    def is_called(self, name: str) -> bool:
        """Tell whether this is the topic's full name, or its last parts."""
        return self.name == name or self.name.endswith(f"/{name}")


def list_sensor_topics(bag: Path) -> list[SensorTopic]:
    """List a bag's topics of sweeps and of clouds, by name.

    The bag is read until each PointCloud2 topic that its metadata lists has shown a message.
    """
    expected = _stated_cloud_topics(bag)
    seen: set[str] = set()
    topics = []
    for message in read_messages(bag):
        if message.kind != POINT_CLOUD_TYPE or message.topic in seen:
            continue
        seen.add(message.topic)
        cloud = message.decoded()
        fields = {field.name for field in cloud.fields}
        is_cloud = fields >= {"x", "y", "z"}
        has_sweeps = not is_cloud and bool(fields & _SWEEP_FIELDS)
        if has_sweeps or (is_cloud and not message.topic.endswith(_RESULT_TOPICS)):
            topics.append(SensorTopic(message.topic, cloud.header.frame_id, has_sweeps))
        if expected and expected <= seen:
            break
    return sorted(topics, key=lambda topic: topic.name)


def _one_topic_each(topics: Sequence[SensorTopic]) -> list[SensorTopic]:
    """Leave out the clouds that were made of sweeps that are there too.

    Raises:
        InputError: There is no topic at all.
    """
    if not topics:
        raise InputError("the bag has no topic 'sweeps', nor any of clouds; record one too")
    swept = [topic for topic in topics if topic.has_sweeps]
    frames = {topic.frame for topic in swept}
    return swept + [topic for topic in topics if not topic.has_sweeps and topic.frame not in frames]


def choose_topics(
    topics: Sequence[SensorTopic], sensors: Sequence[Sensor], name: str | None
) -> list[SensorTopic]:
    """Choose the topics to read: the one that is named, or else one for each sensor.

    All sweeps are read. So are the clouds of the sensors in the config, and other clouds only if
    there is nothing else. A sensor's configured topic is preferred to others in its frame.

    Raises:
        InputError: No topic fits, several have that name, or two are in one frame.
    """
    if name is not None:
        return [_find_topic(topics, name)]
    candidates = _one_topic_each(topics)
    frames = {sensor.frame for sensor in sensors}
    chosen = [topic for topic in candidates if topic.has_sweeps or topic.frame in frames]
    # A listed sensor that has no topic of its own may share that of a radar's `points`.
    absent = frames - {topic.frame for topic in chosen}
    shared = [sensor.topic for sensor in sensors if sensor.section and sensor.frame in absent]
    for topic in topics:
        if topic not in chosen and topic.frame in frames and any(map(topic.is_called, shared)):
            chosen.append(topic)
    chosen = chosen or candidates
    for topic in candidates:
        if topic not in chosen:
            warn(f"{topic.name} is left out: {unknown_mount(topic.frame)}")
    return _without_rivals(chosen, sensors)


def choose_replayed(topics: Sequence[SensorTopic], choice: str) -> SensorTopic:
    """Choose the one topic that a replay plays. With no choice, sweeps are preferred to clouds.

    Args:
        choice: The sensor's namespace or topic, or "" if the bag has only one.

    Raises:
        InputError: None or several fit. The message names them.
    """
    sensors = _one_topic_each(topics)
    in_namespace = [topic for topic in sensors if topic.namespace.strip("/") == choice.strip("/")]
    if choice:
        found = in_namespace or [topic for topic in topics if topic.is_called(choice)]
    else:
        found = sensors
    found = [topic for topic in found if topic.has_sweeps] or found
    if len(found) == 1:
        return found[0]
    names = ", ".join(topic.name for topic in found or sensors)
    fault = "several sensors" if found else f"no sensor '{choice}', only"
    raise InputError(f"the bag has {fault}: {names}; choose one with --radar, or radar:= in launch")


def _find_topic(topics: Sequence[SensorTopic], name: str) -> SensorTopic:
    """Return the one topic that has this full name, or these last parts."""
    found = [topic for topic in topics if topic.is_called(name)]
    if not found:
        fix = suggest(name, [topic.name for topic in topics]) if topics else "record it too"
        raise InputError(f"the bag has no topic '{name}'; {fix}")
    if len(found) > 1:
        raise InputError(f"the bag has both {found[0].name} and {found[1].name}; name one in full")
    return found[0]


def _without_rivals(topics: list[SensorTopic], sensors: Sequence[Sensor]) -> list[SensorTopic]:
    """Keep one topic of a kind for each frame. Two would repeat a sensor, or share a mount."""
    topic_of_frame = {sensor.frame: sensor.topic for sensor in sensors}
    kept = []
    for frame, has_sweeps in dict.fromkeys((topic.frame, topic.has_sweeps) for topic in topics):
        rivals = [t for t in topics if (t.frame, t.has_sweeps) == (frame, has_sweeps)]
        usual = "sweeps" if has_sweeps else topic_of_frame.get(frame, "points")
        first, *others = [topic for topic in rivals if topic.is_called(usual)] or rivals
        if others:
            raise InputError(
                f"the bag has both {first.name} and {others[0].name} in frame '{frame}'; name one "
                "in full with --variable, or record each sensor with its own frame_id"
            )
        kept.append(first)
    return kept


def _stated_cloud_topics(bag: Path) -> set[str]:
    """Return the PointCloud2 topics that have messages, by the metadata; none if it cannot say."""
    try:
        metadata = yaml.safe_load((bag / "metadata.yaml").read_text())
        return {
            entry["topic_metadata"]["name"]
            for entry in metadata["rosbag2_bagfile_information"]["topics_with_message_count"]
            if entry["message_count"] and entry["topic_metadata"]["type"] == POINT_CLOUD_TYPE
        }
    except (OSError, ValueError, KeyError, TypeError, yaml.YAMLError):
        return set()
