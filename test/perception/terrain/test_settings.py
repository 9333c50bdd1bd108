"""The `terrain` section's own checks."""

import pytest

from mmw_radar_driver import Config, InputError
from mmw_radar_perception.terrain.settings import Terrain


@pytest.mark.parametrize(("name", "value"), [("fill_m", -0.5), ("view_m", 5)])
def test_a_value_between_automatic_and_the_least_is_refused(name, value):
    with pytest.raises(InputError, match=name):
        Config(values={f"terrain.{name}": value}).get(Terrain)
