"""Tell where a reference survey lies against the poses, before any of that is put down to a mount.

A survey on another datum has the ground's shape, but is shifted up or sideways. A mount could mimic
much of that, and would then be wrong for every map that is made without the survey.
"""

import numpy as np
from scipy import ndimage, signal

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, warn
from mmw_radar_perception.alignment.anchors import SurveyAnchor
from mmw_radar_perception.alignment.installation_fit import InstallationFit
from mmw_radar_perception.alignment.mounting import LARGE_ERRORS, PER_SENSOR, POSITION
from mmw_radar_perception.geometry.surface import Surface

_MAX_RISE_M = 2.0  # nobody measures a mount's height worse than this
_MAX_SHIFT_M = 0.25  # sideways; a drone's survey and a satellite fix are each good to centimetres
_SHIFT_SIGMAS = 5.0  # formal ones, which are too small
_SHIFT_PRIOR_M = 2.0

# The histogram of the ground's height over the reference, in which unchanged ground is a peak.
_BIN_M = 0.01
_BLUR_M = 0.04
_SPAN_M = 50.0  # to each side of the median
_RIVAL_HEIGHT = 0.3  # of the highest peak; a lesser one is a patch that was graded
_RIVAL_PROMINENCE = 0.07  # likewise; a lesser one is noise


def tie_to(reference: Surface, fit: InstallationFit) -> None:
    """Bring the unchanged ground on to the reference, with the height between them left open.

    Raises:
        InputError: The reference does not cover the ground.
    """
    fit.anchor = SurveyAnchor(reference)
    if fit.tie(fit.placed, np.inf) is None:
        east_m, north_m = np.median(fit.placed.centres_m[:, :2], axis=0)
        west_m, south_m, far_east_m, far_north_m = reference.bounds
        raise InputError(
            f"the reference has no heights where the radar looked, round {east_m:.0f} E "
            f"{north_m:.0f} N; it spans {west_m:.0f} to {far_east_m:.0f} E and {south_m:.0f} to "
            f"{far_north_m:.0f} N; give a survey of this place, in the poses' coordinates"
        )
    fit.datum_m = float(np.median(_levels_m(fit)))
    fit.settle_rigid()
    fit.match_relief()
    _choose_level(fit)
    fit.settle_rigid(from_afar=False)


def _choose_level(fit: InstallationFit) -> None:
    """Move a fit to the ground that is unchanged, if it has settled on a wide, even cut.

    Such a cut fits the reference as well as the rest does. So the highest level that a mount could
    explain is chosen: machines dig in even layers, but do not dump in them.
    """
    levels_m = _levels_m(fit)
    is_possible = np.abs(_rise_m(fit) - levels_m) <= _MAX_RISE_M
    if is_possible.any():
        levels_m = levels_m[is_possible]
    if len(levels_m) > 1:
        warn(
            f"much of the ground fits the reference at each of two heights, "
            f"{levels_m[-1] - levels_m[-2]:.2f} m apart; the lower part is taken to have been dug"
        )
    fit.datum_m += levels_m[-1]


def check_position(fit: InstallationFit) -> None:
    """Refuse a reference that would fit much better if it were moved sideways.

    That is a score test: one more Gauss-Newton step, with the shift as two more unknowns.
    """
    placed, ties = fit.placed, fit.ties
    if ties is None:
        return
    rows = np.vstack([fit.rises_by_error_m(), placed.patches.normal.T[:2]])
    prior_sigma = np.append(LARGE_ERRORS, [_SHIFT_PRIOR_M] * 2)
    matrix = rows * ties.weight @ rows.T + np.diag(prior_sigma**-2)
    right_side = -rows @ (ties.weight * ties.residual_m)
    errors = slice(PER_SENSOR)
    matrix[errors, errors] += placed.overlap.matrix[errors, errors]
    right_side[errors] += placed.overlap.right_side[errors]

    covariance = np.linalg.inv(matrix)
    shift_m = (covariance @ right_side)[PER_SENSOR:]
    sigmas = np.sqrt(shift_m @ np.linalg.solve(covariance[PER_SENSOR:, PER_SENSOR:], shift_m))
    distance_m = np.linalg.norm(shift_m)
    if distance_m > _MAX_SHIFT_M and sigmas > _SHIFT_SIGMAS:
        raise InputError(
            f"the reference seems to lie {distance_m:.1f} m or more to one side of the ground, "
            "which no mount explains; check that it is on the poses' horizontal datum"
        )


def take_up_datum(fit: InstallationFit) -> None:
    """Put the height between the ground and the reference down to the mount.

    Raises:
        InputError: It is too great for that.
    """
    rise_m = _rise_m(fit)
    if abs(rise_m) > _MAX_RISE_M:
        raise InputError(
            f"the reference has the ground's shape, but lies {abs(rise_m):.1f} m "
            f"{'higher' if rise_m > 0 else 'lower'}; put it and the poses on one height datum, "
            "or, if the mount is really that far off, correct pose.mount_xyz_m first"
        )
    errors = fit.errors
    errors[POSITION] -= fit.datum_m * _up(fit)
    fit.errors, fit.datum_m = errors, 0.0


def _levels_m(fit: InstallationFit) -> Array:
    """Return the heights over the reference at which much of the ground lies, lowest first."""
    ties = fit.tie(fit.placed, np.inf)
    if ties is None:
        return np.zeros(1)
    heights_m = ties.residual_m[ties.residual_m != 0]
    edges_m = np.median(heights_m) + np.arange(-_SPAN_M, _SPAN_M, _BIN_M)
    counts, _ = np.histogram(heights_m, edges_m)
    density = ndimage.gaussian_filter1d(counts.astype(float), _BLUR_M / _BIN_M)
    top = density.max()
    peaks, _ = signal.find_peaks(density, _RIVAL_HEIGHT * top, prominence=_RIVAL_PROMINENCE * top)
    return edges_m[peaks] + _BIN_M / 2 if len(peaks) else np.zeros(1)


def _rise_m(fit: InstallationFit) -> float:
    """Return how far the mount would have to be raised, in all, to meet the reference."""
    return float(fit.errors[POSITION] @ _up(fit) - fit.datum_m)


def _up(fit: InstallationFit) -> Array:
    """Return the vertical [3] in the posed frame."""
    return fit.mounting.shift_axes[:, 2].mean(axis=0)
