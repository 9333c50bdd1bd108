import math

from mmw_radar_perception.evidence import Continuity, LowAlarm


def test_the_start_a_gap_and_a_step_back_each_break_a_stream():
    stream = Continuity(max_gap_s=5, max_overlap_s=1)
    times_s = 100, 102, 101.5, 103, 109, 110, 80, 81
    assert [stream.advance(time_s) for time_s in times_s] == [None, 2, 0, 1, None, 1, None, 1]


def test_an_alarm_ends_only_on_a_measurement_beyond_its_hysteresis():
    alarm = LowAlarm(limit=3, hysteresis=0.5)
    values = 3.2, 2.9, None, math.nan, 3.2, 3.6, None
    assert [alarm.update(value) for value in values] == [0, 1, 1, 1, 1, 0, 0]
