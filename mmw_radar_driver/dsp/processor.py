"""The signal chain, step by step: spectrum, integration, detection, ranging, ghosts, selection.

A measurement is one sweep, or a group of sweeps whose power is averaged. A ghost is an echo that
the receiver itself can have made. A triangle is a sweep of a rising ramp and then a falling one.
docs/signal-chain.md describes each step.
"""

import copy
from dataclasses import replace
from functools import lru_cache

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_driver.dsp.echoes import Detections, Echoes
from mmw_radar_driver.dsp.ghosts import mark_ghosts, spur_mask
from mmw_radar_driver.dsp.integration import Integrator
from mmw_radar_driver.dsp.interference import BurstRepairer
from mmw_radar_driver.dsp.noise import NoiseFloor, measure_floor
from mmw_radar_driver.dsp.peaks import find_peaks
from mmw_radar_driver.dsp.range_fft import power_spectra
from mmw_radar_driver.dsp.ranging import estimate_by_centroid, estimate_by_parabola
from mmw_radar_driver.dsp.selection import select
from mmw_radar_driver.dsp.settings import Calibration, Processing
from mmw_radar_driver.dsp.spectra import Axis, Spectra
from mmw_radar_driver.dsp.triangle import join_ramps
from mmw_radar_driver.dsp.waveforms import level_spectra
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_driver.sweeps import Block, Levels, Sweeps

_ESTIMATORS = {"peak": estimate_by_parabola, "centroid": estimate_by_centroid}


class Processor:
    """Turns a stream of sweeps into echoes. How the stream is cut into blocks does not matter.

    It keeps state between blocks, so each stream needs a processor of its own.
    """

    def __init__(self, config: Config) -> None:
        """Start a stream.

        Args:
            config: Its `processing` and `calibration` sections are used, and the beamwidth.
        """
        self._settings = settings = config.get(Processing)
        self._calibration = config.get(Calibration)
        max_angle_rad = settings.max_smear * config.get(FrontEnd).beamwidth_rad
        self._integrator = Integrator(settings.integrate, max_angle_rad, settings.max_gap_s)
        self._repairer = BurstRepairer()

    def process(self, block: Block | Spectra) -> Echoes:
        """Run the signal chain on the next block of the stream.

        Args:
            block: A frequency-modulated (FMCW) radar's `Sweeps`, a log-power radar's `Levels`, or
                the `Spectra` that `stepped_spectra`, `pulsed_spectra` or `log_spectra` gives. The
                result of `spectra` is calibrated already, and does not belong here.

        Returns:
            The echoes of every measurement that this block completes. Sweeps of an integration
            that is still open wait for the next block, or for `flush`.

        Raises:
            InputError: The sweeps are too short for the detector, or do not fit a triangle chirp.
        """
        echoes, _ = self.process_with_spectra(block)
        return echoes

    def process_with_spectra(self, block: Block | Spectra) -> tuple[Echoes, Spectra]:
        """Return the results of both `process` and `spectra`, from one transform of the block."""
        spectra, floor = self._compute_spectra(block, self._repairer)
        if self._settings.integrate > 1:
            return self._find_echoes(self._integrator.add(spectra), None), spectra
        return self._find_echoes(spectra, floor), spectra

    def flush(self) -> Echoes:
        """End the stream, and return the echoes of its last, part-filled integration, if any."""
        spectra = self._integrator.flush()
        return Echoes.none() if spectra is None else self._find_echoes(spectra, None)

    def spectra(self, block: Block | Spectra) -> Spectra:
        """Compute each sweep's power against calibrated range, before integration.

        This leaves the stream as it was, so the same block can then be given to `process`.

        Args:
            block: As for `process`.

        Returns:
            Linear power [sweeps, bins], with the gain taken out and bursts repaired. Sweeps of n
            real samples give n / 2 bins, and IQ ones give n; for a triangle, n is one ramp's.
        """
        spectra, _ = self._compute_spectra(block, copy.copy(self._repairer))
        return spectra

    def _compute_spectra(
        self, block: Block | Spectra, repairer: BurstRepairer
    ) -> tuple[Spectra, NoiseFloor | None]:
        """Return a block's calibrated spectra, and their noise floor if it was measured on the way.

        Sweeps go through a windowed Fourier transform. Other blocks are spectra already.
        """
        calibration = self._calibration
        if isinstance(block, Sweeps):
            return power_spectra(block, self._settings, calibration, repairer)
        spectra = level_spectra(block) if isinstance(block, Levels) else block
        axis = spectra.axis.calibrated(calibration.range_scale, calibration.range_offset_m)
        return replace(spectra, axis=axis), None

    def _find_echoes(self, spectra: Spectra, floor: NoiseFloor | None) -> Echoes:
        """Detect on each ramp, join a triangle's two, and select the echoes that are wanted."""
        coupling_s = spectra.measurements.coupling_s
        detections = self._detect(spectra, spectra.power, floor, coupling_s)
        if spectra.falling_power is not None:
            falling = self._detect(spectra, spectra.falling_power, None, -coupling_s)
            # Motion shifts an echo by coupling × speed, one way on each ramp.
            max_separation_m = 2 * coupling_s * self._settings.max_speed_m_s + spectra.axis.bin_m
            detections = join_ramps(detections, falling, max_separation_m)
        return Echoes.of(detections, select(detections, self._settings), spectra.measurements)

    def _detect(
        self, spectra: Spectra, power: Array, floor: NoiseFloor | None, coupling_s: float
    ) -> Detections:
        """Find the peaks in one ramp's spectra, range them within a bin, and mark the ghosts.

        Args:
            power: That ramp's part of `spectra` [measurements, bins].
            floor: Its noise floor, or None if that is still to be measured.
            coupling_s: Its metres of apparent range for each m/s of range rate.
        """
        settings, axis, measured = self._settings, spectra.axis, spectra.measurements
        if floor is None:
            floor = measure_floor(power, axis)
        spurs, selectable = _bin_masks(settings, self._calibration, axis)

        peaks = find_peaks(power, floor, axis, measured.sweeps, settings, selectable)
        estimates = _ESTIMATORS[settings.estimator](peaks, power, axis)
        ghost = mark_ghosts(peaks, estimates, power, axis, measured.clipped_share, spurs, settings)
        return Detections(
            row=peaks.row,
            range_m=axis.start_m + axis.bin_m * estimates.position,
            level=estimates.level,
            peak_power=estimates.peak_power,
            noise=peaks.noise,
            spread_m=axis.bin_m * estimates.spread,
            coupling_s=np.full(len(ghost), coupling_s),
            ghost=ghost,
        )


@lru_cache(maxsize=16)
def _bin_masks(
    settings: Processing, calibration: Calibration, axis: Axis
) -> tuple[Array, Array | None]:
    """Return the spur mask and, under `select: strongest`, the bins whose echo could be selected.

    Both are [bins]. The first is the greatest amplitude that a spur, a steady tone of the unit's
    own, can have in each bin. The second is True where there is no spur, and the range is more than
    one bin inside `min_range_m` and `max_range_m`.
    """
    spurs = spur_mask(calibration, axis)
    if settings.select != "strongest":
        return spurs, None
    range_m = axis.start_m + axis.bin_m * np.arange(len(spurs))
    is_past_min = range_m > settings.min_range_m + axis.bin_m
    is_short_of_max = range_m < settings.max_range_m - axis.bin_m
    return spurs, is_past_min & is_short_of_max & (spurs == 0)
