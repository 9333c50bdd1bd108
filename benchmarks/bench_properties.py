"""The long run of the stateful property tests: each application under random faults.

Set NODES to some of their names, such as "guard stope", to run only those.
"""

import importlib
import os
import time

from measuring import row, table

from mmw_radar_tools.machines import PERCEPTION
from support.stateful.base import run_machine

TIMES_THE_TESTS = 15  # as many histories as in the quick test, each up to twice as long


def main(seed):
    """Print how much each application survived. A broken invariant raises, with its history."""
    table(
        "Application", "Histories", "Steps", "Restarts", "Of those, with a damaged file", "Seconds"
    )
    for name in os.environ.get("NODES", "").split() or PERCEPTION.values():
        scene = importlib.import_module(f"support.stateful.{name}")
        examples, steps = scene.QUICK
        start_s = time.monotonic()
        counts = run_machine(scene.Machine, seed, TIMES_THE_TESTS * examples, 2 * steps)
        kinds = "histories", "steps", "restarts", "damaged files"
        row(name, *(f"{counts[kind]:,}" for kind in kinds), round(time.monotonic() - start_s))
