"""Against the figures of Brooker, Bishop and Hennessy, recomputed where they round or err."""

import math
from pathlib import Path

import pytest

from mmw_radar_driver import Chirp, Config, InputError, budget
from mmw_radar_driver.devices.feasibility import check_feasible
from mmw_radar_driver.physics import chirp

PROFILES = ["orepass", "shovel", "dragline", "stope"]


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
