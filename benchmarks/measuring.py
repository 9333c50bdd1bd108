"""What the benchmarks share: timing on a noisy machine, peak memory, and Markdown tables."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

# Makes a Python process write the kernel's account of it to standard error as it exits.
_PRINT_STATUS_AT_EXIT = """
import atexit, os
atexit.register(lambda: os.write(2, open('/proc/self/status', 'rb').read()))
"""
_MB_PER_KIB = 1.024e-3


def side_by_side(jobs, rounds):
    """Time several functions in turns, so that a change in the machine's load affects all alike.

    Args:
        jobs: Functions without arguments.
        rounds: How often each is timed, after one more round in which kernels compile.

    Returns:
        [jobs], the median time of each in seconds.
    """
    times_s = np.empty((rounds + 1, len(jobs)))
    for round_times_s in times_s:
        for i, job in enumerate(jobs):
            start_s = time.perf_counter()
            job()
            round_times_s[i] = time.perf_counter() - start_s
    return np.median(times_s[1:], axis=0)


@dataclass(frozen=True)
class Run:
    """What a process printed and cost. `peak_mb` is resident memory, and NaN if it was killed."""

    status: int
    output: str
    errors: str
    wall_s: float
    cpu_s: float
    peak_mb: float


def run_measured(code, *arguments):
    """Run Python code in a process of its own, and return a `Run`.

    The code can import the benchmarks, and finds `arguments` in `sys.argv[1:]`.
    """
    start = os.times()
    result = subprocess.run(
        [sys.executable, "-c", _PRINT_STATUS_AT_EXIT + code, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, Path(__file__).parents[:2]))},
    )
    _, _, user_s, system_s, wall_s = np.subtract(os.times(), start)
    errors, _, account = result.stderr.partition("Name:\t")  # the account's first line
    _, _, after_label = account.partition("VmHWM:")  # the high-water mark
    peak_kib = int(after_label.split()[0]) if after_label else np.nan
    cpu_s = user_s + system_s
    return Run(result.returncode, result.stdout, errors, wall_s, cpu_s, peak_kib * _MB_PER_KIB)


def peak_mb(code, *arguments):
    """Run Python code as `run_measured` does, and return its peak resident memory in MB."""
    run = run_measured(code, *arguments)
    if run.status:
        raise RuntimeError(run.errors)
    return run.peak_mb


def table(*headings):
    """Start a Markdown table, by printing its headings."""
    print()
    row(*headings)
    row(*["---"] * len(headings))


def row(*cells):
    """Print a row of a Markdown table."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def span(values, style):
    """Format the range of several runs' values as "LOW to HIGH", with a format such as ".2f".

    NaN marks a run that has no such figure. If there are any, the count of the others is added.
    """
    known = [value for value in values if np.isfinite(value)]
    if not known:
        return "none"
    low, high = format(min(known), style), format(max(known), style)
    text = low if low == high else f"{low} to {high}"
    return f"{text} (of {len(known)})" if len(known) < len(values) else text


def rms(values):
    """Return the root mean square, or NaN if there are no values."""
    return float(np.sqrt(np.mean(np.square(values)))) if len(values) else np.nan


def data_folder():
    """Return the folder of the real data sets that MMW_RADAR_DATA names, or None."""
    folder = os.environ.get("MMW_RADAR_DATA")
    return Path(folder) if folder else None
