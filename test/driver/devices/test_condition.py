"""The unit that each injected fault is blamed on."""

from dataclasses import replace

import numpy as np
import pytest

from mmw_radar_driver import Config
from mmw_radar_driver.devices.condition import ConditionMonitor
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.sweeps import Sweeps
from mmw_radar_tools.supervisor import free_port
from support.processes import running, serving, until


def faulty(profile="shovel", **faults):
    values = {f"faults.{name}": value for name, value in faults.items()}
    return Config(profile, {"device.port": free_port(), "sim.rays": 4, **values})


@pytest.mark.parametrize(
    ("event", "unit", "words"),
    [
        ("stall", "scanner", "stalled"),
        ("dead", "front end", "receives neither"),
        ("stuck", "ADC", "do not change"),
        ("saturated", "ADC", "saturated"),
        ("dirty", "front end", "clean the window"),
    ],
)
def test_the_unit_at_fault_is_named_and_no_other(event, unit, words, monkeypatch):
    monkeypatch.setattr("mmw_radar_driver.devices.condition._SPIN_UP_S", 0.8)
    config = faulty("dragline", event=event, at_s=1.2, for_s=1e3)
    condition = ConditionMonitor(config)

    def troubles():
        until(lambda: len(blocks) > 2)
        for _ in range(len(blocks)):
            condition.observe(blocks.pop(0))
        return {
            name: said for name, h in condition.report(5).items() if (said := h.error or h.warning)
        }

    with serving(config) as firmware, running(config) as (_, blocks):
        until(lambda: troubles() == {} and firmware.scene_time_s() > 1)
        found = until(lambda: words in (now := troubles()).get(unit, "") and now)
    assert list(found) == [unit]


def test_only_a_turning_mirror_shows_whether_the_window_is_dirty():
    config = Config("dragline")
    condition, chirp = ConditionMonitor(config), config.get(Chirp)
    time_s = np.arange(8) * chirp.period_s
    near_tone = np.cos(2 * np.pi * 2 * np.arange(chirp.samples) / chirp.samples)

    def warning(amplitude, speed_rev_s):
        samples = np.tile(amplitude * near_tone, (8, 1)).astype(np.int16)
        angles = {"time_s": time_s, "azimuth_rad": 2 * np.pi * speed_rev_s * time_s}
        condition.observe(replace(Sweeps.of(samples, chirp), **angles))
        return condition.report(5)["front end"].warning

    assert not any(warning(50, 5) for _ in range(5))
    assert not warning(500, 0)  # stopped, with the beam on the boom
    assert "clean the window" in warning(500, 5)
    assert "clean the window" in warning(50, 0)
    assert not warning(50, 5)
