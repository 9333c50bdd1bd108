"""Non-coherent integration: averages the power spectra of consecutive sweeps.

The sweeps that are averaged into one measurement are a *group*. The beam may be moving, so a group
ends before its sweeps point too far apart, and its direction is their mean. Directions are in the
radar's frame: x forward, y to the left and z up. A triangle is a sweep of a rising ramp and then a
falling one, with a spectrum for each.
"""

import math

import numpy as np
from numba import njit

from mmw_radar_core.arrays import Array
from mmw_radar_core.points import beam_directions
from mmw_radar_driver.dsp.spectra import Measurements, Spectra

# The running totals of one group of sweeps.
_GROUP = np.dtype(
    [
        ("rows", "i8"),  # spectra added, each of which may hold several sweeps
        ("sweeps", "i8"),
        ("bursts", "i8"),  # sweeps that were repaired after interference
        ("clipped_share", "f8"),  # the greatest of any sweep
        ("noise", "f8"),  # each row's noise floor, summed
        ("sidelobes", "f8"),  # the part of it that echoes can have leaked, summed
        ("start_s", "f8"),
        ("last_s", "f8"),
        ("elapsed_s", "f8"),  # each row's time from the start, summed
        ("direction", "f8", 3),  # the beam's unit vectors, summed
        ("low", "f8", 3),  # the corners of a box round those directions
        ("high", "f8", 3),
        ("ends_scan", "?"),
    ],
    align=True,
)


class Integrator:
    """Averages runs of consecutive spectra.

    A group closes when it is full or its scan ends, and before a sweep that points too far away
    or comes after a pause. It stays open between calls, so blocks do not show in the result. A
    group that is open when the chirp or the range axis changes is discarded.

    Args:
        max_rows: How many spectra fill a group.
        max_angle_rad: The greatest angle between any two beams of a group.
        max_gap_s: A longer interval between two spectra is a pause.
    """

    def __init__(self, max_rows: int, max_angle_rad: float, max_gap_s: float) -> None:
        max_chord = 2 * math.sin(min(max_angle_rad, math.pi) / 2)  # between two unit vectors
        self._limits = max_rows, max_chord, max_gap_s
        self._open_group = np.zeros(1, _GROUP)
        self._open_power = np.zeros(0)
        self._latest: Spectra | None = None

    def add(self, spectra: Spectra) -> Spectra:
        """Add the next spectra, and return the mean spectrum of each group that they complete."""
        power = spectra.power
        if spectra.falling_power is not None:  # a triangle's ramps are averaged side by side
            power = np.hstack([power, spectra.falling_power])
        if self._latest is None or _layout(self._latest) != _layout(spectra):
            # A part group measured with another chirp cannot be finished.
            self._open_group = np.zeros(1, _GROUP)
            self._open_power = np.zeros(power.shape[1])
        self._latest = spectra
        rows = spectra.measurements
        beam = rows.time_s, beam_directions(rows.azimuth_rad, rows.elevation_rad), rows.ends_scan
        tallies = rows.sweeps, rows.bursts, rows.clipped_share, rows.noise, rows.sidelobes
        state = self._open_power, self._open_group
        mean_power, groups = _accumulate(power, *beam, *tallies, *self._limits, *state)
        return _group_spectra(spectra, mean_power, groups)

    def flush(self) -> Spectra | None:
        """Close the open group, and return its mean spectrum; None if no group is open."""
        group, self._open_group = self._open_group, np.zeros(1, _GROUP)
        if self._latest is None or group["rows"][0] == 0:
            return None
        power = (self._open_power[None] * (1 / group["rows"][0])).astype(np.float32)
        self._open_power[:] = 0
        return _group_spectra(self._latest, power, group)


def _layout(spectra: Spectra) -> tuple:
    """Return what must be equal for two blocks of spectra to be averaged together.

    `coupling_s`, the range-Doppler coupling, serves to identify the chirp.
    """
    is_triangle = spectra.falling_power is not None
    return spectra.axis, spectra.power.shape[1], spectra.measurements.coupling_s, is_triangle


