"""The stored volume, its rate and the level alarms."""

import numpy as np
import pytest

from mmw_radar_driver import Config
from mmw_radar_perception.orepass.gauge import LevelGauge
from support.underground import echo_scan, read_level


def test_the_stored_volume_of_a_tapered_pass_is_a_frustums():
    gauge = LevelGauge(Config("orepass", {"orepass.depth_m": 100, "orepass.diameters_m": [6, 2]}))
    reading = [read_level(gauge, time_s, 50) for time_s in range(5)][-1]
    assert reading.volume_m3 == pytest.approx(np.pi * 50 / 3 * (4 + 2 + 1), rel=1e-4)
    assert (reading.level_m, reading.mass_t) == pytest.approx((50, 1.8 * reading.volume_m3))


def test_alarms_have_hysteresis_and_an_old_level_is_dropped():
    gauge, states = LevelGauge(Config("orepass")), {}
    for n, range_m in enumerate([*np.arange(100, 106, 0.1), *np.arange(106, 100, -0.1)]):
        states[n >= 60, round(range_m, 1)] = read_level(gauge, 20.0 * n, range_m).buffer_low
    assert [states[False, 104.5], states[False, 105.5], states[True, 104], states[True, 103]] == [
        0,
        1,
        1,
        0,
    ]
    held, lost = (read_level(gauge, 2380 + wait_s) for wait_s in (10, 40))
    assert (held.status, held.echo_lost) == ("held", False)
    assert (lost.status, lost.echo_lost, lost.range_m) == ("lost", True, None)


def test_the_full_alarm_has_hysteresis():
    gauge = LevelGauge(Config("orepass"))
    ranges_m = [*np.arange(9, 7, -0.1), *np.arange(7, 11, 0.1)]
    readings = [read_level(gauge, 20.0 * n, range_m) for n, range_m in enumerate(ranges_m)]
    full_m = [reading.range_m for reading in readings if reading.pass_full]
    assert (full_m[0], full_m[-1]) == pytest.approx((8, 9.5), abs=0.11)


def test_drawing_ore_gives_a_negative_rate():
    gauge = LevelGauge(Config("orepass"))
    readings = [read_level(gauge, time_s, 50 + 0.01 * time_s) for time_s in range(0, 200, 5)]
    assert readings[-1].rate_t_h == pytest.approx(-0.01 * 3600 * 19.635 * 1.8, rel=0.01)


def test_a_tips_double_bounce_on_the_old_surface_does_not_end_the_full_alarm(site):
    site.read(5, 7.5)
    assert site.read(10, 9.2)[-1].pass_full
    for time_s in site.time_s + 20 * np.arange(1, 10):
        scan = echo_scan(time_s, 5.1, 10.2)
        scan.points.power_db[:] = 0, -25
        assert site.level.gauge.add(scan)[0].pass_full
