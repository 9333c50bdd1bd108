"""Measures the figures of docs/figures.md: ./run python benchmarks [NAME ...] [--seed N]"""

import argparse
import importlib
import os
import sys
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_DOMAIN_ID"] = str(90 + os.getpid() % 10)
sys.path.append(str(Path(__file__).parent.parent / "test"))  # the second generators

NAMES = sorted(file.stem[6:] for file in Path(__file__).parent.glob("bench_*.py"))
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(NAMES)}; dsp if none")
parser.add_argument(
    "--seed", type=int, default=5000, help="the first; lower ones served for tuning"
)
arguments = parser.parse_args()
if unknown := set(arguments.names) - set(NAMES):
    parser.error(f"no benchmark {unknown.pop()}; use {', '.join(NAMES)}")
for name in arguments.names or ["dsp"]:
    module = importlib.import_module(f"bench_{name}")
    print(f"\n{module.__doc__}")
    module.main(arguments.seed)
