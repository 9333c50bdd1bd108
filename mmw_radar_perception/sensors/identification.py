"""Telling by a cloud's frame which sensor it comes from, so that none gets another's mount.

If any are listed under `extra_sensors`, each frame must be theirs or `device.frame_id`. If none is,
the main sensor may have any frame, so that a lone lidar needs no setting. It is then:

1. The first frame that is heard.
2. A new frame that begins after that one has fallen silent, as when a driver is restarted under
   another name. A frame that was heard beside it is a second sensor's, and never takes its place.
3. `device.frame_id`, or the frame that was replaced, whenever that is heard.

With poses from tf2, every frame has a known mount, and further ones are numbered as they come.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from mmw_radar_core.errors import InputError, warn
from mmw_radar_perception.sensors.mounts import MAIN, Sensor, unknown_mount

# A sensor has fallen silent after this long, and after this many of its intervals between clouds.
_MIN_SILENCE_S = 2.0
_SILENT_INTERVALS = 3
_MAX_FRAMES = 64  # more come only from a faulty publisher, and are not remembered


class SensorIdentifier:
    """Finds the sensor of each cloud of a stream, by the rules at the top of this module.

    Args:
        sensors: As `list_sensors` gives them.
        on_renamed: Is told, in a sentence, when the main sensor's frame changes.
        refusal: Words the reason for refusing a frame.

    Attributes:
        main: The main sensor, with the frame that it now has.
    """

    def __init__(
        self,
        sensors: Sequence[Sensor],
        on_renamed: Callable[[str], None] = warn,
        refusal: Callable[[str], str] = unknown_mount,
    ) -> None:
        self.main = sensors[MAIN]
        self._others = {sensor.frame: sensor for sensor in sensors if sensor.index != MAIN}
        self._on_renamed = on_renamed
        self._refusal = refusal
        self._configured_frame = self.main.frame
        self._may_rename = not self._others
        self._replaced_frame: str | None = None
        self._new_frames: set[str] = set()  # heard since the main sensor's last cloud
        self._second_frames: set[str] = set()  # heard between two of its clouds
        self._heard_s = math.nan  # when that last cloud started
        self._interval_s = 0.0  # since the one before

    def identify(self, frame: str, time_s: float) -> Sensor:
        """Return the sensor of a cloud that names this frame, and starts at this time.

        Raises:
            InputError: The frame's mount is not known.
        """
        if frame != self.main.frame and self._takes_over(frame, time_s):
            self._rename_main(frame)
        if frame == self.main.frame:
            self._note_main(time_s)
            return self.main
        if len(self._new_frames) + len(self._second_frames) < _MAX_FRAMES:
            self._new_frames.add(frame)
        return self._other_sensor(frame)

    def _takes_over(self, frame: str, time_s: float) -> bool:
        """Decide whether a frame is from now on the main sensor's."""
        if not self._may_rename:
            return False
        if math.isnan(self._heard_s) or frame == self._configured_frame:
            return True
        if frame in self._second_frames:
            return False
        silence_s = max(_MIN_SILENCE_S, _SILENT_INTERVALS * self._interval_s)
        is_back = frame == self._replaced_frame and self.main.frame != self._configured_frame
        return is_back or abs(time_s - self._heard_s) > silence_s

    def _rename_main(self, frame: str) -> None:
        old_frame = self.main.frame
        self.main = replace(self.main, frame=frame)
        if math.isnan(self._heard_s):
            return
        if frame == self._replaced_frame:  # so the one that stood in for it was another sensor
            self._second_frames.add(old_frame)
        self._replaced_frame = old_frame
        self._heard_s, self._interval_s = math.nan, 0.0
        self._on_renamed(
            f"frame '{frame}' has taken the place of '{old_frame}', with the same mount; "
            "if they are two sensors, list one under `extra_sensors`"
        )

    def _note_main(self, time_s: float) -> None:
        if not math.isnan(self._heard_s):
            self._interval_s = abs(time_s - self._heard_s)
        self._heard_s = time_s
        self._second_frames |= self._new_frames - {self.main.frame}
        self._new_frames.clear()

    def _other_sensor(self, frame: str) -> Sensor:
        """Return a listed sensor, or one that tf2 places."""
        if frame not in self._others:
            if self.main.pose.source != "tf" or len(self._others) >= _MAX_FRAMES:
                raise InputError(self._refusal(frame))
            index = len(self._others) + 1
            self._others[frame] = replace(
                self.main, index=index, frame=frame, range_offset_m=0.0, in_main=None
            )
        return self._others[frame]
