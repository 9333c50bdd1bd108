"""Each application under random clouds, poses, gaps, clock steps, restarts and damaged files.

`support.stateful` has the faults and what must hold. `benchmarks properties` is the long run.
"""

import importlib

import pytest

from mmw_radar_tools.machines import PERCEPTION
from support.stateful.base import run_machine


@pytest.mark.parametrize("name", PERCEPTION.values())
def test_nothing_raises_clears_doubles_or_is_lost(name):
    scene = importlib.import_module(f"support.stateful.{name}")
    counts = run_machine(scene.Machine, 2, *scene.QUICK)
    assert counts["restarts"] > 0
    assert counts["damaged files"] > 0 or name == "guard"  # which keeps none
