import pytest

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
