"""Automatic gain control: echoes span 80 dB, and a 12-bit ADC less than 72."""

import math

import numpy as np

from mmw_radar_driver.devices.settings import Gain
from mmw_radar_driver.sweeps import Sweeps

_HIDDEN_BY_CLIPPING_DB = 6.0  # a clipped peak's true height is unknown


class GainControl:
    """Drops the gain at once for a strong echo, and raises it slowly afterwards."""

    def __init__(self, settings: Gain) -> None:
        self._settings = settings
        self._held_db = -math.inf  # recent peak ahead of the gain, in dB of full scale
        self._time_s = 0.0
        self.gain_db = settings.initial_db

    def observe(self, sweeps: Sweeps) -> None:
        if not self._settings.automatic or len(sweeps) == 0:
            return
        rail = 2 ** (sweeps.adc_bits - 1) - 1
        peaks = np.maximum(sweeps.samples.max(axis=1), -1.0 * sweeps.samples.min(axis=1)) / rail
        peaks_db = 20 * np.log10(np.maximum(peaks, 1 / rail))
        peaks_db[peaks >= 1] += _HIDDEN_BY_CLIPPING_DB
        elapsed_s = abs(sweeps.time_s[-1] - self._time_s)
        self._time_s = sweeps.time_s[-1]
        released_db = self._held_db - self._settings.release_db_s * elapsed_s
        self._held_db = max(released_db, float((peaks_db - sweeps.gain_db).max()))
        self.gain_db = math.floor(-self._settings.headroom_db - self._held_db)
