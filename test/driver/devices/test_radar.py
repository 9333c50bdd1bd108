"""The faults that the emulator injects, on real sockets."""

import gc
import threading
import time

import numpy as np
import psutil
import pytest

from mmw_radar_core.arrays import concatenate
from mmw_radar_driver import Config
from mmw_radar_driver.devices.radar import Radar
from mmw_radar_tools.supervisor import free_port
from support.processes import running, serving, until


def faulty(profile="shovel", **faults):
    values = {f"faults.{name}": value for name, value in faults.items()}
    return Config(profile, {"device.port": free_port(), "sim.rays": 4, **values})


def files_open_between_attempts():
    counts = []
    for _ in range(10):
        counts.append(psutil.Process().num_fds())
        time.sleep(0.013)
    return min(counts)


def test_each_loss_is_counted_and_no_sweep_is_misplaced():
    chances = dict.fromkeys(("loss", "duplicate", "reorder", "corrupt", "cut", "glitch"), 0.05)
    config = faulty(first_sequence=2**32 - 1000, **chances)
    config = config.updated({"device.clock": "sensor", "device.block_s": 0.1})
    with serving(config) as firmware, running(config) as (radar, blocks):
        until(lambda: radar.counts.received > 6000)
        mirror = firmware.sensor.mirror
        radar.stop()
    counts, sweeps = radar.counts, concatenate(blocks)
    assert (
        counts.lost == firmware.injector.lost_count == firmware.total_sent - counts.received > 500
    )
    assert counts.corrupt > 300 and counts.late > 100 and counts.unpointed > 100
    assert len(sweeps) == counts.received - counts.unpointed
    assert (np.diff(sweeps.sequence).astype("i4") > 0).all() and sweeps.sequence[-1] < 10_000
    off_rad = np.angle(
        np.exp(
            1j * (sweeps.azimuth_rad - 2 * np.pi * mirror.state_at(sweeps.time_s - 1000).spin_rev)
        )
    )
    assert np.mean(np.abs(off_rad) > 1e-3) < 0.002  # a lone sweep has no neighbour to check it


@pytest.mark.parametrize("step_s", [37, -600])
def test_stamps_stay_true_when_the_sensors_clock_steps(step_s):
    config = faulty("orepass", event="clock_step", at_s=0.5, for_s=step_s, jitter_s=0.002)
    start_s = time.time()
    with serving(config), running(config) as (radar, blocks):
        until(lambda: radar.counts.received > 1200)
        assert radar.health["clock_steps"] >= 1
    sweeps = concatenate(blocks)
    assert start_s < sweeps.time_s.min() and sweeps.time_s.max() < time.time()
    assert np.ptp(sweeps.time_s - 1.1e-3 * sweeps.sequence) < 0.2


@pytest.mark.parametrize(("event", "for_s"), [("silence", 3.6), ("reboot", 1.5)])
def test_it_says_why_sweeps_stop_and_gets_them_back(event, for_s):
    config = faulty("orepass", event=event, at_s=0.2, for_s=for_s)
    with serving(config), running(config) as (radar, blocks):
        assert {"silence": "firewall", "reboot": "timed out"}[event] in until(lambda: radar.problem)
        blocks.clear()
        until(lambda: blocks and not radar.problem)


def test_power_cycles_leak_no_thread_or_socket():
    config, used = faulty("orepass"), []
    with running(config) as (radar, blocks):
        for _ in range(4):
            blocks.clear()
            with serving(config):
                until(lambda: blocks)
            until(lambda: "refused" in radar.problem)
            gc.collect()
            used.append((threading.active_count(), files_open_between_attempts()))
    assert used[-1] <= used[1]


def test_a_publisher_that_hangs_costs_counted_blocks_and_no_memory():
    config = faulty().updated({"device.block_s": 0.001})
    radar = Radar(config, time.time, lambda: None)
    with serving(config) as firmware:
        radar.start()
        until(lambda: radar.counts.overflow > 500)
        radar.stop()
    blocks = list(radar.take())
    counts = radar.counts
    assert len(blocks) == 64
    assert (
        sum(map(len, blocks)) + counts.overflow + counts.unpointed + counts.lost
        == firmware.total_sent
    )
