"""Against the figures of Brooker, Bishop and Hennessy, recomputed where they round or err."""

import math
from pathlib import Path

import pytest

from mmw_radar_driver import Chirp, Config, InputError, budget
from mmw_radar_driver.devices.feasibility import check_feasible
from mmw_radar_driver.physics import atmosphere, chirp, detection, link_budget
from mmw_radar_driver.physics.atmosphere import COAL_DUST, FOG, ROCK_DUST

PROFILES = ["orepass", "shovel", "dragline", "stope"]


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
    ("profile", "noise_dbm", "range_m", "resolution_m", "printed_m", "band_khz"),
    [
        ("orepass", -121.1, 543, 0.65, 1.2, 1.82),
        ("shovel", -102.9, 182, 0.18, 0.2, 6.06),
        ("dragline", -106.0, 227, 0.56, 0.6, 2.91),
        ("stope", -112.0, 336, 1.28, 1.35, 2.71),
    ],
)
def test_tables_3_and_4_and_fig_15(
    cli, profile, noise_dbm, range_m, resolution_m, printed_m, band_khz
):
    found = cli.json("budget", profile)
    assert found["noise_floor_dbm"] == pytest.approx(noise_dbm, abs=0.05)
    assert found["detection_range_m"] == pytest.approx(range_m, rel=0.005)
    assert found["range_resolution_m"] == pytest.approx(resolution_m, abs=0.005)
    band_hz = chirp.matched_band_hz(Config(profile).get(Chirp), printed_m)
    assert band_hz == pytest.approx(1000 * band_khz, rel=0.01)


def test_eq_27_an_even_chance_of_detection():
    assert detection.required_snr_db(0.5, 1e-4) == pytest.approx(9.40, abs=0.005)


@pytest.mark.parametrize(
    ("resolution_m", "vapour_db"), [(1.2, 69.2), (0.2, 77.0), (0.6, 72.2), (1.35, 68.7)]
)
def test_table_5_signal_to_clutter(resolution_m, vapour_db):
    found = [
        atmosphere.signal_to_clutter_db(-20, resolution_m, backscatter_db)
        for backscatter_db in (atmosphere.FOG_BACKSCATTER_DB, atmosphere.COAL_DUST_BACKSCATTER_DB)
    ]
    assert found == pytest.approx([vapour_db, vapour_db + 7], abs=0.05)


def test_eq_38_and_39_the_mirror():
    radar = Config("shovel").get(link_budget.FrontEnd)
    assert link_budget.mirror_rim_speed_m_s(radar, 20) == pytest.approx(9.42, abs=0.005)
    assert link_budget.mirror_doppler_hz(radar, 3.2e-3, 20) == pytest.approx(5890, abs=5)


def test_cfar_loss_and_integration_gain():
    assert detection.cfar_loss_db(50, 1e-6) == pytest.approx(0.61, abs=0.005)
    assert detection.cfar_loss_db(50, 1e-4) == pytest.approx(0.41, abs=0.005)
    assert detection.integration_gain_db(16, 0.5, 1e-4) == pytest.approx(8.5, abs=0.05)


def test_the_best_bandwidth_gives_the_finest_resolution():
    best_hz = chirp.best_bandwidth_hz(100, 1e-11)
    less, best, more = (
        chirp.range_resolution_m(share * best_hz, 1e-11 * share * best_hz, 100)
        for share in (0.99, 1, 1.01)
    )
    assert best < min(less, more)


def test_in_clear_air_6_db_of_reflectivity_doubles_the_range():
    dull, bright = (
        budget(Config(), attenuation_db_km=0, reflectivity_db=db).detection_range_m
        for db in (-20, -20 + 20 * math.log10(2))
    )
    assert bright == pytest.approx(2 * dull)


def test_the_budgets_picture(cli):
    code, out, _ = cli("budget", "stope", "--plot", "stope.png")
    assert code == 0 and "detection range" in out
    assert Path("stope.png").read_bytes().startswith(b"\x89PNG")


def test_settings_that_cannot_work_are_refused_and_poor_ones_warned_of():
    assert [check_feasible(Config(profile)) for profile in PROFILES] == [[]] * 4
    with pytest.raises(InputError, match="Nyquist"):
        check_feasible(Config("orepass", {"radar.max_range_m": 300}))
    with pytest.raises(InputError, match="Doppler"):
        check_feasible(Config("stope", {"scanner.speed_rev_s": 20}))
    assert "Doppler" in check_feasible(Config("stope", {"scanner.speed_rev_s": 5}))[0]
