"""The signal chain on one core, on simulated int16 sweeps with every default fault in them."""

import importlib.util
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import scipy.fft
from measuring import peak_mb, row, side_by_side, table

from mmw_radar_core.arrays import concatenate
from mmw_radar_core.config import PROFILES
from mmw_radar_driver import Config, InputWarning, Processor
from mmw_radar_driver.recordings.npz import write_sweeps
from mmw_radar_driver.recordings.recording import Recording
from mmw_radar_sim.simulation import Simulation
from mmw_radar_tools.commands.points import write_points

BLOCK = 228  # what the driver publishes at once, at 4545 sweeps a second
BLOCKS = 10
LONG_BLOCK = 5  # times that; a file is read in blocks of about this size


def main(seed):
    """Print each profile's speed against a bare FFT and OpenRadar, and then the peak memory."""
    warnings.simplefilter("ignore", InputWarning)
    print("All but the first two figures are times the cost of scipy.fft.rfft in float32.")
    table(
        *("Profile", "Samples", "µs a sweep", "Times OpenRadar's speed", "Its own chain"),
        *("With no bursts", "With bursts in 30 %", "In long blocks", "File to cloud"),
    )
    for profile in PROFILES:
        config, blocks = Config(profile), simulated(profile, seed)
        long = [concatenate(blocks[n : n + LONG_BLOCK]) for n in range(0, BLOCKS, LONG_BLOCK)]
        streams = blocks, simulated(profile, seed, 0.0), simulated(profile, seed, 0.3), long
        chains = [partial(process, Processor(config), stream) for stream in streams]
        fft, *times = side_by_side([partial(transform, as_floats(blocks)), *chains], 60)
        ours, theirs = side_by_side([chains[0], partial(open_radar, blocks)], 5)
        figures = times[0] / (BLOCKS * BLOCK) * 1e6, theirs / ours, *np.divide(times, fft)
        figures += (file_to_cloud(config, blocks),)
        row(profile, blocks[0].samples.shape[1], *(f"{figure:.2f}" for figure in figures))
    memory(simulated("dragline", seed))


def simulated(profile, seed, bursts=None):
    """Simulate blocks of sweeps, from a second after the gain control has started.

    `bursts` is the share of sweeps with interference; None keeps the simulator's default.
    """
    config = Config(profile).updated({"sim.seed": seed, "sim.interference_share": bursts})
    stream, count = [], 0
    for sweeps in Simulation(config).sweeps(0, 60):
        if sweeps.time_s[0] > 1:
            stream.append(sweeps)
            count += len(sweeps)
        if count >= BLOCKS * BLOCK:
            break
    sweeps = concatenate(stream)
    return [sweeps[np.arange(start, start + BLOCK)] for start in range(0, BLOCKS * BLOCK, BLOCK)]


def as_floats(blocks):
    return [block.samples.astype(np.float32) for block in blocks]


def transform(blocks):
    for samples in blocks:
        scipy.fft.rfft(samples)


def process(processor, blocks):
    for sweeps in blocks:
        processor.process(sweeps)


def open_radar(blocks):
    """Run OpenRadar as its demos do: window and FFT, log magnitude, then CFAR on each sweep."""
    if "mmwave" not in sys.modules:  # the package's own start-up wants OpenCV and a serial port
        sys.modules["mmwave"] = importlib.util.module_from_spec(importlib.util.find_spec("mmwave"))
    dsp = importlib.import_module("mmwave.dsp")
    for sweeps in blocks:
        spectra = dsp.range_processing(sweeps.samples, window_type_1d=dsp.utils.Window.HAMMING)
        levels = np.log2(np.abs(spectra[:, : sweeps.samples.shape[1] // 2]))
        limits, _ = np.apply_along_axis(
            dsp.ca_, 1, levels, l_bound=2, guard_len=2, noise_len=25
        ).swapaxes(0, 1)
        np.argwhere(levels > limits)


def write_looped(file, blocks, times):
    """Write the blocks to an .npz over and over, with time running on."""
    sweeps = concatenate(blocks * times)
    sweeps.sequence[:] = np.arange(len(sweeps))
    sweeps.time_s[:] = sweeps.sequence * sweeps.chirp.sweep_time_s
    write_sweeps(file, sweeps)


def file_to_cloud(config, blocks, more=20):
    """Time `points` on each further sweep, from an .npz to a .ply, as a multiple of its FFT.

    The difference between a long and a short file leaves out the cost of starting.
    """
    with tempfile.TemporaryDirectory() as folder:
        jobs = [partial(transform, as_floats(blocks) * more)]
        for times in (1, 1 + more):
            write_looped(file := Path(folder, f"{times}.npz"), blocks, times)
            jobs.append(partial(write_points, Recording(file), None, Path(folder, "a.ply"), config))
        fft, short, long = side_by_side(jobs, 15)
    return (long - short) / fft


def memory(blocks):
    """Print two commands' peak memory on two lengths of file, to show that they stream."""
    table("Sweeps in an .npz", "Peak MB: `points`", "`range`")
    main = "from mmw_radar_tools.__main__ import main; main()"
    with tempfile.TemporaryDirectory() as folder:
        for times in (40, 400):
            write_looped(file := Path(folder, "sweeps.npz"), blocks, times)
            commands = ["points", file, "-o", Path(folder, "a.ply")], ["range", file]
            row(f"{times * BLOCKS * BLOCK:,}", *(f"{peak_mb(main, *c):.0f}" for c in commands))
