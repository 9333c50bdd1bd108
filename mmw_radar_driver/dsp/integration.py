"""Non-coherent integration over a moving beam."""

from dataclasses import replace

import numpy as np
from numba import njit

from mmw_radar_driver.arrays import Array
from mmw_radar_driver.dsp.spectra import Measurements, Spectra
from mmw_radar_driver.points import beam_angles, beam_directions

# The running totals of one group of sweeps.
_COUNT, _SWEEPS, _CLIPPED, _ENDS, _START, _LAST, _ELAPSED = range(7)
_DIRECTION, _LOW, _HIGH, _TOTALS = 7, 10, 13, 16


class Integrator:
    """Averages runs of consecutive spectra.

    A group closes when it is full or its scan ends, and before a sweep that points too far away
    or comes after a pause. It stays open between calls, so blocks do not show in the result.
    """

    def __init__(self, most: int, max_angle_rad: float, max_gap_s: float) -> None:
        self._limits = most, 2 * np.sin(min(max_angle_rad, np.pi) / 2), max_gap_s
        self._totals = np.zeros(_TOTALS)
        self._power = np.zeros(0)
        self._latest: Spectra | None = None

    def add(self, spectra: Spectra) -> Spectra:
        """The groups that these spectra complete."""
        if self._limits[0] == 1:
            return spectra
        if self._latest is None or _layout(self._latest) != _layout(spectra):
            # A part group measured with another chirp cannot be finished.
            self._totals[:] = 0
            self._power = np.zeros(spectra.power.shape[1])
        self._latest = spectra
        rows = spectra.measurements
        directions = beam_directions(rows.azimuth_rad, rows.elevation_rad)
        columns = rows.time_s, directions, rows.sweeps, rows.clipped, rows.ends_scan
        closed = _accumulate(spectra.power, *columns, *self._limits, self._power, self._totals)
        return _averaged(spectra, *closed)

    def flush(self) -> Spectra | None:
        """The open group, if there is one, as it stands."""
        if self._latest is None or self._totals[_COUNT] == 0:
            return None
        power = np.empty((1, len(self._power)), np.float32)
        totals = np.empty((1, _TOTALS))
        _close(self._power, self._totals, power[0], totals[0])
        return _averaged(self._latest, power, totals)


def _layout(spectra: Spectra) -> tuple:
    return spectra.axis, spectra.power.shape[1], spectra.measurements.coupling_s


def _averaged(like: Spectra, power: Array, totals: Array) -> Spectra:
    measurements = Measurements(
        totals[:, _START] + totals[:, _ELAPSED] / totals[:, _COUNT],
        *beam_angles(totals[:, _DIRECTION : _DIRECTION + 3]),
        totals[:, _SWEEPS].astype(np.int64),
        totals[:, _CLIPPED] > 0,
        totals[:, _ENDS] > 0,
        like.measurements.coupling_s,
    )
    return replace(like, power=power, measurements=measurements)


@njit(cache=True)
def _accumulate(
    power: Array,
    time_s: Array,
    directions: Array,
    sweeps: Array,
    clipped: Array,
    ends_scan: Array,
    most: int,
    max_chord: float,
    max_gap_s: float,
    open_power: Array,
    group: Array,
) -> tuple[Array, Array]:
    means = np.empty((len(power) + 1, power.shape[1]), np.float32)
    totals = np.empty((len(power) + 1, _TOTALS))
    closed = 0
    for row in range(len(power)):
        paused = abs(time_s[row] - group[_LAST]) > max_gap_s
        if group[_COUNT] and (paused or _span(group, directions[row]) > max_chord):
            _close(open_power, group, means[closed], totals[closed])
            closed += 1
        _include(group, time_s[row], directions[row])
        group[_SWEEPS] += sweeps[row]
        group[_CLIPPED] += clipped[row]
        group[_ENDS] += ends_scan[row]
        for i in range(power.shape[1]):
            open_power[i] += power[row, i]
        if group[_COUNT] == most or ends_scan[row]:
            _close(open_power, group, means[closed], totals[closed])
            closed += 1
    return means[:closed], totals[:closed]


@njit(cache=True)
def _span(group: Array, direction: Array) -> float:
    """The diagonal of the box round the group's directions and this one: no two lie farther."""
    squared = 0.0
    for axis, value in enumerate(direction):
        squared += (max(group[_HIGH + axis], value) - min(group[_LOW + axis], value)) ** 2
    return float(np.sqrt(squared))


@njit(cache=True)
def _include(group: Array, time_s: float, direction: Array) -> None:
    if group[_COUNT] == 0:
        group[_START] = time_s
        group[_LOW : _LOW + 3], group[_HIGH : _HIGH + 3] = 1, -1
    group[_COUNT] += 1
    group[_LAST] = time_s
    group[_ELAPSED] += time_s - group[_START]
    for axis, value in enumerate(direction):
        group[_DIRECTION + axis] += value
        group[_LOW + axis] = min(group[_LOW + axis], value)
        group[_HIGH + axis] = max(group[_HIGH + axis], value)


@njit(cache=True)
def _close(open_power: Array, group: Array, mean: Array, totals: Array) -> None:
    for i in range(len(mean)):
        mean[i] = open_power[i] / group[_COUNT]
    for i in range(_TOTALS):
        totals[i] = group[i]
    open_power[:] = 0
    group[:] = 0
