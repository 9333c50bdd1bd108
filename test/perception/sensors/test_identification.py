"""Which frame is taken for which sensor."""

import pytest

from mmw_radar_driver import Config, InputError
from mmw_radar_perception.sensors.identification import SensorIdentifier
from mmw_radar_perception.sensors.mounts import list_sensors

LISTED = {"extra_sensors.b.mount_xyz_m": [8, 0, 0]}


def identified(frames, values=None):
    """Give each letter's sensor, or x if it is refused. They come 0.5 s apart; a dot is a pause."""
    renamings, indices = [], ""
    config = Config(values={"device.frame_id": "r", **(values or {})})
    identifier = SensorIdentifier(list_sensors(config), renamings.append)
    for step, frame in enumerate(frames):
        try:
            indices += "." if frame == "." else str(identifier.identify(frame, step / 2).index)
        except InputError as error:
            assert f"'{frame}'" in str(error) and "extra_sensors.NAME.mount_xyz_m" in str(error)
            indices += "x"
    return indices, len(renamings)


@pytest.mark.parametrize(
    ("frames", "values", "indices", "renamings"),
    [
        ("aaaa", None, "0000", 0),
        ("abab", None, "0x0x", 0),
        ("aba.......bb", None, "0x0.......xx", 0),  # b was heard beside a, so it is no new name
        ("aa.....bb", None, "00.....00", 1),
        ("aabbbbbb", None, "00xxxx00", 1),
        ("aa.....babab", None, "00.....00x0x", 2),
        ("a.....a.....b", None, "0.....0.....x", 0),  # a slow sensor has not fallen silent
        ("arara", None, "00x0x", 1),
        ("abrbr", LISTED, "x1010", 0),
        ("abcab", {"pose.source": "tf"}, "01201", 0),
    ],
)
def test_no_frame_gets_the_mount_of_another_sensor(frames, values, indices, renamings):
    assert identified(frames, values) == (indices, renamings)
