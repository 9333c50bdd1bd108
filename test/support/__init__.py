"""What the tests and benchmarks share: real processes, and second sources of sweeps."""

from pathlib import Path

ROOT = Path(__file__).parents[2]
