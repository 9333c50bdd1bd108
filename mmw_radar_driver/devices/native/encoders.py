"""The mirror's spin and tilt encoders: their counts as angles, and the rejection of glitches.

A glitch is a single false reading. A mirror cannot jump, so from one sweep to the next it must turn
at about the median rate of the sweeps around them. A reading is a glitch if that holds for neither
of its neighbours.
"""

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_driver.devices.native.protocol import Identity
from mmw_radar_driver.devices.scanner import wrap_angle

# These constants are empirical, chosen against the emulator's glitches and packet loss.
_TOLERANCE_RAD = np.radians(0.5)
# The tolerance grows by what the mirror's acceleration can do to its rate within a batch.
_MAX_ACCELERATION_RAD_S2 = 100.0
_MAX_ACCELERATION_TIME_S = 0.2
_MAX_NEIGHBOUR_SWEEPS = 4.5  # readings are still compared across up to three missing sweeps
_MIN_NEIGHBOUR_PAIRS = 3  # the median of fewer rates cannot outvote a false one
_HISTORY_READINGS = 8  # kept from earlier batches, so that a short batch can be checked too


def encoder_angles(identity: Identity, packets: Array) -> tuple[Array, Array]:
    """Convert n packets' counts to spin and tilt [n] in radians, by `identity`'s counts a turn."""
    spin_rad = packets["spin_count"] * (2 * np.pi / identity.spin_counts)
    tilt_rad = packets["tilt_count"] * (2 * np.pi / identity.tilt_counts)
    return spin_rad, tilt_rad


class GlitchFilter:
    """Finds the false encoder readings in a stream of packets."""

    def __init__(self, identity: Identity, sweep_time_s: float) -> None:
        self._identity = identity
        self._max_neighbour_gap_s = _MAX_NEIGHBOUR_SWEEPS * sweep_time_s
        self._recent_time_s = np.empty(0)
        self._recent_angles_rad = np.empty((2, 0))  # [spin and tilt, readings]

    def find_plausible(self, packets: Array) -> Array:
        """Check the next batch of the stream.

        Args:
            packets: [n] of `packet_type`, in sequence order, and not empty.

        Returns:
            [n], False for each glitch. A reading that has no neighbour to check it against passes.
        """
        time_s = np.concatenate([self._recent_time_s, packets["time_ns"] * 1e-9])
        angles_rad = np.hstack([self._recent_angles_rad, encoder_angles(self._identity, packets)])
        self._recent_time_s = time_s[-_HISTORY_READINGS:]
        self._recent_angles_rad = angles_rad[:, -_HISTORY_READINGS:]
        is_plausible = self._check_readings(time_s, angles_rad)
        return is_plausible[-len(packets) :]

    def _check_readings(self, time_s: Array, angles_rad: Array) -> Array:
        """Return which of n readings are plausible, from their times and [2, n] spin and tilt.

        Neighbours are successive readings that are close in time. With too few of them, all pass.
        """
        # Each of these has an entry for every pair of successive readings.
        steps_s = np.diff(time_s)
        steps_rad = wrap_angle(np.diff(angles_rad))
        are_neighbours = (steps_s > 0) & (steps_s < self._max_neighbour_gap_s)
        if np.count_nonzero(are_neighbours) < _MIN_NEIGHBOUR_PAIRS:
            return np.ones(len(time_s), bool)

        rates_rad_s = steps_rad[:, are_neighbours] / steps_s[are_neighbours]
        median_rate_rad_s = np.median(rates_rad_s, axis=1, keepdims=True)
        # [2, n - 1]: how far each step is from the one that the median rate predicts.
        residuals_rad = np.abs(steps_rad - median_rate_rad_s * steps_s)
        acceleration_time_s = min(np.ptp(time_s), _MAX_ACCELERATION_TIME_S)
        max_rate_change_rad_s = _MAX_ACCELERATION_RAD_S2 * acceleration_time_s
        # The true rate may differ from the median by that much, which widens each step's tolerance.
        tolerance_rad = _TOLERANCE_RAD + max_rate_change_rad_s * steps_s
        are_consistent = are_neighbours & (residuals_rad < tolerance_rad).all(axis=0)

        agrees_with_a_neighbour = _in_either_pair(are_consistent)
        has_a_neighbour = _in_either_pair(are_neighbours)
        return agrees_with_a_neighbour | ~has_a_neighbour


def _in_either_pair(pair_flags: Array) -> Array:
    """Turn flags on the n - 1 successive pairs into flags on the n readings that are in them."""
    with_previous = np.append(False, pair_flags)
    with_next = np.append(pair_flags, False)
    return with_previous | with_next
