"""Which track is taken for the ore."""

from mmw_radar_driver import Config
from mmw_radar_perception.orepass.gauge import LevelGauge
from support.underground import read_level


def test_the_farthest_lasting_echo_is_the_ore_and_a_passing_one_is_not():
    gauge = LevelGauge(Config("orepass"))
    readings = [read_level(gauge, time_s, 22, 80) for time_s in range(5)]
    readings.append(read_level(gauge, 5, 22, 80, 95))
    assert [(row.status, row.range_m) for row in readings[3:]] == [("good", 80)] * 3
