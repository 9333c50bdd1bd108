"""The long-running commands catch signals before their slow imports."""

import subprocess
import sys


def test_importing_those_commands_loads_nothing_slow():
    commands = "demo, emulate, record, replay, run, view"
    code = f"import sys; from mmw_radar_tools.commands import {commands}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "numba", "rclpy"} & set(loaded)
