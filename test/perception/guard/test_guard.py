"""The guard's zones, and the fan beam's image."""

import numpy as np
import pytest

from mmw_radar_core.points import from_table, nearest_by_bearing
from mmw_radar_driver import InputError, log_spectra
from mmw_radar_driver.dsp.image import Imager
from mmw_radar_perception.geometry.poses import Trajectory, place
from mmw_radar_perception.guard.settings import Guard
from mmw_radar_perception.guard.watch import ZoneMonitor, ZoneWatch, nearest_m
from mmw_radar_perception.guard.zones import Zone


def test_distances_from_a_concave_zone_and_a_round_one():
    ell = Zone("ell: 0 0, 4 0, 4 1, 1 1, 1 4, 0 4")
    assert ell.outside_m(np.array([[0.5, 3], [3, 3], [7, -4]])) == pytest.approx([0, 2, 5])
    assert Zone("ring: 8").outside_m(np.array([[0, -7.9], [6, 8]])) == pytest.approx(
        [0, 2], abs=0.01
    )


@pytest.mark.parametrize("zones", [["a: 1 2, 3"], ["a"], ["a: -1"], ["a: 1", "a: 2"], "a: 1", [3]])
def test_unclear_zones_are_refused(zones):
    with pytest.raises(InputError, match="zone"):
        Guard(zones=zones)


def test_hysteresis_in_time_and_place_and_clear_must_be_earned():
    watch, states = ZoneWatch(Zone("near: 8"), Guard()), ""
    ranges_m = [None] * 4 + [5, None, 8.3, 8.3, 7, 7, 8.3, None, 8.3, 9, 9, 9, 9]
    for n, range_m in enumerate(ranges_m):
        watch.add(0.4 * n, np.array([[0, range_m], [20, 0]] if range_m else np.empty((0, 2))))
        states += watch.report()["state"][0]
        assert n != 9 or watch.report()["range_m"] == 7
    assert states == "bbbccccccoooooooc"
    watch.blind()
    watch.add(9.0, np.empty((0, 2)))
    assert watch.report() == {"name": "near", "state": "blind", "range_m": None, "position_m": None}


def test_the_image_has_x_up_and_y_to_the_left():
    levels = np.zeros((360, 2000))
    levels[30, 1000] = 45  # at 50 m
    spectra, imager = log_spectra(levels, 0.05), Imager(100)
    vars(spectra.measurements)["azimuth_rad"] = np.radians(np.arange(360))
    imager.add(spectra)
    assert np.argwhere(imager.take() > 250).mean(axis=0) == pytest.approx(
        [200 - 86.6, 200 - 50], abs=1
    )
    assert not imager.take().any()


def placed(*rows):
    """Rows of x, y, z and SNR."""
    table = np.array(list(rows), [(name, "f8") for name in ("x", "y", "z", "snr")])
    return place(from_table(table, 0), Trajectory.still(), 1)


def test_the_worst_zone_speaks_for_all_and_weak_or_high_echoes_do_not_count():
    monitor = ZoneMonitor(Guard(zones=["near: 8", "far: 20"], heights_m=[-1, 3]))
    assert (monitor.report()["state"], nearest_m(monitor.report())) == ("blind", None)
    for time_s in (0, 0.2):
        monitor.add(time_s, placed((3, 0, 0, 9), (0, 4, 5, 40), (9, 12, 0, 40)))
    assert [zone["state"] for zone in monitor.report()["zones"]] == ["blind", "occupied"]
    assert monitor.report()["state"] == "occupied"
    assert nearest_m(monitor.report()) == pytest.approx(15)
    for time_s in (1, 2):
        monitor.add(time_s, placed())
    assert (monitor.report()["state"], nearest_m(monitor.report())) == ("clear", np.inf)
    with pytest.raises(InputError, match="lower one first"):  # it would always say "clear"
        Guard(heights_m=[3, -1])


def test_a_laser_scan_keeps_the_nearest_echo_of_each_step_across_the_seam():
    points = placed((-3, 0.1, 0, 1), (-2, 0.1, 0, 2), (-4, -3, 0, 3), (9, 0, 0, 4))
    range_m, snr_db = nearest_by_bearing(points, np.radians(90), np.radians(45), 4)
    assert range_m == pytest.approx([np.inf, 2, 5, np.inf], abs=0.01)
    assert snr_db.tolist() == [0, 2, 3, 0]
