"""The state machine of one zone, with hysteresis in time and in space.

A zone is occupied after several passes of the beam in a row with an echo in it. It is clear once
all of it has been seen empty for a set time, and only for as long as all of it goes on being seen.
Otherwise it is blind. Passes are told apart by the time of a turn, not by how clouds were cut.
"""

import math
from dataclasses import dataclass

import numpy as np

from mmw_radar_perception.geometry.poses import SitePoints
from mmw_radar_perception.guard.coverage import ZoneCoverage
from mmw_radar_perception.guard.footprints import Footprints
from mmw_radar_perception.guard.report import ZoneReport, ZoneState
from mmw_radar_perception.guard.settings import Guard
from mmw_radar_perception.guard.zones import Zone

# Beams overlap, so an object this far over `guard.min_snr_db` shows in the next sweep as well: at
# the guard's 6 rev/s, the two-way gain there is at most 10 dB less. A fainter echo may be alone.
_FAINT_DB = 10.0
_FLOOR_SCATTER_DB = 1.5  # three sigma of the floor of one sweep of 256 bins


@dataclass(frozen=True)
class Observation:
    """What one scan tells all the zones.

    Attributes:
        objects: Its echoes that count as objects, in the zones' frame.
        footprints: Where it would have shown an object. None if that is not known.
        is_whole: Whether, with no footprints, it is taken to show all objects everywhere.
        turn_s: The time after which the beam comes round again; 0 if each scan is a new pass.
        max_age_s: How long a part of a zone may go unseen.
        noise_rise_db: The scan's median noise floor, over the normal one.
    """

    end_s: float
    objects: SitePoints
    footprints: Footprints | None
    is_whole: bool
    turn_s: float
    max_age_s: float
    noise_rise_db: float


class ZoneOccupancy:
    """One zone's state. It starts blind.

    Attributes:
        is_unseen: Whether part of the zone has gone unseen for too long.
    """

    def __init__(self, zone: Zone, settings: Guard) -> None:
        self.zone = zone
        self.coverage = ZoneCoverage(zone, settings)
        self._settings = settings
        # These two outlast a blind spell: the object is there until the zone is seen to be clear.
        self._has_object = False
        self._hiding_rise_db = math.inf  # the rise of the noise floor that would hide that object
        self.set_blind()

    def set_blind(self) -> None:
        """Forget the scans so far, so that both "clear" and "occupied" need new ones."""
        self.coverage.forget()
        self.is_unseen = True
        self._state: ZoneState = "blind"
        self._hits = 0  # passes in a row with an echo in the zone
        self._hit_s = -math.inf  # the first echo of the latest such pass
        self._is_isolated = False  # whether that pass had no other hit shortly before it
        self._echo_s = -math.inf  # the latest echo
        self._empty_since_s = math.inf  # inf unless the zone has been seen empty ever since
        self._nearest_xy_m = (math.nan, math.nan)

    def add(self, observation: Observation) -> None:
        """Update the state with one scan."""
        self._update_coverage(observation)
        # `Zone.distance_m` is zero inside the polygon, so the margin in effect grows the zone.
        margin_m = self._settings.margin_m if self._has_object else 0.0
        objects = observation.objects
        inside = objects[self.zone.distance_m(objects.xyz_m[:, :2]) <= margin_m]
        if len(inside):
            self._count_echoes(inside, observation)
        if self.is_unseen:
            self._lose_sight(observation)
        elif not len(inside):
            self._count_empty(observation)

    def report(self) -> ZoneReport:
        """Return the zone's state and, if occupied, its latest echo nearest the origin."""
        if self._state != "occupied":
            return ZoneReport(self.zone.name, self._state, range_m=None, position_m=None)
        range_m = math.hypot(*self._nearest_xy_m)
        return ZoneReport(self.zone.name, self._state, range_m, self._nearest_xy_m)

    def _update_coverage(self, observation: Observation) -> None:
        if observation.footprints is not None:
            max_rise_db = min(self._settings.max_noise_rise_db, self._hiding_rise_db)
            self.coverage.add(observation.footprints, max_rise_db)
        elif observation.is_whole:
            self.coverage.add_whole_scan(observation.end_s - observation.turn_s)
        self.is_unseen = observation.end_s - self.coverage.swept_s > observation.max_age_s

    def _count_echoes(self, echoes: SitePoints, observation: Observation) -> None:
        """Count a hit if the echoes are of a new pass, and leave "clear" unless they are faint.

        A hit with no other shortly before it may be a false alarm. So it holds back "clear" only
        until the next pass. Every other hit starts the wait for `guard.clear_s` again.
        """
        first_s, last_s = float(echoes.time_s.min()), float(echoes.time_s.max())
        is_new_pass = self._hits == 0 or abs(last_s - self._hit_s) >= observation.turn_s / 2
        if is_new_pass:
            # The time with no echo, less the one turn that lies between any two passes.
            quiet_s = first_s - self._echo_s - observation.turn_s
            self._is_isolated = self._hits == 0 and quiet_s > self._settings.clear_s
            self._hits += 1
            self._hit_s = first_s
            self._nearest_xy_m = (math.inf, math.inf)
        self._echo_s = last_s
        self._keep_nearest(echoes)

        # An SNR of 0 marks another sensor's echo, which is never taken to be faint.
        has_snr = (echoes.snr_db > 0).all()
        spare_snr_db = echoes.snr_db.max() - self._settings.min_snr_db if has_snr else math.inf
        is_faint = is_new_pass and len(echoes) == 1 and spare_snr_db < _FAINT_DB
        if self._hits >= self._settings.confirm_scans:
            self._state = "occupied"
            self._has_object = True
            self._hiding_rise_db = observation.noise_rise_db + spare_snr_db + _FLOOR_SCATTER_DB
        elif self._state == "clear" and not (self._is_isolated and is_faint):
            self._state = "blind"
        if self._has_object or not self._is_isolated:
            self._empty_since_s = math.inf

    def _keep_nearest(self, echoes: SitePoints) -> None:
        """Keep the echo of this pass that is nearest to the origin."""
        xy_m = np.vstack([self._nearest_xy_m, echoes.xyz_m[:, :2]])
        x, y = xy_m[np.hypot(*xy_m.T).argmin()].tolist()
        self._nearest_xy_m = x, y

    def _lose_sight(self, observation: Observation) -> None:
        """Become blind, unless the zone is occupied and its object has shown lately."""
        self._empty_since_s = math.inf
        hold_s = max(observation.max_age_s, self._settings.clear_s)
        is_echo_old = observation.end_s - self._echo_s > hold_s
        if is_echo_old:
            self._hits = 0
        if is_echo_old or self._state == "clear":
            self._state = "blind"

    def _count_empty(self, observation: Observation) -> None:
        """Become clear once all of the zone has been seen empty for `guard.clear_s`."""
        if observation.footprints is None and not observation.is_whole:
            return
        swept_s = self.coverage.swept_s  # when the part that was seen least lately was seen
        self._empty_since_s = min(self._empty_since_s, max(swept_s, self._echo_s))
        # An object that moves with the beam is met again over a turn later, so all the zone can be
        # swept just after its echo without its having been missed. Half a turn more rules that out.
        if swept_s - self._echo_s < observation.turn_s / 2:
            return
        self._hits = 0
        if swept_s - self._empty_since_s >= self._settings.clear_s:
            self._state = "clear"
            self._has_object = False
            self._hiding_rise_db = math.inf
