"""Align a sensor from a few ordinary swings: find its mount, the poses' delay and its range offset.

The passes over each patch of ground must agree with each other, and with a reference survey where
the ground has not changed since. A fit that does not explain the data is refused, with the cause.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import stats

from mmw_radar_core.arrays import Array
from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.points import Points
from mmw_radar_core.records import known, reported
from mmw_radar_perception.alignment.datum import check_position, take_up_datum, tie_to
from mmw_radar_perception.alignment.disagreement import Disagreement
from mmw_radar_perception.alignment.installation import Installation
from mmw_radar_perception.alignment.installation_fit import InstallationFit
from mmw_radar_perception.alignment.mounting import ANGLES, DELAY, PER_SENSOR, POSITION, RANGE
from mmw_radar_perception.alignment.precision import Precision
from mmw_radar_perception.alignment.swings import Swings
from mmw_radar_perception.dragline.settings import Machine
from mmw_radar_perception.dragline.survey import is_on_machine
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_perception.geometry.surface import Surface
from mmw_radar_perception.sensors.mounts import MAIN, Sensor, find_sensor, list_sensors

VALUE_NAMES = "x", "y", "z", "roll", "pitch", "yaw", "delay", "range offset"

_SIGNIFICANCE = 0.05  # the chance that an installation which is right is changed all the same
_MAX_LAST_STEP_M = 0.02
_MAX_BETWEEN_PASSES_M = 0.35  # a good fit leaves 0.1 to 0.15 m, and a false one 0.45 or more
_MIN_UNCHANGED = 0.2
# A quarter of the ground may lie close to that of a like place, by chance. So unless half fits the
# reference, what does must fit about as well as the passes fit each other.
_SURELY_UNCHANGED = 0.5
_MAX_MISFIT_RATIO = 1.4
_CHECK_SETUP = "check that pose.mount_* is right to 5° and 1 m, and the poses' clock to 0.5 s"


@dataclass(frozen=True)
class AlignmentReport:
    """An installation's new settings. One that the data could not show is as it was."""

    mount_xyz_m: tuple[float, ...] = reported("The new `pose.mount_xyz_m`")
    mount_xyz_sigma_m: tuple[float | None, ...] = reported("Its sigmas; null where not shown")
    mount_rpy_deg: tuple[float, ...] = reported("The new `pose.mount_rpy_deg`")
    mount_rpy_sigma_deg: tuple[float | None, ...] = reported("Its sigmas; null where not shown")
    delay_s: float = reported("The new `pose.delay_s`")
    delay_sigma_s: float | None = reported("Its sigma; null if not shown", low=0)
    range_offset_m: float = reported("The new `terrain.range_offset_m`, which is added to ranges")
    range_offset_sigma_m: float | None = reported("Its sigma; null if not shown", low=0)
    not_shown: tuple[str, ...] = reported("The values that the motion and the ground did not show")
    changed: bool = reported("False if the old values were right within the sigmas, and are kept")
    misfit_before_m: float = reported("From the reference, or else between passes; a robust rms")
    misfit_after_m: float = reported("The same with the new values. The boom's sway is left in.")
    misfit_without_sway_m: float = reported("The same once the sway is corrected too")
    unchanged_fraction: float | None = reported("Of the reference's ground in view", low=0, high=1)
    used_s: float = reported("The length of the stretch of the recording that was used", low=0)


@dataclass(frozen=True, eq=False)
class Alignment:
    """The result of aligning a sensor.

    Attributes:
        old: The installation as it was configured.
        new: As it was found.
        before: How the ground disagreed with the old one.
        after: How it does with the new.
    """

    report: AlignmentReport
    old: Installation
    new: Installation
    before: Disagreement
    after: Disagreement