def _group_spectra(like: Spectra, power: Array, groups: Array) -> Spectra:
    """Build the spectra of closed groups, with the range axis and the ramps of `like`.

    Args:
        power: The mean power [groups, bins]. For a triangle chirp, each row holds the rising ramp's
            bins and then the falling ramp's.
        groups: Their `_GROUP` records [groups].
    """
    measurements = Measurements(*_means(groups), like.measurements.coupling_s)
    if like.falling_power is None:
        return Spectra(power, like.axis, measurements)
    rising, falling = (half.copy() for half in np.hsplit(power, 2))
    return Spectra(rising, like.axis, measurements, falling)


@njit(cache=True)
def _means(groups: Array) -> tuple[Array, Array, Array, Array, Array, Array, Array, Array, Array]:
    """Turn the groups' totals into the columns of `Measurements`, in that class's order."""
    time_s, azimuth, elevation, clipped_share, noise, sidelobes = np.empty((6, len(groups)))
    sweeps, bursts = np.empty((2, len(groups)), np.int64)
    ends_scan = np.empty(len(groups), np.bool_)
    for n, group in enumerate(groups):
        x, y, z = group.direction
        time_s[n] = group.start_s + group.elapsed_s / group.rows
        azimuth[n], elevation[n] = math.atan2(y, x), math.atan2(z, math.hypot(x, y))
        sweeps[n], bursts[n], clipped_share[n] = group.sweeps, group.bursts, group.clipped_share
        noise[n], sidelobes[n] = group.noise / group.rows, group.sidelobes / group.rows
        ends_scan[n] = group.ends_scan
    return time_s, azimuth, elevation, sweeps, clipped_share, bursts, noise, sidelobes, ends_scan


@njit(cache=True)
def _accumulate(
    power: Array,
    time_s: Array,
    directions: Array,
    ends_scan: Array,
    sweeps: Array,
    bursts: Array,
    clipped_share: Array,
    noise: Array,
    sidelobes: Array,
    max_rows: int,
    max_chord: float,
    max_gap_s: float,
    open_power: Array,
    open_group: Array,
) -> tuple[Array, Array]:
    """Add each spectrum to the open group, closing the group whenever it reaches a limit.

    `time_s`, and the arguments from `ends_scan` to `sidelobes`, are columns of `Measurements`.

    Args:
        power: Linear power [rows, bins].
        directions: The beams' unit vectors [rows, 3].
        max_chord: The greatest distance between the unit vectors of a group's beams.
        open_power: The open group's summed power [bins]. It is updated in place.
        open_group: Its totals, as one `_GROUP` record. It is updated in place.

    Returns:
        The mean power [groups, bins] and the totals [groups] of the groups that were closed.
    """
    # At most, each row makes a group of its own, and the group that was open closes too.
    means = np.empty((len(power) + 1, power.shape[1]), np.float32)
    groups = np.empty(len(power) + 1, _GROUP)
    empty, group = np.zeros(1, _GROUP), open_group[0]

    def close(number: int) -> int:
        """Store the open group as output row `number`, empty it, and return the next row."""
        share = 1 / group.rows
        for i in range(power.shape[1]):
            means[number, i] = open_power[i] * share
            open_power[i] = 0
        groups[number], open_group[0] = open_group[0], empty[0]
        return number + 1

    closed = 0
    for row in range(len(power)):
        direction = directions[row]

        # No two directions lie farther apart than the diagonal of the box round them all.
        diagonal_squared = 0.0
        for axis, value in enumerate(direction):
            diagonal_squared += (max(group.high[axis], value) - min(group.low[axis], value)) ** 2
        paused = abs(time_s[row] - group.last_s) > max_gap_s
        if group.rows and (paused or diagonal_squared > max_chord**2):
            closed = close(closed)

        is_first = group.rows == 0
        for axis, value in enumerate(direction):
            group.direction[axis] += value
            group.low[axis] = value if is_first else min(group.low[axis], value)
            group.high[axis] = value if is_first else max(group.high[axis], value)
        group.start_s = time_s[row] if is_first else group.start_s
        group.last_s = time_s[row]
        group.elapsed_s += time_s[row] - group.start_s
        group.rows += 1
        group.sweeps += sweeps[row]
        group.bursts += bursts[row]
        group.clipped_share = max(group.clipped_share, clipped_share[row])
        group.noise += noise[row]
        group.sidelobes += sidelobes[row]
        group.ends_scan = ends_scan[row]
        for i in range(power.shape[1]):
            open_power[i] += power[row, i]
        if group.rows == max_rows or ends_scan[row]:
            closed = close(closed)
    return means[:closed], groups[:closed]
