"""Automatic gain control, by a peak detector with instant attack and slow release.

It is needed because echoes span 80 dB, and a 12-bit ADC less than 72 dB.
"""

import math

import numpy as np

from mmw_radar_driver.devices.settings import Gain
from mmw_radar_driver.sweeps import Sweeps

# A clipped peak's true height is unknown, so it is taken to be twice full scale. If it is higher,
# the next block clips too, and the gain falls again.
_CLIPPED_EXCESS_DB = 6.0


class GainControl:
    """Lowers the gain at once for a strong echo, and raises it slowly afterwards.

    Attributes:
        gain_db: The gain that the amplifier should have. The caller limits it to what it can do.
    """

    def __init__(self, settings: Gain) -> None:
        self._settings = settings
        self._held_peak_db = -math.inf  # at the amplifier's input, relative to ADC full scale
        self._last_time_s = 0.0
        self.gain_db = settings.initial_db

    def observe(self, sweeps: Sweeps) -> None:
        """Update `gain_db` so that the recent peak stays `gain.headroom_db` below full scale.

        The gain is rounded down to a whole decibel. Without `gain.automatic` it stays as it is.

        Args:
            sweeps: The latest block, with real samples.
        """
        if not self._settings.automatic or len(sweeps) == 0:
            return
        elapsed_s = abs(sweeps.time_s[-1] - self._last_time_s)  # the clock may have stepped back
        self._last_time_s = sweeps.time_s[-1]
        decayed_peak_db = self._held_peak_db - self._settings.release_db_s * elapsed_s
        self._held_peak_db = max(decayed_peak_db, _input_peak_db(sweeps))
        self.gain_db = math.floor(-self._settings.headroom_db - self._held_peak_db)


def _input_peak_db(sweeps: Sweeps) -> float:
    """Return the block's largest sample with its gain removed, in dB relative to full scale."""
    full_scale = 2 ** (sweeps.adc_bits - 1) - 1
    highest = sweeps.samples.max(axis=1)  # [sweeps], in ADC counts
    deepest = -1.0 * sweeps.samples.min(axis=1)  # as a float: negating -32768 overflows an int16
    peaks = np.maximum(highest, deepest) / full_scale
    one_count = 1 / full_scale
    peaks_db = 20 * np.log10(np.maximum(peaks, one_count))
    peaks_db[peaks >= 1] += _CLIPPED_EXCESS_DB
    return float((peaks_db - sweeps.gain_db).max())
