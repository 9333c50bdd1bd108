"""Surveys a stope from a whole recording: the work of the `stope` command.

A stope is a cavity that has been mined out. A *scan* is the run of clouds in which the beam covers
it once. It is *whole* if its echoes span the scanner's bearings and elevations, and otherwise
*partial*. A *survey* fits walls and a floor to a scan. The site frame is fixed to the ground, z up.

monitor.py does the same for a live stream. Both cut their input into scans with gathering.py, which
ends a scan at a pause in the echoes or once the beam repeats its directions.
"""

from collections.abc import Iterable
from dataclasses import dataclass

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError, warn
from mmw_radar_core.points import Scan
from mmw_radar_core.pose_settings import PoseSettings
from mmw_radar_perception.geometry.mesh import Mesh
from mmw_radar_perception.geometry.poses import Trajectory, place_recording
from mmw_radar_perception.stope.cavity import Cavity
from mmw_radar_perception.stope.filling import Filling
from mmw_radar_perception.stope.gathering import GatheredScan, ScanGatherer
from mmw_radar_perception.stope.report import StopeReport
from mmw_radar_perception.stope.settings import Stope

# A partial scan that has under this share of the recording's directions is a mere fragment of it.
_MIN_SHARE_OF_DIRECTIONS = 0.9


@dataclass(frozen=True)
class StopeSurvey:
    """The result for a recording's last scan.

    Attributes:
        cavity: The walls and the floor that were fitted to that scan.
        history: The latest reports, oldest first, with those of earlier runs in `stope.history`.
    """

    cavity: Cavity
    history: tuple[StopeReport, ...]

    @property
    def report(self) -> StopeReport:
        return self.history[-1]

    @property
    def mesh(self) -> Mesh:
        """The closed surface of the void, the space still unfilled, in the site frame."""
        from_radar = self.cavity.mesh  # in the site's axes, with the radar at its origin
        return Mesh(from_radar.vertices + self.cavity.origin_m, from_radar.triangles)


def survey_stope(
    clouds: Iterable[Scan], poses: Trajectory, config: Config, name: str = "the recording"
) -> StopeSurvey:
    """Cut a recording into scans of the stope, survey each, and return the result for the last.

    Each scan's report is appended to the file `stope.history`, if one is set; but none is unless
    every scan gives a survey. If no scan is whole, partial ones are surveyed, with a warning.

    Args:
        clouds: From `ScanPipeline`, in the radar's frame and in order of time. Ghosts, the
            echoes that it marks as the receiver's own, are dropped here.
        poses: The radar's own poses in the site frame, with its mount already applied.
        config: Its `stope` section has the settings, and its `scanner` section the beam's limits.
        name: What a refusal calls the source of the clouds.

    Raises:
        InputError: If no echo has a pose, the scans are all fragments, one shows no cavity, or the
            history is of another kind or cannot be written.
    """
    filling = Filling(config)
    gathered = _gather_scans(clouds, poses, config)
    if not gathered:
        raise InputError(f"{name}: no echo was found; check the chirp values")
    scans = _choose_scans(gathered, config.get(Stope))
    cavities = [filling.survey(scan.points) for scan in scans]
    if not scans[-1].is_whole:
        warn(f"no scan is whole, so the void may be far out; {_advice(config.get(Stope))}")
    for cavity, scan in zip(cavities, scans, strict=True):
        filling.add(cavity, scan.end_s)  # appends its report to `filling.history` and the file
    if filling.journal.problem:
        raise InputError(f"{filling.journal.problem}; choose another place")
    return StopeSurvey(cavities[-1], tuple(filling.history))


def _gather_scans(clouds: Iterable[Scan], poses: Trajectory, config: Config) -> list[GatheredScan]:
    """Place the clouds in the site frame, and cut them into scans, whole or not."""
    max_gap_s = config.get(PoseSettings).max_gap_s
    gatherer = ScanGatherer(config)
    echoes = (cloud.points.without_ghosts() for cloud in clouds)
    scans = []
    for points in place_recording(echoes, poses, max_gap_s):
        scans += gatherer.add(points)
    return scans + gatherer.flush()


def _choose_scans(scans: list[GatheredScan], settings: Stope) -> list[GatheredScan]:
    """Return the whole scans or, with none, those that cover most of the recording's directions.

    Directions are counted in cells of bearing and elevation: `cells` are those with an echo. It
    warns if points are left out, and raises an InputError if no scan qualifies.
    """
    chosen = [scan for scan in scans if scan.is_whole]
    if not chosen:
        all_cells = frozenset().union(*(scan.cells for scan in scans))
        min_cells = _MIN_SHARE_OF_DIRECTIONS * len(all_cells)
        chosen = [scan for scan in scans if len(scan.cells) >= min_cells]
    if not chosen:
        raise InputError(
            f"long pauses cut the recording into {len(scans)} parts, and none is a whole scan; "
            + _advice(settings)
        )
    total = sum(scan.echoes for scan in scans)
    left_out = total - sum(scan.echoes for scan in chosen)
    if left_out:
        warn(f"{left_out} of {total} points belong to no whole scan and are left out")
    return chosen


def _advice(settings: Stope) -> str:
    """Say how to get a whole scan, for the end of a message."""
    return (
        f"scan all round, to within stope.reach_deg ({settings.reach_deg:g}°) of the scanner's "
        "lowest and highest elevations"
    )
