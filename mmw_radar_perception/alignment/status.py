"""What the running correction has found of the poses, for reports and diagnostics."""

from dataclasses import dataclass, replace

from mmw_radar_core.records import reported

# The mount is taken to be wrong once it misplaces the ground by the first, and right again under
# the second. The first is the shallowest change that volumes count.
_MOUNT_WRONG_M, _MOUNT_RIGHT_M = 0.15, 0.10
_MIN_WINDOW_S = 10.0  # a shorter stretch cannot tell a wrong mount from a slow sway


@dataclass(frozen=True)
class PoseStatus:
    """How good the poses are, as the ground shows them. A value that is unknown is null."""

    correction_m: float | None = reported(
        "How far the last points were raised or lowered (median)", low=0
    )
    sigma_m: float | None = reported("The sigma that their poses still add (median)", low=0)
    mount_error_m: float | None = reported(
        "Rms height by which a wrong mount, delay or range offset misplaces the ground", low=0
    )
    mount_moved: bool | None = reported("Whether that is enough to call for `align`")
    matches_reference: bool | None = reported(
        "Whether enough of the ground in view agrees with the reference survey to correct by"
    )

    @classmethod
    def unknown(cls) -> "PoseStatus":
        """Make the status of poses that have shown nothing yet."""
        return cls(None, None, None, None, None)

    def updated(
        self,
        window_s: float,
        correction_m: float,
        sigma_m: float,
        mounting_m: float,
        matches_reference: bool | None,
    ) -> "PoseStatus":
        """Take in the figures of one adjustment, of a window of this length."""
        latest = replace(
            self, correction_m=correction_m, sigma_m=sigma_m, matches_reference=matches_reference
        )
        if window_s < _MIN_WINDOW_S:
            return latest
        limit_m = _MOUNT_RIGHT_M if self.mount_moved else _MOUNT_WRONG_M
        return replace(latest, mount_error_m=mounting_m, mount_moved=mounting_m > limit_m)

    @property
    def warning(self) -> str:
        """What the user should do about the poses. Empty if nothing."""
        warnings = []
        if self.mount_moved:
            datum = "check the survey's height datum, and " if self.matches_reference else ""
            warnings.append(
                f"the mount seems to have moved: the ground is misplaced by "
                f"{self.mount_error_m:.1f} m; {datum}run `mmw-radar align`"
            )
        if self.matches_reference is False:
            warnings.append(
                "the reference survey matches too little of the ground to correct the poses; "
                "check its extent, date and height datum"
            )
        return "; ".join(warnings)
