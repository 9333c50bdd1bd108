"""Timing on a noisy machine, and printing tables."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np


def side_by_side(jobs, rounds):
    """Each job's median time. They take turns, so that all see the same machine."""
    times = np.empty((rounds + 1, len(jobs)))
    for row in times:
        for n, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            row[n] = time.perf_counter() - start
    return np.median(times[1:], axis=0)  # the first round compiles


def peak_mb(*arguments):
    """Of a Python process of its own."""
    report = "import atexit, os; atexit.register(lambda: os.write(2, open('/proc/self/status', 'rb').read()))"  # noqa: E501
    code, *rest = arguments
    result = subprocess.run(
        [sys.executable, "-c", f"{report}\n{code}", *map(str, rest)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        check=True,
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parent)},
    )
    return int(result.stderr.split("VmHWM:")[1].split()[0]) * 1.024e-3


def table(*names):
    """Prints a Markdown header."""
    print()
    row(*names)
    row(*["---"] * len(names))


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def span(values, style):
    """The least and the greatest. NaN marks a run that has no such figure."""
    known = [value for value in values if np.isfinite(value)]
    if not known:
        return "none"
    low, high = (format(value, style) for value in (min(known), max(known)))
    count = f" (of {len(known)})" if len(known) < len(values) else ""
    return (low if low == high else f"{low} to {high}") + count


def rms(values):
    return float(np.sqrt(np.mean(np.square(values)))) if len(values) else np.nan


def data_folder():
    """Of the real data sets, if it is named."""
    folder = os.environ.get("MMW_RADAR_DATA")
    return Path(folder) if folder else None
