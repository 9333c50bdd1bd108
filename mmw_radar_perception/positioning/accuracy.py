"""Keeping out the poses that their own publisher calls poor."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.pose_settings import PoseSettings

_AXES = "x", "y", "z", "roll", "pitch", "yaw"


@dataclass(frozen=True, eq=False)
class ReportedPose:
    """A pose with what its publisher says of it.

    Attributes:
        row: `time x y z qx qy qz qw`. Empty if there is a fault.
        sigma: [6] of its position (m) and orientation (rad); NaN where it is not stated.
        fault: Why the messages gave no pose, and what to check.
    """

    row: Sequence[float] = ()
    sigma: Array = field(default_factory=lambda: np.full(6, np.nan))
    fault: str = ""


def stated_sigmas(covariance: Sequence[float]) -> Array:
    """Take the sigmas from a flat covariance matrix. A variance of 0 or -1 is unknown: NaN."""
    size = math.isqrt(len(covariance))
    variance = np.asarray(covariance, float)[:: size + 1]
    return np.sqrt(np.where(variance > 0, variance, np.nan))


class AccuracyGate:
    """Rejects a pose whose stated sigma is over `pose.max_sigma_m` or `pose.max_sigma_deg`.

    Many publishers fill in a large constant, which says nothing of any one pose. So an axis is held
    to its limit only once the stream has met it, unless `pose.strict_sigma` is set.
    """

    def __init__(self, settings: PoseSettings) -> None:
        self._limit = np.repeat([settings.max_sigma_m, math.radians(settings.max_sigma_deg)], 3)
        self._is_enforced = np.full(6, settings.strict_sigma)

    def learn(self, pose: ReportedPose) -> None:
        """Note the axes on which a pose meets the limit. A recording can show all of its first."""
        self._is_enforced |= pose.sigma <= self._limit

    def check(self, pose: ReportedPose) -> tuple[bool, str]:
        """Tell whether a pose may be used, and what to warn of, if anything."""
        if pose.fault:
            return False, f"poses are left out: {pose.fault}"
        self.learn(pose)
        is_over = pose.sigma > self._limit
        if (is_poor := is_over & self._is_enforced).any():
            return False, f"poses are left out: {self._describe(is_poor)}"
        if is_over.any():
            return True, (
                f"{self._describe(is_over)} and always has been; the poses are used, so raise "
                "that, or set pose.strict_sigma to leave them out"
            )
        return True, ""

    def _describe(self, is_over: Array) -> str:
        axis = int(is_over.argmax())
        limit = self._limit[axis]
        name, limit = ("m", limit) if axis < 3 else ("deg", math.degrees(limit))
        return f"the stated sigma of {_AXES[axis]} is over pose.max_sigma_{name} ({limit:g})"
