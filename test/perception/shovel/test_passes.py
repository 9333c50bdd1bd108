import numpy as np
import pytest

from mmw_radar_perception.shovel.beams import Beams
from mmw_radar_perception.shovel.passes import Pass
from support import passes


def test_a_bucket_that_stops_or_backs_up_gives_one_load(measure):
    paths = (
        [[0, -3.6], [2, 0], [5, 0], [7, 3.6]],
        [[0, 3.6], [2.5, -1], [3.5, 1], [6, -3.6]],
        [[0, -3.6], [1.5, -0.8], [3, -3.6], [7, 3.6]],  # right out, and then through
    )
    summary, true_m3 = measure(*[{"path": path} for path in paths], seed=2)
    volumes_m3 = [load.volume_m3 for load in summary.loads]
    assert volumes_m3 == pytest.approx(true_m3, abs=0.012 * passes.STRUCK_M3)


def test_thinning_a_parked_buckets_beams_invents_no_misses():
    count = 26_000
    x = np.arange(count) * 0.618 % 1 - 0.5
    direction = np.column_stack([x, np.zeros(count), -np.sqrt(1 - x**2)])
    echoes = np.full(count, 8.0)
    origin_m = np.tile([0, 0, 8.0], (count, 1))
    parked = Pass(0, 1, 1)
    parked.add_beams(Beams(origin_m, direction, echoes, echoes, np.arange(count) * 1e-3), 0)
    beams = parked.beams()
    assert len(beams) < count / 2 and np.count_nonzero(~beams.has_echo) <= 6  # past the two ends
