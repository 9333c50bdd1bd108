"""Fuzzes a parser of support.parsers: ./run python benchmarks/fuzz.py NAME -max_total_time=120

It needs atheris, which ./run does not install.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import atheris

sys.path.append(str(Path(__file__).parent.parent / "test"))
with atheris.instrument_imports(
    include=["mmw_radar_driver", "mmw_radar_perception"], exclude=["numba"]
):
    from support.parsers import PARSERS, survive

name = sys.argv.pop(1)
with tempfile.TemporaryDirectory() as corpus:
    Path(corpus, "sample").write_bytes(PARSERS[name][1])
    atheris.Setup([*sys.argv, "-timeout=10", corpus], partial(survive, name))
    atheris.Fuzz()
