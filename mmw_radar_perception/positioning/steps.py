"""Finding a step in a motion that is otherwise smooth, as when an RTK receiver loses its fix.

A pose is *suspect* if its innovation, its distance from an extrapolation of the poses before it, is
large for the stream's own noise. That alone cannot tell a step from a sudden stop, so the poses
that follow are awaited. A polynomial plus a step is then fitted to both sides, by least squares,
as in a regression discontinuity design. Each of the six axes has its own noise.

A *state* [6] is a position (m), and the turn (rad) about the frame's own axes, summed pose by pose.
"""

from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array

# Each side of a step is fitted over this time, and this many poses at least. A quartic follows a
# boom that bobs at 0.6 Hz for that long.
SIDE_S = 0.65
SIDE_POSES = 5
_FIT_DEGREE = 4
_EXTRAPOLATION_DEGREE = 2
# A step may be spread over this time. A slower one could be half a cycle of a boom that rings.
_MAX_SPREAD_S = 0.12
_SPREADS = 1, 2, 3, 4, 5, 7, 10  # the numbers of intervals that are tried
_EDGE_POSES = 3  # at least this many come before a step
# In sigmas. Noise must not make one step in a shift of poses. A likely one needs a partner.
_CERTAIN_SIGMAS = 7.0
_LIKELY_SIGMAS = 3.5
_MARGIN_SIGMAS = 3.0  # by which a step must fit better than a change of speed
_MIN_ABRUPT_SHARE = 0.5  # empirical: of a step, what the speeds next to it must leave unexplained
_MAX_CORRELATION = 0.9  # as of poses that are interpolated to ten times their own rate
_TINY = 1e-12
_STILL = 1e-9  # m or rad: equal but for rounding
_HEIGHT = 2  # its index in a state


@dataclass(frozen=True, eq=False)
class Step:
    """The step, or the short excursion, that best explains a window of states.

    Attributes:
        first: The index of the first state that has left the old level.
        settled: That of the first on the new level. Those from `first` up to it are unusable.
        returns: Whether it is an excursion, after which the states are on the old level again.
        size: [6] how far the states moved.
        sigma: [6] the standard error of that.
        is_abrupt: [6] whether a mere change of speed fails to explain it.
    """

    first: int
    settled: int
    returns: bool
    size: Array
    sigma: Array
    is_abrupt: Array

    def is_certain(self, least: Array) -> bool:
        """Tell whether it is beyond doubt on some axis, and at least `least` [6] there."""
        stands_out = np.abs(self.size) >= np.maximum(_CERTAIN_SIGMAS * self.sigma, least)
        return bool((stands_out & self.is_abrupt).any())

    def is_likely(self, least: Array) -> bool:
        """Tell whether it has half that evidence, which will do if a certain step undoes it.

        To find only one of a pair is worse than to miss both.
        """
        return bool((np.abs(self.likely_size()) >= least / 2).any())

    def likely_size(self) -> Array:
        """Return the size [6], with zero on the axes where it may well be noise."""
        return np.where(np.abs(self.size) >= _LIKELY_SIGMAS * self.sigma, self.size, 0.0)


def extrapolate(time_s: Array, states: Array) -> tuple[Array, Array]:
    """Fit a parabola to all but the last of these states [n, 6], and predict that one.

    Returns:
        Its innovation [6], and the autocovariance [2, 6] of the others about the parabola.
    """
    powers = np.vander(time_s[:-1] - time_s[-1], _EXTRAPOLATION_DEGREE + 1, increasing=True)
    from_last = states[:-1] - states[-1]
    coefficients = np.linalg.lstsq(powers, from_last, rcond=None)[0]
    return -coefficients[0], _autocovariance(from_last - powers @ coefficients, len(coefficients))


def is_change_of_station(states: Array, suspect: int, least: Array) -> bool:
    """Tell whether states [n, 6] stand exactly still, move or turn at once, and stand still again.

    No receiver is so quiet. That is motion which is reported coarsely: a list of stations, or a
    slow fix that is repeated. But no machine moves straight up or down.
    """
    two_before, before, after, two_after = states[suspect - 2 : suspect + 2]
    has_moved = np.delete(np.abs(after - before) >= least, _HEIGHT).any()
    return bool(has_moved and np.allclose([two_before, after], [before, two_after], 0, _STILL))


