"""A cell's weighted means."""

import numpy as np
import pytest

from mmw_radar_core.arrays import concatenate
from mmw_radar_core.points import beam_directions
from mmw_radar_perception.terrain.cells import mean_rays, ray_to_lean
from support.terrain_maps import map_of, site_points


def cell_at_origin(*batches):
    return map_of(*batches).cells[0, 0][0, 0]


def echoes(z_m, time_s=0.0, count=4, **fields):
    return site_points([[0.5, 0.5, z_m]] * count, time_s, **fields)


@pytest.mark.parametrize("poor", [{"snr_db": 6}, {"spread_m": 2}])
def test_a_faint_or_long_echo_weighs_less(poor):
    cell = cell_at_origin(concatenate([echoes(0.0), echoes(0.2, **poor)]))
    assert cell["count"] == 8 and 0 < cell["z_m"] < 0.02


def test_old_echoes_lose_their_weight():
    assert cell_at_origin(echoes(0.0), echoes(0.2))["z_m"] == pytest.approx(0.1, abs=1e-3)
    assert cell_at_origin(echoes(0.0), echoes(0.2, time_s=3600))["z_m"] > 0.19


def test_a_cell_remembers_rays_that_fall_or_rise():
    rays = beam_directions(np.linspace(-3, 3, 35), np.radians(np.linspace(-90, 80, 35)))
    leans = np.rec.fromrecords([ray_to_lean(*ray) for ray in rays], names="lean_east,lean_north")
    assert mean_rays(leans) == pytest.approx(rays, abs=1e-9)
