from dataclasses import replace

import numpy as np
import pytest

from mmw_radar_perception.geometry.rays import RayCaster
from mmw_radar_perception.shovel.beams import Beams
from mmw_radar_perception.shovel.plan import shorten_teeth
from mmw_radar_perception.shovel.ray_bundles import RayBundles, beam_fraction
from mmw_radar_perception.shovel.teeth import ToothMonitor
from support import passes


@pytest.mark.parametrize("ground", [True, False])
def test_a_lost_tooth_is_missing_and_one_under_rock_is_not_seen(measure, ground):
    summary, _ = measure(*[{"without": [2], "rock_on": 5, "ground": ground}] * 2, seed=3)
    teeth = summary.loads[1].teeth
    states = [tooth.state for tooth in teeth]
    assert states == ["present", "missing", "present", "present", "not seen", "present"]
    assert (summary.tooth_alarm, summary.lost_teeth) == (True, (2,))
    assert teeth[0].length_m == pytest.approx(0.5, abs=0.1)


def test_a_tooth_of_half_its_length_is_worn(shape):
    monitor = ToothMonitor(shape, worn_share=0.7, beam_sigma_rad=passes.BEAM_SIGMA_RAD)
    worn = shorten_teeth(shape.mesh, [monitor.teeth[1]], 0.5)
    x, y = np.mgrid[-2:2:0.04, 2:2.8:0.04].reshape(2, -1)
    origin_m = np.column_stack([x, y, np.full(len(x), 10.0)])
    down = np.tile([0.0, 0, -1], (len(x), 1))
    beams = Beams(origin_m, down, *np.zeros((3, len(x))))
    rays = RayBundles.trace(beams, RayCaster(worn), passes.BEAM_SIGMA_RAD)
    power_db = 10 * np.log10(beam_fraction(rays.hit) + 1e-9)
    teeth = monitor.assess(replace(beams, range_m=rays.range_m.min(axis=1), power_db=power_db))
    assert [tooth.state for tooth in teeth] == ["present", "worn", *["present"] * 4], teeth
    assert teeth[1].length_m == pytest.approx(0.25, abs=0.07)
