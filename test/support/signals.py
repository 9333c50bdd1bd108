"""Sweeps made from the FMCW equation alone, and short ways to process them."""

import numpy as np

from mmw_radar_driver import Chirp, Config, Processor, Sweeps
from support import ROOT

FAULTS = ROOT / "test/faults"
C = 299_792_458.0
CHIRP = Chirp(bandwidth_hz=320e6, sweep_time_s=440e-6, sample_rate_hz=512 / 440e-6)
BIN_M = C / (2 * 320e6)
HAMMING_LOSS_DB = 1.344  # Harris (1978), table 1: 1.36 bins of noise bandwidth


def tones(random, bins, amplitude=1.0, count=1, size=512, error=0.0):
    """Make sweeps [count, size] of one tone with a random phase, at one bin or at one for each.

    `error` is the spread of the ramp's slope, from start to end, over its mean.
    """
    time = np.arange(size) / size
    swept = time + error / 2 * (time**2 - time)
    phase = 2 * np.pi * np.reshape(bins, (-1, 1)) * swept
    return amplitude * np.cos(phase + random.uniform(0, 2 * np.pi, (count, 1)))


def shaped_noise(random, power, count):
    """Make sweeps of Gaussian noise with this power in each bin from 0 to the Nyquist frequency."""
    white = random.normal(size=(count, 2 * len(power) - 2))
    return np.fft.irfft(np.fft.rfft(white) * np.sqrt(power))


def with_bursts(random, samples, share, level_db=(20, 55), length=(8, 60)):
    """Add another radar's burst to a share of the sweeps. Return them all, and a mask of those."""
    count, size = samples.shape
    hit = random.uniform(size=count) < share
    lengths = random.integers(*length, (count, 1))
    from_middle = np.arange(size) - random.uniform(0, size, (count, 1))
    phase = np.pi * from_middle**2 / lengths + random.uniform(0, 2 * np.pi, (count, 1))
    amplitude = hit[:, None] * 10 ** (random.uniform(*level_db, (count, 1)) / 20)
    burst = amplitude * (np.abs(from_middle) < lengths / 2) * np.exp(1j * phase)
    return samples + (burst if np.iscomplexobj(samples) else burst.real), hit


def amplitude_for(snr_db, size=512):
    """Return the amplitude that has this SNR in an unwindowed FFT, over noise of variance 1."""
    return np.sqrt(4 / size * 10 ** (snr_db / 10))


def config(calibration=None, **processing):
    """Make a dragline config that lists every echo, with these settings changed."""
    plain = {"cfar": "ca", "select": "all", "estimator": "peak", "min_range_m": 0} | processing
    values = {f"processing.{name}": value for name, value in plain.items()}
    values |= {f"calibration.{name}": value for name, value in (calibration or {}).items()}
    return Config("dragline", values)


def detect(samples, **processing):
    """Find the echoes in sweeps of `CHIRP`."""
    return Processor(config(**processing)).process(Sweeps.of(samples, CHIRP))


def share_found(echoes, at_bin, within=1.0):
    """Return the share of measurements that have an echo near this bin."""
    near = np.abs(echoes.range_m / BIN_M - at_bin) < within
    return len(set(echoes.measurement[near])) / len(echoes.measurements)
