"""Measures the figures of docs/figures.md: ./run python benchmarks [NAME ...] [--seed N]

Each benchmark is a file bench_NAME.py with a function `main(seed)` that prints Markdown tables.
"""

import argparse
import importlib
import os
import sys
from pathlib import Path

FOLDER = Path(__file__).parent
DOMAIN_IDS = range(90, 100)  # the tests and the demos use lower ones


def parse_arguments():
    """Return the benchmarks' names and the seed, or exit with the usage."""
    known = sorted(file.stem.removeprefix("bench_") for file in FOLDER.glob("bench_*.py"))
    listed = ", ".join(known)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", default=["dsp"], metavar="NAME", help=f"of {listed}; dsp if none"
    )
    parser.add_argument(
        "--seed", type=int, default=5000, help="the first seed; lower ones served for tuning"
    )
    arguments = parser.parse_args()
    for name in arguments.names:
        if name not in known:
            parser.error(f"no benchmark {name}; use {listed}")
    return arguments


def main():
    """Set up the environment, before NumPy or ROS is imported, and run each chosen benchmark."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ["ROS_DOMAIN_ID"] = str(DOMAIN_IDS[os.getpid() % len(DOMAIN_IDS)])
    sys.path.append(str(FOLDER.parent / "test"))  # for `support`, which the tests share
    arguments = parse_arguments()
    for name in arguments.names:
        benchmark = importlib.import_module(f"bench_{name}")
        print(f"\n{benchmark.__doc__}")
        benchmark.main(arguments.seed)


if __name__ == "__main__":
    main()
