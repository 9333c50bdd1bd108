"""When a live reading is published, and when it goes stale."""

from mmw_radar_driver import Config
from mmw_radar_perception.orepass.live import LiveLevel
from support.underground import echo_scan


def test_a_live_level_is_published_at_its_pace_but_alarms_at_once_and_it_goes_stale():
    level = LiveLevel(Config("orepass", {"orepass.publish_period_s": 10}), 0, steady_s=0)
    assert level.is_starting(29) and not level.is_starting(31)
    published = [time_s for time_s in range(1, 15) if level.add(echo_scan(time_s, 50), time_s)]
    assert published == [1, 11]  # the first ends "echo lost"
    assert not level.expire(18, 18) and level.reading.level_m == 70
    assert level.expire(20, 20) and level.reading.level_m is None
