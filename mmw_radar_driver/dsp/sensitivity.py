"""Works out how well the radar could hear in each measurement, for the `beams` topic."""

import math

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_driver.beams import Beams
from mmw_radar_driver.dsp.echoes import Echoes
from mmw_radar_driver.dsp.noise import SEGMENT_BINS, NoiseMonitor, independent_cells
from mmw_radar_driver.dsp.settings import Processing
from mmw_radar_driver.dsp.spectra import Axis, Spectra
from mmw_radar_driver.physics.link_budget import FrontEnd

# 15 dB. A working transmitter's leakage alone is further over the floor, and noise never is.
_MIN_PEAK_OVER_FLOOR = 10**1.5
_STEADINESS_SWEEPS = 64  # enough for the median step between their floors to be good to 15 %
_STEADY_SIGMAS = 2.5  # on noise alone, that median is one sigma


class SensitivityMonitor:
    """Describes each measurement of a stream as a row of `Beams`.

    Attributes:
        noise: Learns the normal floor, from sweeps that hold a signal over a steady floor. Neither
            a dead receiver's floor nor another radar's must pass for the normal one.
    """

    def __init__(self, config: Config) -> None:
        self._settings = config.get(Processing)
        self._front_end = config.get(FrontEnd)
        self._range_m = 0.0, 0.0  # the least and the greatest at which an echo is reported
        self._is_silent = False  # whether a sweep of the latest block held nothing but noise
        self._floors_db = np.empty(0)  # of the latest sweeps
        self._is_steady = False
        self.noise = NoiseMonitor(self._settings.noise_rise_db)

    def add_spectra(self, spectra: Spectra) -> None:
        """Note the range that a block of sweeps spans, and the receiver's condition in it."""
        axis = spectra.axis
        nearest_m = axis.start_m + axis.bin_m * axis.first_bin
        farthest_m = axis.start_m + axis.bin_m * (axis.stop_bin - 1)
        self._range_m = (
            max(nearest_m, self._settings.min_range_m),
            min(farthest_m, self._settings.max_range_m, self._front_end.max_range_m),
        )
        floors_db = np.append(self._floors_db, spectra.measurements.noise_floor_db)
        self._floors_db = floors_db[-_STEADINESS_SWEEPS:]
        self._is_steady = _is_steady(self._floors_db, axis)
        self._is_silent = self._has_silent_sweep(spectra)

    def describe(self, echoes: Echoes) -> Beams:
        """Return a row for each of the echoes' measurements, after `add_spectra`."""
        measured = echoes.measurements
        if self._is_steady and not self._is_silent:
            self.noise.add(measured)
        normal_db = self.noise.lowest_floor_db
        lacks_normal_floor = np.isnan(normal_db) & ~np.isnan(measured.noise)
        impaired = measured.clipped | self._is_silent | lacks_normal_floor
        if self._settings.select in ("strongest", "last"):  # a nearer echo may have been left out
            impaired[echoes.measurement] = True

        def for_all(value: float) -> Array:
            return np.full(len(measured), value)

        front_end = self._front_end
        return Beams(
            time_s=measured.time_s,
            azimuth_rad=measured.azimuth_rad,
            elevation_rad=measured.elevation_rad,
            width_rad=for_all(front_end.beamwidth_rad),
            height_rad=for_all(front_end.beamwidth_rad * front_end.fan_ratio),
            min_range_m=for_all(self._range_m[0]),
            max_range_m=for_all(self._range_m[1]),
            noise_db=measured.noise_floor_db,
            normal_noise_db=for_all(normal_db),
            coupling_s=for_all(measured.coupling_s),
            impaired=impaired,
        )

    def _has_silent_sweep(self, spectra: Spectra) -> bool:
        """Tell whether a sweep holds neither an echo nor leakage, which casts doubt on its block.

        Interference may drown the leakage too, but then that sweep's raised floor tells of it.
        """
        sweeps = spectra.measurements
        is_only_noise = spectra.power.max(axis=1) < _MIN_PEAK_OVER_FLOOR * sweeps.noise
        is_raised = sweeps.noise_floor_db > self.noise.lowest_floor_db + self.noise.max_rise_db
        return bool((is_only_noise & ~is_raised).any())


def _is_steady(floors_db: Array, axis: Axis) -> bool:
    """Tell whether consecutive sweeps' floors differ as little as the receiver's own noise does.

    Another radar's ramp meets each of ours at a different time, so the floor that it makes jumps.
    """
    if len(floors_db) < _STEADINESS_SWEEPS:
        return False
    segments = max((axis.stop_bin - axis.first_bin) / SEGMENT_BINS, 1)
    # A mean of N independent cells of noise scatters by 1 / √N of itself.
    sigma_db = 10 * math.log10(1 + 1 / math.sqrt(segments * independent_cells(axis)))
    return bool(np.median(np.abs(np.diff(floors_db))) < _STEADY_SIGMAS * sigma_db)