def fit_step(time_s: Array, states: Array, suspect: int, noise: Array, least: Array) -> Step:
    """Fit a polynomial plus each possible step or excursion near a suspect, and keep the best.

    Args:
        time_s: [n] increasing times.
        states: [n, 6], of which at least `SIDE_POSES` come before the suspect.
        suspect: Its index.
        noise: [2, 6] the stream's autocovariance so far. The fit's own misfit counts if greater.
        least: [6] the least step that matters, which weighs the axes against each other.
    """
    time_s, states = time_s - time_s[suspect], states - states[suspect]
    jitter = np.sqrt(noise[0])
    spans, shapes = _candidates(time_s, suspect)

    # With the polynomial projected out of both, each shape is a regression on one variable.
    basis, _ = np.linalg.qr(np.vander(time_s, _FIT_DEGREE + 1))
    rough_states = states - basis @ (basis.T @ states)
    sizes, rough_shapes, energy = _regress(shapes, basis, rough_states)
    scale = np.maximum(jitter, least / _CERTAIN_SIGMAS)
    best = int(np.argmax(energy * ((sizes / scale) ** 2).sum(axis=1)))

    size = sizes[best]
    residuals = rough_states - np.outer(rough_shapes[best], size)
    misfit = _autocovariance(residuals, basis.shape[1] + 1)
    scatter = np.maximum(_long_run_sigma(misfit), _long_run_sigma(noise))

    # The rival explanation is a sudden change of speed, whose shape is a hinge.
    hinges = np.maximum(time_s - time_s[1:-1, None], 0)
    hinge_sizes, _, hinge_energy = _regress(hinges, basis, rough_states)
    by_hinge = (hinge_energy[:, None] * hinge_sizes**2).max(axis=0)
    beats_hinge = energy[best] * size**2 - by_hinge > (_MARGIN_SIGMAS * scatter) ** 2

    first, settled, returns = spans[best].tolist()
    excess = _excess_move(time_s, states, first - 1, first if returns else settled)
    is_sudden = excess * np.sign(size) + jitter > _MIN_ABRUPT_SHARE * np.abs(size)
    sigma = scatter / np.sqrt(energy[best])
    return Step(first, settled, bool(returns), size, sigma, is_sudden & beats_hinge)


def _regress(shapes: Array, basis: Array, rough_states: Array) -> tuple[Array, Array, Array]:
    """Fit each shape [k, n] alone to states [n, 6] from which a basis has been projected out.

    Returns:
        The sizes [k, 6], the shapes less the basis [k, n], and their sums of squares [k].
    """
    rough_shapes = shapes - (shapes @ basis) @ basis.T
    energy = np.maximum((rough_shapes**2).sum(axis=1), _TINY)
    return rough_shapes @ rough_states / energy[:, None], rough_shapes, energy


def _autocovariance(residuals: Array, unknowns: int) -> Array:
    """Estimate the covariance [2, 6] at lags of 0 and 1 from a fit's residuals [n, 6]."""
    sums = [(residuals**2).sum(axis=0), (residuals[1:] * residuals[:-1]).sum(axis=0)]
    return np.array(sums) / max(len(residuals) - unknowns, 1)


def _long_run_sigma(autocovariance: Array) -> Array:
    """Find the sigma [6] of the white noise that would disturb a fit as much as this noise does.

    The errors of filtered or interpolated poses persist, so they average out less. They are taken
    to be a first-order autoregression.
    """
    variance, lagged = autocovariance
    correlation = np.clip(lagged / np.maximum(variance, _TINY), 0, _MAX_CORRELATION)
    return np.sqrt(variance * (1 + correlation) / (1 - correlation))


def _candidates(time_s: Array, suspect: int) -> tuple[Array, Array]:
    """List the steps anywhere in a window, and the excursions that begin at its suspect state.

    Returns:
        The `first`, `settled` and `returns` [k, 3] of each, and their shapes [k, n] of size 1: a
        linear ramp for a step, and a box for an excursion.
    """
    index = np.arange(len(time_s))
    start, spread = np.meshgrid(index[_EDGE_POSES - 1 :], _SPREADS)
    fits_in = (spread <= start) & (start + spread < len(index))
    start, end = start[fits_in], (start + spread)[fits_in]
    is_quick = (time_s[end] - time_s[start] <= _MAX_SPREAD_S) | (end - start == 1)
    start, end = start[is_quick], end[is_quick]
    ramps = (time_s - time_s[start, None]) / (time_s[end] - time_s[start])[:, None]
    back = index[suspect + 1 :]
    boxes = (suspect <= index) & (index < back[:, None])
    first = np.append(start + 1, np.full(len(back), suspect))
    spans = np.column_stack([first, np.append(end, back), np.arange(len(first)) >= len(start)])
    return spans, np.vstack([np.clip(ramps, 0, 1), boxes])


def _excess_move(time_s: Array, states: Array, start: int, end: int) -> Array:
    """Find how far [6] a move between two states goes beyond the speeds just before and after it.

    It is zero for a start or a stop, however sudden, since the speed then lies between the two.
    """
    count = end - start
    before, after = max(start - count, 0), min(end + count, len(time_s) - 1)
    edges = [before, start, end, after]
    durations_s = np.maximum(np.diff(time_s[edges]), _TINY)
    speeds = np.diff(states[edges], axis=0) / durations_s[:, None]
    return (speeds[1] - np.median(speeds, axis=0)) * durations_s[1]
