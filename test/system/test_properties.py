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


@pytest.mark.parametrize(
    ("seed", "steps"),
    [
        (2126, [(15, "one value", False), (1, None, False), (6, "empty", False), (6, None, False)]),
        (0, [(8, None, False), (50, "a whole field", False), (15, None, True)]),
        (0, [(4, None, 0), (1, None, 1), (2, None, 0), (6, "one value", 0), (15, None, 1)]),
    ],
)
def test_a_ledge_does_not_end_buffer_low_in_the_histories_that_the_long_run_found(seed, steps):
    history = orepass.Machine()
    history.begin(seed=seed)
    for count, fault, is_hidden in steps:
        history.work(count, is_drawing=True, has_signal=True, is_ore_hidden=is_hidden, fault=fault)
    assert history.reading.buffer_low
    history.teardown()
