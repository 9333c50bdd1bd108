"""The estimate of a device's clock."""

import numpy as np
import pytest

from mmw_radar_driver.devices.clock import DeviceClock


@pytest.mark.parametrize("one_way", [False, True])
def test_the_clock_settles_within_a_millisecond_under_jitter_and_drift(one_way):
    clock, random, errors = DeviceClock(), np.random.default_rng(0), []
    for true_s in 1.8e9 + np.arange(0, 120, 0.25):
        device_s = 77 + (true_s - 1.8e9) * (1 + 100e-6) + 500 * (true_s > 1.8e9 + 80)
        there_s, back_s = random.uniform(0, 0.002, 2) + 0.05 * (random.uniform(size=2) < 0.05)
        if one_way:
            clock.observe_stream(device_s, true_s + back_s)
        else:
            clock.observe_exchange(device_s, true_s - there_s, true_s + back_s)
        errors.append(clock.to_host_time(device_s + 0.2) - true_s - 0.2)
    assert np.abs(errors[40:320] + errors[340:]).max() < 1e-3
    assert clock.health.clock_steps == 1 and clock.health.clock_drift_ppm == pytest.approx(
        100, abs=30
    )
