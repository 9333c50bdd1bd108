"""The signal chain on one core, from simulated int16 sweeps to interpolated peaks."""

import importlib.util
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import scipy.fft
from measuring import peak_mb, row, side_by_side, table

from mmw_radar_driver import Config, Processor
from mmw_radar_driver.arrays import concatenate
from mmw_radar_driver.profiles import PROFILES
from mmw_radar_driver.recordings.npz import write_sweeps
from mmw_radar_sim.simulate import Simulation

BLOCK = 228
PLAIN = {"integrate": 1, "select": "all", "estimator": "peak", "min_range_m": 0}


def main(seed):
    table("Profile", "Samples", "Chain", "µs a sweep", "× rfft", "Times OpenRadar's speed")
    for profile in PROFILES:
        sweeps = simulated(profile, seed)
        chains = {
            "cell-averaging": PLAIN | {"cfar": "ca"},
            "ordered-statistic": PLAIN | {"cfar": "os"},
        }
        for name, values in (chains | {"the profile's own": {}}).items():
            config = Config(profile, {f"processing.{key}": value for key, value in values.items()})
            jobs = [
                partial(scipy.fft.rfft, sweeps.samples.astype(np.float32)),
                partial(Processor(config).process, sweeps),
                partial(open_radar, sweeps.samples),
            ]
            fft, ours, theirs = side_by_side([partial(repeat, job) for job in jobs], 40)
            micros = f"{ours / 5 / BLOCK * 1e6:.2f}"
            ratios = f"{ours / fft:.2f}", f"{theirs / ours:.1f}"
            row(profile, sweeps.samples.shape[1], name, micros, *ratios)
    scaling(simulated("dragline", seed))


def repeat(job):
    for _ in range(5):
        job()


def simulated(profile, seed):
    sweeps = concatenate(list(Simulation(Config(profile, {"sim.seed": seed})).sweeps(0, 1)))
    return concatenate([sweeps[-BLOCK:-1], sweeps[-1:]])  # a copy, so contiguous


def open_radar(samples):
    """As its demos do: window and FFT, log magnitude, then its CFAR along each sweep."""
    if "mmwave" not in sys.modules:  # the package's own start-up wants OpenCV and a serial port
        sys.modules["mmwave"] = importlib.util.module_from_spec(importlib.util.find_spec("mmwave"))
    dsp = importlib.import_module("mmwave.dsp")
    spectra = dsp.range_processing(samples, window_type_1d=dsp.utils.Window.HAMMING)
    levels = np.log2(np.abs(spectra[:, : samples.shape[1] // 2]))
    limits, _ = np.apply_along_axis(
        dsp.ca_, 1, levels, l_bound=2, guard_len=2, noise_len=25
    ).swapaxes(0, 1)
    return np.argwhere(levels > limits)


def scaling(block):
    table("`range` on an .npz", "Seconds, with start-up", "Peak MB")
    with tempfile.TemporaryDirectory() as folder:
        for count in (100, 1000):
            file = Path(folder, "sweeps.npz")
            write_sweeps(file, concatenate([block] * count))
            start = time.perf_counter()
            used = peak_mb("from mmw_radar_tools.__main__ import main; main()", "range", file)
            row(f"{count * BLOCK:,} sweeps", f"{time.perf_counter() - start:.1f}", f"{used:.0f}")
