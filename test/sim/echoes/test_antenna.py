"""The simulator's own beam, against closed forms and the driver's pointing."""

from dataclasses import replace

import numpy as np
import pytest

from mmw_radar_core.points import beam_directions
from mmw_radar_driver import Config
from mmw_radar_driver.devices.scanner import mirror_to_beam_angles
from mmw_radar_driver.devices.settings import Scanner
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_sim.echoes.antenna import Antenna, beam_axes
from mmw_radar_sim.settings import Sim
from support.simulated import aimed_beam

RADAR = Config("dragline").get(FrontEnd)


def test_the_beam_leaves_at_the_spin_angle_and_rises_by_twice_the_tilt():
    ahead, left, up = beam_axes(Scanner(), np.radians([90.0]), np.radians([15.0]))[0]
    assert ahead == pytest.approx([0, 0.75**0.5, 0.5])
    assert left == pytest.approx([-1, 0, 0]) and up == pytest.approx([0, -0.5, 0.75**0.5])


@pytest.mark.parametrize("mode", ["3d", "fixed"])
def test_the_driver_points_where_the_simulated_mirror_does(mode):
    offsets = {"azimuth_offset_deg": 37, "elevation_offset_deg": -4, "feed_tilt_deg": (3, -7)}
    scanner = Scanner(mode=mode, **offsets)
    spin, tilt = np.random.default_rng(0).uniform([-7, -0.75], [7, 0.7], (200, 2)).T
    axes = beam_axes(scanner, spin, tilt)
    assert beam_directions(*mirror_to_beam_angles(scanner, spin, tilt)) == pytest.approx(
        axes[:, 0], abs=1e-12
    )
    assert np.cross(axes[:, 0], axes[:, 1]) == pytest.approx(axes[:, 2], abs=1e-12)


@pytest.mark.parametrize("beamwidth_deg", [2.0, 1.0])
def test_the_pattern_has_the_real_radars_sidelobes(beamwidth_deg):
    radar = replace(RADAR, beamwidth_deg=beamwidth_deg)
    rays = Antenna(radar, Sim(), np.random.default_rng(0)).sample_rays(aimed_beam(0, 0, 4000))
    off_deg = np.degrees(np.arccos(rays.directions[..., 0])) * 2 / beamwidth_deg
    edges = np.array([0, 0.2, 0.95, 1.05, 4.5, 7, 11.3, 11.5, 90])
    power, _ = np.histogram(off_deg, edges, weights=rays.weights + 0 * off_deg)
    gain = power / np.diff(edges**2)
    gain_db = 10 * np.log10(gain[[2, 4, 5]] / gain[0])
    assert gain_db == pytest.approx([-6, -46, -46], abs=0.4)
    assert power[-1] == 0
