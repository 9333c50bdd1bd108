"""The signal chain, step by step."""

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
from mmw_radar_driver.dsp.noise import Floor, measure_floor
from mmw_radar_driver.dsp.peaks import find_peaks
from mmw_radar_driver.dsp.ranging import centroid, interpolate
from mmw_radar_driver.dsp.selection import select
from mmw_radar_driver.dsp.settings import Calibration, Processing
from mmw_radar_driver.dsp.spectra import Axis, Spectra
from mmw_radar_driver.dsp.spectrum import power_spectra
from mmw_radar_driver.dsp.triangle import join_ramps
from mmw_radar_driver.dsp.waveforms import level_spectra
from mmw_radar_driver.physics.link_budget import FrontEnd
from mmw_radar_driver.sweeps import Block, Levels, Sweeps

_ESTIMATORS = {"peak": interpolate, "centroid": centroid}


class Processor:
    """Turns a stream of sweeps into echoes. How the stream is cut into blocks does not matter."""

    def __init__(self, config: Config) -> None:
        self._settings = settings = config.get(Processing)
        self._calibration = config.get(Calibration)
        max_angle_rad = settings.max_smear * config.get(FrontEnd).beamwidth_rad
        self._integrator = Integrator(settings.integrate, max_angle_rad, settings.max_gap_s)
        self._repairer = BurstRepairer()

    def process(self, block: Block | Spectra) -> Echoes:
        """The echoes of every measurement that this block completes."""
        spectra, floor = self._spectra(block, self._repairer)
        if self._settings.integrate > 1:
            spectra, floor = self._integrator.add(spectra), None
        return self._echoes(spectra, floor)

    def flush(self) -> Echoes:
        """The echoes of a last, part-filled integration. Call it when the stream ends."""
        spectra = self._integrator.flush()
        return Echoes.none() if spectra is None else self._echoes(spectra, None)

    def spectra(self, block: Block | Spectra) -> Spectra:
        """Each sweep's power against calibrated range, before integration.

        It leaves the stream as it was, so the same block can then be given to `process`.
        """
        return self._spectra(block, copy.copy(self._repairer))[0]

    def _spectra(
        self, block: Block | Spectra, repairer: BurstRepairer
    ) -> tuple[Spectra, Floor | None]:
        unit = self._calibration
        if isinstance(block, Sweeps):
            return power_spectra(block, self._settings, unit, repairer)
        spectra = level_spectra(block) if isinstance(block, Levels) else block
        axis = spectra.axis.calibrated(unit.range_scale, unit.range_offset_m)
        return replace(spectra, axis=axis), None

    def _echoes(self, spectra: Spectra, floor: Floor | None) -> Echoes:
        coupling_s = spectra.measurements.coupling_s
        found = self._detect(spectra, spectra.power, floor, coupling_s)
        if spectra.falling_power is not None:
            falling = self._detect(spectra, spectra.falling_power, None, -coupling_s)
            widest_shift_m = 2 * coupling_s * self._settings.max_speed_m_s + spectra.axis.bin_m
            found = join_ramps(found, falling, widest_shift_m)
        return Echoes.of(found, select(found, self._settings), spectra.measurements)

    def _detect(
        self, spectra: Spectra, power: Array, floor: Floor | None, coupling_s: float
    ) -> Detections:
        """Find, range and mark the echoes in `power`, which is one ramp's part of the spectra."""
        settings, axis, measured = self._settings, spectra.axis, spectra.measurements
        floor = floor or measure_floor(power, axis)
        spurs, wanted = _masks(settings, self._calibration, axis)

        peaks = find_peaks(power, floor, axis, measured.sweeps, settings, wanted)
        estimates = _ESTIMATORS[settings.estimator](peaks, power, axis)
        ghost = mark_ghosts(peaks, estimates, power, axis, measured.clipped_share, spurs, settings)
        return Detections(
            peaks.row,
            axis.start_m + axis.bin_m * estimates.position,
            estimates.level,
            estimates.top,
            peaks.noise,
            axis.bin_m * estimates.spread,
            np.full(len(ghost), coupling_s),
            ghost,
        )


@lru_cache(maxsize=16)
def _masks(settings: Processing, unit: Calibration, axis: Axis) -> tuple[Array, Array | None]:
    """The spur mask; and if only the strongest echo is wanted, the bins where it will count."""
    spurs = spur_mask(unit, axis)
    if settings.select != "strongest":
        return spurs, None
    range_m = axis.start_m + axis.bin_m * np.arange(len(spurs))
    is_inside = (range_m > settings.min_range_m + axis.bin_m) & (
        range_m < settings.max_range_m - axis.bin_m
    )
    return spurs, is_inside & (spurs == 0)
