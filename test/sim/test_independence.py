"""The simulator shares no geometry with the code that it tests."""

import ast

from support import ROOT


def test_the_simulator_borrows_neither_the_mirror_nor_the_dipper():
    borrowed = {"pointing", "beam_directions", "beam_angles", "dipper", "scanner", "points"}
    for file in (ROOT / "mmw_radar_sim").rglob("*.py"):
        for item in ast.walk(ast.parse(file.read_text())):
            if isinstance(item, ast.Import | ast.ImportFrom):
                assert not {alias.name.split(".")[-1] for alias in item.names} & borrowed, file
                assert getattr(item, "module", "") != "mmw_radar_perception.shovel.dipper", file
