"""Whether each zone round a machine is clear, occupied or blind. This is not a rated safety device.

Echoes show that a zone is occupied. Only the beams show that it is clear: all of it must have been
swept lately, by a radar that could hear. Blind means that there is evidence of neither.

The zones' frame is fixed to the machine, with z up, and is by default ROS's `base_link`. A height
is a z in that frame. A range is the horizontal distance from that frame's origin, which need not
be where the radar is.
"""

import math

import numpy as np

from mmw_radar_core.points import Ghost, Scan
from mmw_radar_driver.beams import Beams
from mmw_radar_perception.evidence import Continuity
from mmw_radar_perception.geometry.poses import SitePoints, Trajectory, place_points
from mmw_radar_perception.guard.footprints import FootprintMapper
from mmw_radar_perception.guard.occupancy import Observation, ZoneOccupancy
from mmw_radar_perception.guard.report import GuardReport, ZoneState
from mmw_radar_perception.guard.settings import Guard
from mmw_radar_perception.guard.zones import Zone

_BEST_TO_WORST: tuple[ZoneState, ...] = "clear", "blind", "occupied"
_GHOSTS = [ghost for ghost in Ghost if ghost != Ghost.NONE]
_MAX_AGE_TURNS = 1.5  # half way between a beam that is on time and one that has missed a turn
_STAMP_JITTER_S = 0.05  # a block of sweeps; a radar's stamps go back further only in a clock step


class ZoneMonitor:
    """The states of all the zones of a machine, updated scan by scan.

    Args:
        cut_turn_s: The time of a turn, if clouds that come with no beams are only parts of one.

    Attributes:
        max_age_s: How long a part of a zone may go unseen, at the mirror's present speed.
    """

    def __init__(self, settings: Guard, cut_turn_s: float = 0.0) -> None:
        self._settings = settings
        self._cut_turn_s = cut_turn_s
        self.zones = [Zone(text) for text in settings.zones]
        self._occupancies = [ZoneOccupancy(zone, settings) for zone in self.zones]
        self._mapper = FootprintMapper(settings)
        self._continuity = Continuity(settings.blind_s)
        self._is_whole = False  # whether the latest scan was taken for a whole one
        self.max_age_s = settings.blind_s

    def add_scan(
        self, scan: Scan, mount: Trajectory, beams: Beams | None, may_clear: bool = True
    ) -> None:
        """Update every zone with a scan of the radar's, which may be any part of a turn.

        Args:
            scan: In the radar's frame. If points were dropped from it, it clears nothing.
            mount: The radar's one pose in the zones' frame.
            beams: Where it measured. With None the scan's echoes count, but it clears nothing.
            may_clear: If false, likewise, as for a scan that has come too late.
        """
        objects = self._select_objects(scan, mount)
        footprints, end_s = None, scan.end_s
        if beams is not None:
            footprints = self._mapper.map(beams, objects, mount)
            end_s = float(beams.time_s.max())
        turn_s = self._mapper.turn_s
        self.max_age_s = max(self._settings.blind_s, _MAX_AGE_TURNS * turn_s)
        self._restart_at_break(scan.start_s, end_s, is_whole=False)
        observation = Observation(
            end_s=end_s,
            objects=objects,
            footprints=footprints if may_clear and not scan.dropped else None,
            is_whole=False,
            turn_s=turn_s,
            max_age_s=self.max_age_s,
            noise_rise_db=self._mapper.noise_rise_db,
        )
        for occupancy in self._occupancies:
            occupancy.add(observation)

    def add_whole_scan(self, scan: Scan, mount: Trajectory) -> None:
        """Update every zone with a cloud that has no beams, and is trusted to show all of them.

        If a turn is cut into several, those of the last turn together are trusted to. The arguments
        are those of `add_scan`.
        """
        self.max_age_s = max(self._settings.blind_s, _MAX_AGE_TURNS * self._cut_turn_s)
        self._restart_at_break(scan.start_s, scan.start_s, is_whole=True)
        observation = Observation(
            end_s=scan.end_s,
            objects=self._select_objects(scan, mount),
            footprints=None,
            is_whole=not scan.dropped,
            turn_s=self._cut_turn_s,
            max_age_s=self.max_age_s,
            noise_rise_db=0.0,
        )
        for occupancy in self._occupancies:
            occupancy.add(observation)

    def set_blind(self) -> None:
        """Make every zone blind, because the radar's scans are missing or cannot be trusted."""
        for occupancy in self._occupancies:
            occupancy.set_blind()

    def report(self, time_s: float) -> GuardReport:
        """Return each zone's state and the worst of them, stamped with this time."""
        zones = tuple(occupancy.report() for occupancy in self._occupancies)
        worst_state = max((zone.state for zone in zones), key=_BEST_TO_WORST.index)
        return GuardReport(time_s, worst_state, zones)

    def why_unseen(self) -> str:
        """Say why each zone that is blind for want of being seen is so; "" if there is none."""
        return "; ".join(
            f"{occupancy.zone.name} is blind: {occupancy.coverage.obstacle}"
            for occupancy in self._occupancies
            if occupancy.is_unseen and occupancy.report().state == "blind"
        )

    def _select_objects(self, scan: Scan, mount: Trajectory) -> SitePoints:
        """Place the echoes in the zones' frame, and keep those that count as objects.

        Their signal-to-noise ratio (SNR) must reach `guard.min_snr_db`, their z must lie within
        `guard.heights_m`, and they must not be marked as the receiver's own ghosts.
        """
        points = place_points(scan.points, mount, max_gap_s=math.inf)  # one pose serves all times
        lowest_m, highest_m = self._settings.heights_m
        z_m = points.xyz_m[:, 2]
        within_heights = (z_m >= lowest_m) & (z_m <= highest_m)
        strong = points.snr_db >= self._settings.min_snr_db
        without_snr = points.snr_db <= 0  # as in the cloud of another kind of sensor
        return points[(strong | without_snr) & within_heights & ~np.isin(points.ghost, _GHOSTS)]

    def _restart_at_break(self, start_s: float, end_s: float, is_whole: bool) -> None:
        """Forget the evidence at a gap, a clock step or a change of sensor.

        Whole scans may be stamped by hand, and each stands alone, so they have no gaps.
        """
        self._continuity.max_gap_s = math.inf if is_whole else self.max_age_s
        self._continuity.max_overlap_s = self.max_age_s if is_whole else _STAMP_JITTER_S
        if self._continuity.advance(start_s) is None or is_whole != self._is_whole:
            self.set_blind()
        self._continuity.advance(end_s)
        self._is_whole = is_whole
