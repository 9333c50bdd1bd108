"""Learning a unit's spurs, the steady tones of its own electronics, from sweeps with no target."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_driver.dsp.noise import measure_floor
from mmw_radar_driver.dsp.peaks import find_peaks
from mmw_radar_driver.dsp.processor import Processor
from mmw_radar_driver.dsp.ranging import estimate_by_parabola
from mmw_radar_driver.dsp.settings import Processing
from mmw_radar_driver.dsp.spectra import Axis
from mmw_radar_driver.sweeps import Sweeps

# These limits are empirical.
_MIN_SWEEPS = 16
# The threshold is that of this many sweeps at most. A lower one would take the ripples of a real
# noise floor for spurs.
_MAX_SWEEPS = 128
_PFA = 1e-6  # the probability of a false alarm; low, since a false spur would be masked for good
_MAX_SPURS = 32  # more lines than this are a scene


@dataclass(frozen=True, eq=False)
class Spurs:
    """Arrays with an entry for each spur. `snr_db` is its height in the mean spectrum."""

    frequency_hz: Array
    level_db: Array  # over one count ahead of the gain
    range_m: Array  # where it shows with the recording's chirp
    snr_db: Array


def learn_spurs(blocks: Iterable[Sweeps], config: Config) -> Spurs:
    """Find the lines that stand out from the mean spectrum of all the sweeps.

    That shows spurs far weaker than one measurement could, as it must: such a spur still raises
    the chance of a false alarm in its bin.

    Args:
        blocks: Sweeps of one chirp, with the transmitter off or the beam at the sky.

    Raises:
        InputError: There are too few sweeps, the chirp changes, there are too many lines, or the
            signal chain cannot use the sweeps.
    """
    power, axis, sweeps = _mean_spectrum(blocks, Processor(config))
    if sweeps < _MIN_SWEEPS:
        raise InputError(
            f"{sweeps} sweeps cannot show what is steady; record {_MIN_SWEEPS} or more"
        )
    # The detector takes a quantile of the neighbouring bins as the noise (an ordered statistic), so
    # that no line masks the next. A `widest_echo` of 0 seeks no extended echoes.
    detector = replace(config.get(Processing), cfar="os", pfa=_PFA, widest_echo=0.0)
    floor = measure_floor(power, axis)
    sweeps_averaged = np.array([min(sweeps, _MAX_SWEEPS)])
    peaks = find_peaks(power, floor, axis, sweeps_averaged, detector, selectable=None)
    if len(peaks.bin) > _MAX_SPURS:
        raise InputError(
            f"its {len(peaks.bin)} lines are too many for spurs; point the beam at the sky, or "
            "switch the transmitter off"
        )
    estimates = estimate_by_parabola(peaks, power, axis)
    position, level = estimates.position, estimates.level  # in fractional bins, and linear power
    level_db, snr_db = 10 * np.log10([level, level / peaks.noise])
    return Spurs(position * axis.bin_hz, level_db, axis.start_m + position * axis.bin_m, snr_db)


def _mean_spectrum(blocks: Iterable[Sweeps], processor: Processor) -> tuple[Array, Axis, int]:
    """Average all the sweeps. Return the mean power [1, bins], its axis and the number of sweeps.

    A triangle chirp's falling ramp is read backwards. In complex (IQ) samples that puts a spur at
    the opposite frequency to the rising ramp's, so each bin takes the greater of the two means.
    """
    axis, total, count = None, np.zeros(()), 0
    for sweeps in blocks:
        spectra = processor.spectra(sweeps)
        if axis not in (None, spectra.axis):
            raise InputError(
                "the chirp changes during the recording; record the spurs with one chirp"
            )
        ramps = [power for power in (spectra.power, spectra.falling_power) if power is not None]
        axis = spectra.axis
        total = total + np.sum(ramps, axis=1, dtype=np.float64)  # over the sweeps: [ramps, bins]
        count += len(sweeps)
    if axis is None:
        raise InputError("there are no sweeps; record it again")
    return (total.max(axis=0, keepdims=True) / count).astype(np.float32), axis, count
