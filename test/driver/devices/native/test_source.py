"""A native session, against the emulator on real sockets."""

import time

import numpy as np
import pytest

from mmw_radar_core.arrays import concatenate
from mmw_radar_driver import Config
from mmw_radar_tools.supervisor import free_port
from support.processes import running, serving, until


def test_the_mirror_spins_up_and_scans_its_sector_and_every_sweep_arrives():
    sector = {"scanner.azimuth_min_deg": 150, "scanner.azimuth_max_deg": 230}  # across the seam
    config = Config(
        "shovel", {"device.port": free_port(), "scanner.azimuth_offset_deg": 7} | sector
    )
    with serving(config) as firmware, running(config) as (radar, blocks):
        speeds = set()
        until(lambda: speeds.add(radar.health.get("speed_rev_s")) or 20 in speeds)
        until(lambda: sum(block.ends_scan.sum() for block in list(blocks)) > 10)
        radar.stop()
        assert firmware.port is None
    sweeps = concatenate(blocks)
    assert any(0 < speed < 20 for speed in speeds - {None})
    assert sweeps.sequence.tolist() == list(range(firmware.total_sent))
    azimuth = np.degrees(sweeps.azimuth_rad) % 360
    assert (azimuth.min(), azimuth.max()) == pytest.approx((150, 230), abs=0.5)
    assert (azimuth[sweeps.ends_scan] > 228).all() and sweeps.ends_scan.sum() > 10
    assert sweeps.time_s[-1] == pytest.approx(time.time(), abs=5)


@pytest.mark.parametrize("initial_db", [0, 60])
def test_the_gain_control_fills_the_adc_without_clipping(initial_db):
    config = Config("orepass", {"device.port": free_port(), "gain.initial_db": initial_db})
    with serving(config), running(config) as (_, blocks):
        # The gain steps by the clock, so on a busy computer it takes more sweeps to settle.
        until(lambda: sum(map(len, blocks)) > 1000 and 400 < latest_peak(blocks) < 2047)
    assert concatenate(blocks).gain_db[[0, -1]].tolist() != [initial_db] * 2


def latest_peak(blocks):
    return np.abs(concatenate(list(blocks)).samples[-400:]).max()
