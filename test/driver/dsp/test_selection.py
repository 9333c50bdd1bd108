"""Which echoes of a measurement are kept."""

import numpy as np

from support.signals import (
    BIN_M,
    detect,
    tones,
)


def test_selection():
    random = np.random.default_rng(8)
    samples = sum(tones(random, at, size) for at, size in ((40, 5), (100, 9), (160, 3), (220, 4)))
    samples += random.normal(0, 0.3, samples.shape)

    def bins(**settings):
        return (detect(samples, pfa=1e-6, **settings).range_m / BIN_M).round().tolist()

    assert bins() == [40, 100, 160, 220]
    assert [bins(select=rule) for rule in ("strongest", "first", "last")] == [[100], [40], [220]]
    assert bins(min_range_m=50 * BIN_M, max_range_m=200 * BIN_M, select="last") == [160]
    assert bins(cfar="k", k_strongest=2) == [40, 100]
