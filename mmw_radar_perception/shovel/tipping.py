"""Telling from the bucket's poses that it has been tipped far enough to pour out its load.

The bucket's frame has z up out of its mouth, and the site frame has z up. The *tilt* is the angle
between the two. A dipper that dumps through its door is never tipped, and only its passes show it.
"""

import math

from mmw_radar_perception.geometry.poses import Trajectory

_MIN_TIPPED_S = 0.3  # rock takes longer than this to pour, so a briefer tilt is a glitch


class TipCounter:
    """Counts the times that the bucket has been tipped.

    Attributes:
        count: It rises once for each spell past the tilt that pours.
    """

    def __init__(self, dump_tilt_deg: float) -> None:
        self.count = 0
        self._pouring_cosine = math.cos(math.radians(dump_tilt_deg))
        self._read_until_s = -math.inf
        self._tipped_since_s = math.inf  # the start of the present spell
        self._is_counted = False

    def advance(self, bucket: Trajectory, until_s: float) -> None:
        """Read those of the bucket's poses in the site frame that are new, up to this time."""
        if until_s < self._read_until_s:  # the clock has stepped back
            self._tipped_since_s = math.inf
        first, end = bucket.time_s.searchsorted([self._read_until_s, until_s], side="right")
        self._read_until_s = until_s
        x, y, _, _ = bucket.quaternion[first:end].T
        tilt_cosine = 1 - 2 * (x**2 + y**2)  # the last element of the rotation matrix
        for time_s, cosine in zip(bucket.time_s[first:end], tilt_cosine, strict=True):
            if cosine > self._pouring_cosine:
                self._tipped_since_s, self._is_counted = math.inf, False
                continue
            self._tipped_since_s = min(self._tipped_since_s, time_s)
            if time_s - self._tipped_since_s >= _MIN_TIPPED_S and not self._is_counted:
                self.count += 1
                self._is_counted = True
