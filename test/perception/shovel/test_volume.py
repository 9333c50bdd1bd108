import numpy as np
import pytest

from mmw_radar_perception.shovel.load_surface import LoadSurface
from mmw_radar_perception.shovel.volume import integrate_load
from support import passes

MOUTH_M2 = passes.WIDTH * passes.LENGTH


def surface(shape, slope_x=0.0, echo_distance_m=0.0):
    """A smooth plane through the middle of the mouth."""
    x = shape.columns.xy_m[:, 0]
    return LoadSurface(passes.DEPTH + slope_x * x, np.full(len(x), echo_distance_m), 0.0, 1000)


def test_a_struck_load_is_the_capacity_and_is_centred(shape):
    volume = integrate_load(surface(shape), shape, 0.0)
    assert volume.volume_m3 == pytest.approx(passes.STRUCK_M3, rel=0.002)
    assert volume.off_centre_m == pytest.approx((0, 0), abs=0.002)


def test_a_load_that_rises_towards_x_is_off_centre_towards_x(shape):
    moment_m4 = 0.1 * MOUTH_M2 * passes.WIDTH**2 / 12
    off_x_m, _ = integrate_load(surface(shape, slope_x=0.1), shape, 0.0).off_centre_m
    assert off_x_m == pytest.approx(moment_m4 / passes.STRUCK_M3, rel=0.05)


def test_the_sigma_carries_the_heights_error_over_the_mouth_and_grows_in_shadow(shape):
    seen = integrate_load(surface(shape), shape, 0.1)
    assert seen.sigma_m3 == pytest.approx(0.1 * MOUTH_M2, rel=0.02)
    shadowed = integrate_load(surface(shape, echo_distance_m=1.0), shape, 0.1)
    assert shadowed.sigma_m3 > 2 * seen.sigma_m3
