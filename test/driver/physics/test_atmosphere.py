"""Reflection, absorption and clutter, against the paper's figures."""

import pytest

from mmw_radar_driver.physics import atmosphere
from mmw_radar_driver.physics.atmosphere import COAL_DUST, FOG, ROCK_DUST


def test_eq_3_coal():
    assert atmosphere.reflectivity(COAL_DUST.permittivity) == pytest.approx(0.345, abs=0.001)


@pytest.mark.parametrize(
    ("aerosol", "g_m3", "db_km"),
    [(ROCK_DUST, 10, 1.56), (ROCK_DUST, 80, 12.51), (COAL_DUST, 10, 2.21), (FOG, 1, 3.66)],
)
def test_eq_7_table_2(aerosol, g_m3, db_km):
    assert atmosphere.absorption_db_km(aerosol, g_m3, 3e-3) == pytest.approx(db_km, abs=0.01)


def test_eq_6_and_fog_at_4_m():
    assert atmosphere.mass_loading_g_m3(5) == pytest.approx(6.67, abs=0.01)
    loading = atmosphere.mass_loading_g_m3(4)
    assert atmosphere.absorption_db_km(FOG, loading, 3.2e-3) == pytest.approx(29, abs=0.2)


@pytest.mark.parametrize(
    ("resolution_m", "vapour_db"), [(1.2, 69.2), (0.2, 77.0), (0.6, 72.2), (1.35, 68.7)]
)
def test_table_5_signal_to_clutter(resolution_m, vapour_db):
    found = [
        atmosphere.signal_to_clutter_db(-20, resolution_m, backscatter_db)
        for backscatter_db in (atmosphere.FOG_BACKSCATTER_DB, atmosphere.COAL_DUST_BACKSCATTER_DB)
    ]
    assert found == pytest.approx([vapour_db, vapour_db + 7], abs=0.05)
