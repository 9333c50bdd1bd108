import numpy as np
import pytest

from mmw_radar_perception.shovel.beams import Beams
from mmw_radar_perception.shovel.load_surface import SurfaceFitter
from support import passes

X, Y = np.mgrid[-1.7:1.7:0.08, -1.8:1.8:0.08].reshape(2, -1)


def fit(shape, x, y, z, repose_deg=38):
    """Fit to echoes at these places, from beams that point straight down."""
    origin_m = np.column_stack([x, y, np.full(len(x), 10.0)])
    down = np.tile([0.0, 0, -1], (len(x), 1))
    beams = Beams(origin_m, down, 10 - z, np.zeros(len(x)), np.zeros(len(x)))
    return SurfaceFitter(shape, repose_deg, passes.BEAM_SIGMA_RAD).fit(beams)


def test_a_rope_over_the_load_is_rejected(shape):
    on_rope = (np.abs(X) < 0.05) & (np.abs(Y) < 1)
    surface = fit(shape, X, Y, np.where(on_rope, 3.3, 2.3))
    assert surface.top_m == pytest.approx(2.3, abs=0.02)
    assert surface.coverage == 1


def test_a_slope_is_carried_into_a_shadow_no_steeper_than_repose(shape):
    x, y = X[X < -0.8], Y[X < -0.8]
    surface = fit(shape, x, y, 2.0 + 0.7 * (x + 0.8), repose_deg=10)
    assert surface.coverage == pytest.approx(1.3 / passes.WIDTH, abs=0.05)
    last_seen_m = 2.0 + 0.7 * 0.3  # what counts as seen reaches 0.3 m past the echoes
    assert surface.top_m.max() < last_seen_m + np.tan(np.radians(10)) * 2.3
