"""Each application under random clouds, poses, gaps, clock steps, restarts and damaged files.

`support.stateful` has the faults and what must hold. `benchmarks properties` is the long run.
"""

import importlib

import pytest

from mmw_radar_tools.machines import PERCEPTION
from support.stateful import orepass
from support.stateful.base import run_machine


@pytest.mark.parametrize("name", PERCEPTION.values())
def test_nothing_raises_clears_doubles_or_is_lost(name):
    scene = importlib.import_module(f"support.stateful.{name}")
    counts = run_machine(scene.Machine, 2, *scene.QUICK)
    assert counts["restarts"] > 0
    assert counts["damaged files"] > 0 or name == "guard"  # which keeps none


def test_a_ledge_that_is_found_again_before_the_ore_does_not_end_buffer_low():
    history = orepass.Machine()  # one that the long run found
    history.begin(seed=2126)
    for count, fault in (15, "one value"), (1, None), (6, "empty"), (6, None):
        history.work(count, is_drawing=True, has_signal=True, is_ore_hidden=False, fault=fault)
    assert history.reading.buffer_low
    history.teardown()
