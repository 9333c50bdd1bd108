"""The settings of a machine's further sensors, each in a block `extra_sensors.NAME` of its own."""

from collections.abc import Iterable
from dataclasses import dataclass

from mmw_radar_core.errors import InputError
from mmw_radar_core.settings import Settings, setting


@dataclass(frozen=True)
class SensorSettings(Settings):
    """A further radar or lidar in the terrain map. Each has a block, `extra_sensors.NAME`."""

    section = "extra_sensors"
    frame_id: str = setting("", "The frame that its clouds name; by default NAME")
    topic: str = setting("points", "The topic of its clouds")
    mount_xyz_m: tuple[float, ...] = setting(
        (0.0, 0.0, 0.0),
        "Its position on the posed frame, which must be given unless poses come from tf2",
        "m",
        length=3,
    )
    mount_rpy_deg: tuple[float, ...] = setting(
        (0.0, 0.0, 0.0), "Its roll, pitch and yaw on that frame, as in URDF", "deg", length=3
    )
    range_offset_m: float = setting(0.0, "Added to each of its ranges", "m", low=-10, high=10)
    extra_delay_s: float = setting(
        0.0, "Added to `pose.delay_s` for it; negative if it stamps its clouds late", "s"
    )

    @classmethod
    def blocks(cls, keys: Iterable[str]) -> list[type["SensorSettings"]]:
        """Make a section for each NAME that the keys mention, in alphabetical order."""
        sections = set()
        for key in keys:
            if key.startswith(f"{cls.section}."):
                if key.count(".") != 2:
                    raise InputError(f"unknown setting '{key}'; write extra_sensors.NAME.SETTING")
                sections.add(key.rpartition(".")[0])
        return [type(cls.__name__, (cls,), {"section": section}) for section in sorted(sections)]
