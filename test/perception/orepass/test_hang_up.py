"""The void under a hang-up."""

import pytest

from mmw_radar_driver import Config
from mmw_radar_perception.orepass.gauge import LevelGauge
from support.underground import read_level


def test_a_bag_that_loops_does_not_carry_a_hang_up_back_to_its_start():
    gauge = LevelGauge(Config("orepass"))

    def drawn(time_s):
        gauge.set_draw(time_s, True)
        return read_level(gauge, time_s, 70)

    for _ in range(2):
        readings = [drawn(time_s) for time_s in range(0, 500, 5)]
        assert (readings[5].hang_up, readings[-1].hang_up) == ("clear", "hung")
        assert readings[-1].void_m == pytest.approx(495 * 1500 / 1.8 / 3600 / 19.635, abs=0.01)
