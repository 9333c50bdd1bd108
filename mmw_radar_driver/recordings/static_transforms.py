"""The static transforms that are in force, as tf2's latched topic `/tf_static` has given them.

Each broadcaster sends its frames once, and keeps that message for late listeners. A recorder or a
player stands in for all the broadcasters at once, so it has to remember every frame itself.
"""

from mmw_radar_driver.recordings.bag import Message, typestore

_TRANSFORMS_TYPE = "tf2_msgs/msg/TFMessage"


def is_static_transforms(message: Message) -> bool:
    """Tell whether a message is from `/tf_static`, in whatever namespace."""
    return message.kind == _TRANSFORMS_TYPE and "static" in message.topic.rpartition("/")[2]


class StaticTransforms:
    """The latest message for each child frame. It grows with the frames, not with the messages."""

    def __init__(self) -> None:
        self._message_of_frame: dict[str, Message] = {}  # oldest first

    def add(self, message: Message) -> None:
        """Let a message replace what was known of its frames. One that is malformed is ignored."""
        try:
            transforms = message.decoded().transforms
        except Exception:  # the library raises almost anything, and no listener could read it
            return
        for transform in transforms:
            self._message_of_frame.pop(transform.child_frame_id, None)
            self._message_of_frame[transform.child_frame_id] = message

    def messages(self) -> list[Message]:
        """List the messages that are still the latest for some frame, oldest first."""
        return list(dict.fromkeys(self._message_of_frame.values()))

    def merged(self) -> bytes:
        """Serialise one message that holds the latest transform of every frame."""
        latest = {
            transform.child_frame_id: transform
            for message in self.messages()
            for transform in message.decoded().transforms
        }
        merged = typestore().types[_TRANSFORMS_TYPE](list(latest.values()))
        return bytes(typestore().serialize_cdr(merged, _TRANSFORMS_TYPE))
