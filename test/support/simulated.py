"""Helpers for the simulator's tests. The spectra are NumPy's own, not the signal chain's."""

import numpy as np
from scipy.constants import speed_of_light
from scipy.signal import get_window

from mmw_radar_driver.devices.settings import Scanner
from mmw_radar_sim.echoes.antenna import beam_axes

OFF = -200  # a level in decibels that turns an effect off
SAMPLES, SWEEP_S, BANDWIDTH_HZ = 512, 1.1e-3, 250e6  # of the ore pass's radar
BIN_M = speed_of_light / (2 * BANDWIDTH_HZ)


def floor_settings(folder, range_m):
    """Write a wide, flat floor, and return the settings that hang the radar this far over it."""
    (folder / "floor.obj").write_text("v -900 -900 0\nv 900 -900 0\nv 0 900 0\nf 1 2 3\n")
    return {"sim.scene": str(folder / "floor.obj"), "sim.position_m": [0, 0, range_m]}


def aimed_beam(azimuth_deg, elevation_deg, sweeps=1):
    spin, tilt = np.full((2, sweeps), np.radians([[azimuth_deg], [elevation_deg / 2]]))
    return beam_axes(Scanner(), spin, tilt)


def mean_spectrum(samples, window=("kaiser", 14)):
    """The mean power in each bin."""
    taper = get_window(window, samples.shape[-1])
    return np.mean(np.abs(np.fft.fft(np.atleast_2d(samples) * taper)) ** 2, axis=0)


def line_level_db(power, at_bin):
    """The power of a spectral line, less the noise floor round it."""
    near = np.take(power, at_bin + np.arange(-20, 21), mode="wrap")
    return 10 * np.log10(near[15:26].sum() - 11 * np.median(near))
