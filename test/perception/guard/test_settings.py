"""The guard's settings that are refused."""

import pytest

from mmw_radar_core.errors import InputError
from mmw_radar_perception.guard.settings import Guard


@pytest.mark.parametrize("zones", [["a: 1 2, 3"], ["a"], ["a: -1"], ["a: 1", "a: 2"], "a: 1", [3]])
def test_unclear_zones_are_refused(zones):
    with pytest.raises(InputError, match="zone"):
        Guard(zones=zones)


def test_heights_that_would_leave_every_zone_clear_are_refused():
    with pytest.raises(InputError, match="lower one first"):
        Guard(heights_m=[3, -1])
