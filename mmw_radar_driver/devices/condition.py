"""Condition monitoring: the health of the front end, the ADC and the scanner, from their sweeps.

One sweep of each block is measured, and a report compares the medians since the previous report
with thresholds. The "near echo" is the strongest of the first few range bins, which hold the
transmitter's leakage and the echo of the radar's window. It rises when the window is dirty. The
front end is the transmitter and the receiver, up to the analogue-to-digital converter (ADC).
"""

import math
import time
from typing import NamedTuple

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_core.health import Health
from mmw_radar_driver.devices.scanner import wrap_angle
from mmw_radar_driver.devices.settings import Device, Scanner
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.sweeps import Block, Levels

# The thresholds are empirical, chosen on the emulator's faults. None has been tried on hardware.
_NEAR_BINS = 4
_MIN_PEAK_SNR_DB = 15.0  # a working transmitter's leakage alone is further above the noise
_BASELINE_REPORTS = 5  # the first reports give the near echo of a clean window
_CLIPPING_SHARE = 0.2  # of the measured sweeps; more than this is a warning
_SATURATED_SHARE = 0.8  # and more than this is an error
_SPIN_UP_S = 4.0  # the mirror may be off its speed for this long
_SPEED_TOLERANCE = 0.25  # as a share of the wanted speed
_STALLED_SHARE = 0.1  # of the wanted speed
_MIN_FREE_SPEED_REV_S = 0.05  # a mirror that the driver does not control need only turn
_MAX_CONSECUTIVE_STEP = 1.5  # times a block's least time step; a missing sweep doubles a step

_HANN_AMPLITUDE_SCALE = 4  # 2 for a one-sided spectrum, over the Hann window's mean of 1/2
_MIN_AMPLITUDE = 1e-9  # keeps the logarithm of an empty bin finite
_NO_DATA = Health(state="no data")


class _SweepStatistics(NamedTuple):
    """What is measured of one sweep. Levels are in dB, with the amplifier's gain removed."""

    noise_db: float  # the median range bin
    near_echo_db: float
    peak_db: float  # the strongest range bin
    clipped: float  # 1 if it reaches either of the ADC's limits, else 0
    stuck: float  # 1 if all its samples are equal, else 0


class ConditionMonitor:
    """Measures blocks of sweeps, and reports the health of the units that made them."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._statistics: list[_SweepStatistics] = []
        self._speeds_rev_s: list[float] = []
        self._clean_near_echoes_db: list[float] = []
        self._is_window_dirty = False
        self._is_mirror_off_speed = False  # in the latest report, even within its spin-up time
        self._last_at_speed_s = time.monotonic()

    def configure(self, config: Config) -> None:
        """Replace the settings, and learn the clean window's echo again if the chirp has changed.

        A new chirp moves the nearest bins. Any other change keeps the baseline, so that it cannot
        make a dirty window pass for a clean one.
        """
        if config.get(Chirp) != self._config.get(Chirp):
            self._statistics = []
            self._clean_near_echoes_db = []
        self._config = config

    def observe(self, block: Block) -> None:
        """Measure a block's last sweep and its mirror speed, for the next report."""
        self._statistics.append(_measure_last_sweep(block))
        speed_rev_s = _measure_speed_rev_s(block)
        if speed_rev_s is not None:
            self._speeds_rev_s.append(speed_rev_s)

    def report(self, wanted_rev_s: float | None) -> dict[str, Health]:
        """Assess each unit from the blocks since the previous report, and forget those blocks.

        Args:
            wanted_rev_s: The mirror's commanded speed, or None if the driver does not control it.

        Returns:
            The health of "front end", "ADC" and "scanner".
        """
        statistics, self._statistics = self._statistics, []
        speeds_rev_s, self._speeds_rev_s = self._speeds_rev_s, []
        if not statistics:
            self._last_at_speed_s = time.monotonic()  # the spin-up time starts with the sweeps
            return {"front end": _NO_DATA, "ADC": _NO_DATA, "scanner": _NO_DATA}

        median = _SweepStatistics(*np.median(statistics, axis=0).tolist())
        # The window's echo is there in every direction, and that of a nearby boom only in some.
        near_echoes_db = [sweep.near_echo_db for sweep in statistics]
        lower_quartile_db = float(np.quantile(near_echoes_db, 0.25, method="lower"))
        typical = median._replace(near_echo_db=lower_quartile_db)
        clipped_share = float(np.mean([sweep.clipped for sweep in statistics]))
        # `stuck` is 0 or 1, so its median is above 0 if at least half of the sweeps are stuck.
        adc = _assess_adc(is_stuck=median.stuck > 0, clipped_share=clipped_share)
        scanner = self._assess_scanner(speeds_rev_s, wanted_rev_s)
        # The samples of a faulty ADC say nothing about the front end.
        front_end = _NO_DATA if adc.error or adc.warning else self._assess_front_end(typical)
        return {"front end": front_end, "ADC": adc, "scanner": scanner}

    def _assess_front_end(self, typical: _SweepStatistics) -> Health:
        """Check that some signal is above the noise, and that the near echo has not risen.

        The first few reports with a signal are stored, and their median is the clean window's echo.
        A mirror that has stopped may point at something close, such as the boom, so the window is
        judged only while the mirror is at its speed.
        """
        values = {
            "noise_floor_db": round(typical.noise_db, 1),
            "near_echo_db": round(typical.near_echo_db, 1),
        }
        if typical.peak_db - typical.noise_db < _MIN_PEAK_SNR_DB:
            return Health(values, error="it receives neither echoes nor its transmitter's leakage")
        if not self._is_mirror_off_speed:
            if len(self._clean_near_echoes_db) < _BASELINE_REPORTS:
                self._clean_near_echoes_db.append(typical.near_echo_db)
            rise_db = typical.near_echo_db - float(np.median(self._clean_near_echoes_db))
            self._is_window_dirty = rise_db > self._config.get(Device).dirty_db
        if self._is_window_dirty:
            return Health(values, warning="the near echo has risen; clean the window")
        return Health(values)

    def _assess_scanner(self, speeds_rev_s: list[float], wanted_rev_s: float | None) -> Health:
        """Check that the mirror has not been off its speed for longer than it needs to spin up."""
        if self._config.get(Scanner).mode == "fixed":
            self._is_mirror_off_speed = False
            return Health(state="fixed")
        if not speeds_rev_s:
            return _NO_DATA
        speed_rev_s = float(np.median(speeds_rev_s))
        values = {"mirror_rev_s": round(speed_rev_s, 2)}

        if wanted_rev_s is None:
            is_at_speed = speed_rev_s > _MIN_FREE_SPEED_REV_S
            is_stalled = not is_at_speed
        else:
            is_at_speed = abs(speed_rev_s / wanted_rev_s - 1) < _SPEED_TOLERANCE
            is_stalled = speed_rev_s < _STALLED_SHARE * wanted_rev_s
        self._is_mirror_off_speed = not is_at_speed
        if is_at_speed:
            self._last_at_speed_s = time.monotonic()

        if time.monotonic() - self._last_at_speed_s <= _SPIN_UP_S:
            return Health(values)
        if is_stalled:
            return Health(values, error="the mirror has stalled")
        return Health(values, warning="the mirror is off its speed")


