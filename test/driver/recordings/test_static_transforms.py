from mmw_radar_driver.recordings.static_transforms import StaticTransforms
from support.bags import frames_of, static_transforms


def test_one_message_holds_each_frames_latest_transform_and_a_malformed_one_is_ignored():
    first = static_transforms(boom=1, radar=2)
    later = [static_transforms(gnss=3), static_transforms(radar=4), static_transforms(gnss=5)]
    known = StaticTransforms()
    for message in (first, *later, first._replace(data=first.data[:30])):
        known.add(message)
    merged = first._replace(data=known.merged()).decoded()
    assert len(merged.transforms) == 3 and frames_of([merged]) == {"boom": 1, "radar": 4, "gnss": 5}
    assert known.messages() == [first, *later[1:]]
