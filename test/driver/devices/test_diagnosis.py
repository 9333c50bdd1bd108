"""What the driver says of its units, on made-up sweeps."""

import time

import numpy as np
import pytest

from mmw_radar_driver import Config, Sweeps
from mmw_radar_driver.devices.condition import ConditionMonitor
from mmw_radar_driver.devices.diagnosis import Diagnosis
from mmw_radar_driver.devices.radar import Radar
from mmw_radar_tools.supervisor import free_port
from support.signals import CHIRP, tones


def window_warning(condition, leakage):
    random = np.random.default_rng(0)
    condition.observe(Sweeps.of(tones(random, 1, leakage) + random.normal(size=512), CHIRP))
    return condition.report(None)["front end"].warning


def test_dirt_is_remembered_through_new_settings_but_not_a_new_chirp():
    condition = ConditionMonitor(Config())
    assert [window_warning(condition, 100) for _ in range(5)] == [""] * 5
    condition.configure(Config(values={"scanner.speed_rev_s": 2}))
    assert "clean the window" in window_warning(condition, 300)
    condition.configure(Config(values={"chirp.bandwidth_hz": 3e8}))
    assert window_warning(condition, 300) == ""


def test_counts_are_judged_by_their_rise_and_only_while_running():
    radar = Radar(Config(values={"device.port": free_port()}), time.time, lambda: None)
    diagnosis = Diagnosis(radar, 2.0)
    radar.counts.lost = 7
    assert [unit.state for unit in diagnosis.report().values()] == ["inactive"]
    radar.start()
    try:
        assert diagnosis.report()["link"].warning == "waiting for sweeps"
        radar.counts.received, radar.counts.corrupt, radar.counts.unpointed = 100, 1, 1
        whole = diagnosis.report(subscribers=3)[""]
    finally:
        radar.stop()
    assert whole.warning == (
        "scanner: its angles are missing or jump; link: sweeps are being dropped: corrupt"
    )
    assert (whole.values["sweeps_a_second"], whole.values["subscribers"]) == (50, 3)


@pytest.mark.parametrize(("asked", "given"), [(3, 3), (-1, 0.1), (99, 15.4), (np.nan, 5)])
def test_the_mirror_is_kept_within_its_doppler_limit(asked, given):
    radar = Radar(Config(), time.time, lambda: None)
    radar.request_speed(asked)
    assert radar.wanted_speed_rev_s == pytest.approx(given, abs=0.05)
