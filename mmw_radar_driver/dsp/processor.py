"""The signal chain, step by step."""

from dataclasses import replace

import numpy as np

from mmw_radar_driver.config import Config
from mmw_radar_driver.dsp.echoes import Echoes
from mmw_radar_driver.dsp.integration import Integrator
from mmw_radar_driver.dsp.peaks import find_peaks
from mmw_radar_driver.dsp.ranging import centroid, interpolate
from mmw_radar_driver.dsp.selection import select
from mmw_radar_driver.dsp.settings import Calibration, Processing
from mmw_radar_driver.dsp.spectra import Measurements, Spectra
from mmw_radar_driver.dsp.spectrum import power_spectra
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

    def process(self, block: Block | Spectra) -> Echoes:
        """The echoes of every measurement that this block completes."""
        return self._detect(self._integrator.add(self.spectra(block)))

    def flush(self) -> Echoes:
        """The echoes of a last, part-filled integration. Call it when the stream ends."""
        spectra = self._integrator.flush()
        if spectra is None:
            none = np.empty(0)
            return Echoes(none.astype(np.int64), none, none, none, none, Measurements.at(none))
        return self._detect(spectra)

    def spectra(self, block: Block | Spectra) -> Spectra:
        """Each sweep's power against calibrated range, before integration."""
        unit = self._calibration
        if isinstance(block, Sweeps):
            block = power_spectra(block, self._settings.blind_bins, unit.chirp_error)
        elif isinstance(block, Levels):
            block = level_spectra(block)
        if (unit.range_scale, unit.range_offset_m) == (1, 0):
            return block
        bin_m = unit.range_scale * block.axis.bin_m
        start_m = unit.range_scale * block.axis.start_m
        axis = replace(block.axis, bin_m=bin_m, start_m=start_m + unit.range_offset_m)
        return replace(block, axis=axis)

    def _detect(self, spectra: Spectra) -> Echoes:
        peaks = find_peaks(spectra, self._settings)
        echoes = _ESTIMATORS[self._settings.estimator](peaks, spectra)
        return select(echoes, self._settings)
