"""The sway: the part of the poses' error that varies, as a boom flexes or a satellite fix wanders.

It is a rise and two tilts about the sensor, interpolated linearly between knots in time. Its prior
is a sum of Gaussian processes with a mean of zero, so the reported poses stay right on average, and
nothing can drift:

- *flex*, which oscillates;
- *wander*, which may stay to one side for seconds, as after a lost fix or under a full bucket;
- a *nugget* of white noise. It stands for the errors that the echoes of one moment share, keeps the
  fit from trusting them too much, and is no part of the correction.

The amplitudes of the first two are learned from moment to moment (automatic relevance
determination). So poses that have been good are hardly moved, and they hold the datum while a later
stretch is far off.
"""

from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array

KNOT_S = 0.3
COMPONENTS = 3  # at each knot: the rise, and the tilts about east and north
_LEVER_M = 30.0  # a tilt is given as the rise that it causes this far away, so all are in metres

_FLEX_BAND_HZ = 0.15, 0.6  # assumed; the knots can follow nothing faster
_WANDER_S = 1.5  # the correlation time
_NUGGET_M = 0.02

# Each of these is for the flex, and then for the wander.
_AMPLITUDE_SPANS_S = np.array([5.0, 2.0])  # sigma of the Gaussian window in which it is learned
_NEW_AMPLITUDES_M = np.array([0.1, 0.1])  # the least at a knot that has not been fitted yet
_MIN_AMPLITUDE_M = 0.005
_MAX_AMPLITUDE_M = 1.0
_INERTIA_KNOTS = 0.2  # an amplitude's last value counts as this many knots that bear it out


@dataclass(frozen=True, eq=False)
class Sway:
    """An estimate of the sway.

    Attributes:
        knots: [knots] Their times, as increasing multiples of `KNOT_S`. There may be gaps.
        values_m: [knots, 3] What the poses need added: a rise, and turns about east and north.
        amplitude_m: [2, 3, knots] The prior's standard deviation of each: flex, and wander.
    """

    knots: Array
    values_m: Array
    amplitude_m: Array

    @classmethod
    def over(cls, time_s: Array, earlier: "Sway | None" = None) -> "Sway":
        """Lay knots on either side of these times, and start them from an earlier estimate."""
        before = np.unique(time_s // KNOT_S)
        knots = np.union1d(before, before + 1)
        least_m = np.tile(_NEW_AMPLITUDES_M[:, None, None], (1, COMPONENTS, len(knots)))
        if earlier is None:
            return cls(knots, np.zeros((len(knots), COMPONENTS)), least_m)
        latest = np.maximum(np.searchsorted(earlier.knots, knots, side="right") - 1, 0)
        is_new = earlier.knots[latest] != knots
        amplitude_m = np.maximum(earlier.amplitude_m[..., latest], least_m * is_new)
        return cls(knots, earlier.values_m[latest], amplitude_m)

    @property
    def wander_m(self) -> float:
        """The amplitude that the wander has had most of the time, in its greatest component."""
        return float(np.median(self.amplitude_m[1], axis=1).max())

    def bracket(self, time_s: Array) -> tuple[Array, Array]:
        """Return the index of the knot before each time, and how far it is on to the next."""
        before = np.searchsorted(self.knots, time_s // KNOT_S, side="right") - 1
        before = np.clip(before, 0, len(self.knots) - 2)
        return before, np.clip(time_s / KNOT_S - self.knots[before], 0, 1)

    def moves_m(self, time_s: Array, lever_m: Array) -> Array:
        """Return the correction [n, 3] of points at these times and offsets from the sensor."""
        before, fraction = self.bracket(time_s)
        start_m, end_m = self.values_m[before], self.values_m[before + 1]
        rise_m, about_east_m, about_north_m = (start_m + fraction[:, None] * (end_m - start_m)).T
        east, north, up = lever_m.T / _LEVER_M
        lift_m = rise_m + about_east_m * north - about_north_m * east
        return np.column_stack([about_north_m * up, -about_east_m * up, lift_m])


class SwayPrior:
    """The prior of a sway's values, at its present amplitudes."""

    def __init__(self, sway: Sway) -> None:
        self._sway = sway
        self._lag_s = np.abs(sway.knots[:, None] - sway.knots) * KNOT_S
        correlations = np.array([_flat_band(self._lag_s), _matern(self._lag_s)])
        amplitude_m = sway.amplitude_m
        # [2, 3, knots, knots], and then [3, knots, knots]: the components are independent.
        self._covariances = (
            correlations[:, None] * amplitude_m[..., None] * amplitude_m[..., None, :]
        )
        nugget = _NUGGET_M**2 * np.eye(len(sway.knots))
        self._information = np.linalg.inv(self._covariances.sum(axis=0) + nugget)

    def add_information(self, matrix: Array) -> None:
        """Add the inverse of its covariance to a matrix over the values, knot by knot, in place."""
        for component, information in enumerate(self._information):
            matrix[component::COMPONENTS, component::COMPONENTS] += information

    def posterior(self, mean_m: Array, covariance_m2: Array) -> Sway:
        """Split fitted values into flex, wander and nugget, and learn new amplitudes from them.

        That is MacKay's update. Each variance is scaled by the ratio of the squares of the values
        round it to what the prior expected those to be. Where the data have determined nothing,
        both are zero, and it stays as it is.

        Args:
            mean_m: [knots × 3] The posterior's mean, knot by knot.
            covariance_m2: [knots × 3, knots × 3] Its covariance.
        """
        gain = self._covariances @ self._information
        parts_m = np.einsum("pcij,jc->pci", gain, mean_m.reshape(-1, COMPONENTS))
        posterior_m2 = np.array(
            [covariance_m2[c::COMPONENTS, c::COMPONENTS] for c in range(COMPONENTS)]
        )
        expected_m2 = np.einsum("pcij,pcij->pci", self._covariances - gain @ posterior_m2, gain)

        windows = np.exp(-((self._lag_s / _AMPLITUDE_SPANS_S[:, None, None]) ** 2) / 2)

        def local_sum(values: Array) -> Array:
            sums = values @ windows
            sums[:, 1:] = sums[:, 1:].mean(axis=1, keepdims=True)  # no direction of tilt is special
            return sums

        prior_m2 = self._sway.amplitude_m**2
        power_m2 = local_sum(parts_m**2) + _INERTIA_KNOTS * prior_m2
        determined = local_sum(np.maximum(expected_m2, 0) / prior_m2) + _INERTIA_KNOTS
        amplitude_m = np.clip(np.sqrt(power_m2 / determined), _MIN_AMPLITUDE_M, _MAX_AMPLITUDE_M)
        return Sway(self._sway.knots, parts_m.sum(axis=0).T, amplitude_m)


def sway_derivatives(lever_m: Array, normal: Array) -> Array:
    """Return how far each component of the sway raises points over planes, as [n, 3]."""
    torque = np.cross(lever_m, normal) / _LEVER_M  # normal · (ω × lever) = ω · (lever × normal)
    return np.column_stack([normal[:, 2], torque[:, :2]])


def _flat_band(lag_s: Array) -> Array:
    """Return the correlation of noise that has a flat spectrum, within `_FLEX_BAND_HZ`."""
    low_hz, high_hz = _FLEX_BAND_HZ
    return np.sinc((high_hz - low_hz) * lag_s) * np.cos(np.pi * (low_hz + high_hz) * lag_s)


def _matern(lag_s: Array) -> Array:
    """Return Matérn's correlation of order 3/2."""
    lag = np.sqrt(3) * lag_s / _WANDER_S
    return (1 + lag) * np.exp(-lag)
