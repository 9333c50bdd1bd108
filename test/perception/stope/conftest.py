from functools import cache

import numpy as np
import pytest

from mmw_radar_driver import Config
from mmw_radar_perception.stope.filling import Filling


@pytest.fixture(scope="session")
def cavity_of():
    """Survey a `BoxStope`, with a fault or none, once for all tests."""

    @cache
    def survey(stope, fault=None):
        return Filling(Config("stope")).survey(stope.points(np.random.default_rng(0), fault))

    return survey