def _assess_adc(is_stuck: bool, clipped_share: float) -> Health:
    """Check that the samples vary, and that few of the measured sweeps clip."""
    values = {"clipped_share": round(clipped_share, 3)}
    if is_stuck:
        return Health(values, error="its samples do not change")
    if clipped_share > _SATURATED_SHARE:
        return Health(values, error="it is saturated")
    if clipped_share > _CLIPPING_SHARE:
        return Health(values, warning="it clips; lower the gain")
    return Health(values)


def _measure_last_sweep(block: Block) -> _SweepStatistics:
    """Measure the spectrum of a block's last sweep, and whether its samples clip or are stuck."""
    if isinstance(block, Levels):  # spectra, from a radar that does its own FFT
        level_db = block.counts[-1] * block.db_per_count  # [bins]
        is_clipped = is_stuck = False  # the radar keeps its samples to itself
    else:
        samples = block.samples[-1]
        level_db = _amplitude_spectrum_db(samples) - block.gain_db[-1]
        full_scale = 2 ** (block.adc_bits - 1) - 1
        highest, lowest = samples.real.max(), samples.real.min()
        is_clipped = bool(highest == full_scale or lowest == -full_scale - 1)
        is_stuck = bool((samples == samples[0]).all())
    return _SweepStatistics(
        noise_db=float(np.median(level_db)),
        near_echo_db=level_db[:_NEAR_BINS].max(),
        peak_db=level_db.max(),
        clipped=float(is_clipped),
        stuck=float(is_stuck),
    )


def _amplitude_spectrum_db(samples: Array) -> Array:
    """Return the first n // 2 bins of the Hann-windowed FFT of n samples, in dB over one count."""
    count = len(samples)
    spectrum = np.fft.fft(samples * np.hanning(count))
    amplitude = np.abs(spectrum[: count // 2]) * _HANN_AMPLITUDE_SCALE / count
    return 20 * np.log10(amplitude + _MIN_AMPLITUDE)


def _measure_speed_rev_s(block: Block) -> float | None:
    """Measure the mirror's unsigned speed, as the azimuth that it covers over the time it takes.

    Only steps between consecutive sweeps count, since across a gap the number of whole turns is
    unknown. If the block has no such step, the result is None.
    """
    steps_s = np.diff(block.time_s)
    least_step_s = steps_s.min(initial=np.inf)
    is_consecutive = (steps_s > 0) & (steps_s < _MAX_CONSECUTIVE_STEP * least_step_s)
    if not is_consecutive.any():
        return None
    steps_rad = wrap_angle(np.diff(block.azimuth_rad)[is_consecutive])
    speed_rad_s = steps_rad.sum() / steps_s[is_consecutive].sum()
    return float(abs(speed_rad_s) / math.tau)
