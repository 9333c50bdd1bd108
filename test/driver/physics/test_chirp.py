"""A chirp's range resolution."""

from mmw_radar_driver.physics import chirp


def test_the_best_bandwidth_gives_the_finest_resolution():
    best_hz = chirp.best_bandwidth_hz(100, 1e-11)
    less, best, more = (
        chirp.range_resolution_m(share * best_hz, 1e-11 * share * best_hz, 100)
        for share in (0.99, 1, 1.01)
    )
    assert best < min(less, more)