def align_installation(
    clouds: Iterable[Points],
    poses: Trajectory,
    config: Config,
    reference: Surface | None = None,
    frame: str | None = None,
) -> Alignment:
    """Estimate a sensor's installation by strip adjustment, starting from the configured one.

    Args:
        clouds: Its points in its own frame, in order of time. They are read one cloud at a time.
        poses: The machine's, as reported: without the mount and the delay applied.
        reference: An earlier survey, in the poses' coordinates. Without one, only the overlap of
            the passes is used, which cannot show every value.
        frame: The sensor's, if it is not the main one but listed under `extra_sensors`.

    Raises:
        InputError: The data show nothing, or no installation near the configured one explains them.
    """
    sensor = list_sensors(config)[MAIN] if frame is None else find_sensor(config, frame)
    old = Installation(sensor.pose, sensor.range_offset_m)
    unmasked = _without_machine(clouds, sensor, config.get(Machine))
    fit = InstallationFit(Swings.of(unmasked, poses, old, config))

    fit.settle_rigid()
    fit.resample()
    fit.settle_swaying()
    _check_agreement(fit)
    if reference is not None:
        tie_to(reference, fit)
        fit.resample()
        fit.settle_swaying()
        _check_agreement(fit)
        check_position(fit)
        take_up_datum(fit)

    precision = Precision.of(fit)
    fit.is_held = precision.not_shown()
    fit.resample()
    last_step_m = fit.settle_swaying()
    _check_result(fit, last_step_m)

    errors = np.where(fit.is_held, 0, fit.errors)
    by_chance = stats.chi2.isf(_SIGNIFICANCE, np.count_nonzero(~fit.is_held))
    if precision.chi_square(errors, fit.is_held) < by_chance:
        errors = np.zeros(PER_SENSOR)
    return _summarise(fit, old, errors, precision.sigmas(fit.is_held))


def _without_machine(
    clouds: Iterable[Points], sensor: Sensor, machine: Machine
) -> Iterator[Points]:
    """Yield the echoes that are neither ghosts, nor on the boom or the house."""
    for cloud in clouds:
        echoes = cloud.without_ghosts()
        if sensor.in_main is not None:
            echoes = echoes[~is_on_machine(sensor.to_main_frame(echoes.xyz_m), machine)]
        yield echoes


def _check_agreement(fit: InstallationFit) -> None:
    """Refuse a fit after which the passes, or the reference, still disagree."""
    left = fit.disagreement()
    if left.between_passes_m > _MAX_BETWEEN_PASSES_M:
        raise InputError(
            f"no mount makes the passes agree: they still differ by {left.between_passes_m:.2f} m; "
            f"{_CHECK_SETUP}"
        )
    unchanged = left.unchanged_fraction or 0
    is_chance = left.from_reference_m > _MAX_MISFIT_RATIO * left.between_passes_m
    if fit.anchor and unchanged < (_SURELY_UNCHANGED if is_chance else _MIN_UNCHANGED):
        raise InputError(
            f"no mount fits the ground to the reference: only {unchanged:.0%} of it comes near; "
            "it must be a recent survey of this place, with heights in metres; if it is, "
            f"{_CHECK_SETUP}"
        )


def _check_result(fit: InstallationFit, last_step_m: float) -> None:
    if fit.is_held.all():
        raise InputError(
            "the passes do not overlap from different places, so they show no value; "
            "record a swing out and back, or give a reference survey"
        )
    if last_step_m > _MAX_LAST_STEP_M:
        raise InputError(f"the fit does not converge; {_CHECK_SETUP}")
    _check_agreement(fit)


def _summarise(fit: InstallationFit, old: Installation, errors: Array, sigmas: Array) -> Alignment:
    final = fit.disagreement()
    before = fit.rigid_disagreement(np.zeros(PER_SENSOR), final)
    after = fit.rigid_disagreement(errors, final)
    new = old.corrected(errors)
    report = AlignmentReport(
        mount_xyz_m=new.pose.mount_xyz_m,
        mount_xyz_sigma_m=tuple(map(known, sigmas[POSITION])),
        mount_rpy_deg=new.pose.mount_rpy_deg,
        mount_rpy_sigma_deg=tuple(map(known, np.degrees(sigmas[ANGLES]))),
        delay_s=new.pose.delay_s,
        delay_sigma_s=known(sigmas[DELAY]),
        range_offset_m=new.range_offset_m,
        range_offset_sigma_m=known(sigmas[RANGE]),
        not_shown=tuple(np.array(VALUE_NAMES)[fit.is_held].tolist()),
        changed=bool(errors.any()),
        misfit_before_m=before.misfit_m,
        misfit_after_m=after.misfit_m,
        misfit_without_sway_m=final.misfit_m,
        unchanged_fraction=final.unchanged_fraction,
        used_s=float(np.ptp(fit.samples.time_s)),
    )
    return Alignment(report, old, new, before, after)
