"""Whether each zone round a machine is clear, occupied or blind. This is not a rated safety device.

Each zone is a state machine with hysteresis in time and in space. It becomes occupied after
several scans in a row with an echo inside it. It becomes clear once it has been empty for a set
time, and while it is occupied an echo within a margin round it still counts. Blind means that
there is evidence of neither, as at the start and after the radar has failed.

The zones' frame is fixed to the machine, with z up. It is the frame in which `pose.mount_*` places
the radar, by default ROS's `base_link`. A height is a z in that frame. A range is the horizontal
distance from that frame's origin, which need not be where the radar is.
"""

import math

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.poses import SitePoints
from mmw_radar_perception.guard.report import GuardReport, ZoneReport, ZoneState
from mmw_radar_perception.guard.settings import Guard
from mmw_radar_perception.guard.zones import Zone

_BEST_TO_WORST: tuple[ZoneState, ...] = "clear", "blind", "occupied"


class ZoneMonitor:
    """The states of all the zones of a machine, updated scan by scan."""

    def __init__(self, settings: Guard) -> None:
        self._settings = settings
        self.zones = [Zone(text) for text in settings.zones]
        self._occupancies = [ZoneOccupancy(zone, settings) for zone in self.zones]

    def add_scan(self, time_s: float, points: SitePoints) -> None:
        """Update every zone with the echoes that are strong enough and within the height limits.

        Their signal-to-noise ratio (SNR) must reach `guard.min_snr_db`, and their z must lie within
        `guard.heights_m`. An SNR of exactly 0 stands for none, and such an echo is strong enough.

        Args:
            time_s: When the scan began.
            points: All the scan's echoes, in the zones' frame.
        """
        lowest_m, highest_m = self._settings.heights_m
        z_m = points.xyz_m[:, 2]
        within_heights = (z_m >= lowest_m) & (z_m <= highest_m)
        strong = points.snr_db >= self._settings.min_snr_db
        without_snr = points.snr_db == 0  # as in the cloud of another kind of sensor
        xy_m = points.xyz_m[(strong | without_snr) & within_heights, :2]
        for occupancy in self._occupancies:
            occupancy.add_scan(time_s, xy_m)

    def set_blind(self) -> None:
        """Make every zone blind, because the radar's scans are missing or cannot be trusted."""
        for occupancy in self._occupancies:
            occupancy.set_blind()

    def report(self, time_s: float) -> GuardReport:
        """Return each zone's state and the worst of them, stamped with this time."""
        zones = tuple(occupancy.report() for occupancy in self._occupancies)
        worst_state = max((zone.state for zone in zones), key=_BEST_TO_WORST.index)
        return GuardReport(time_s, worst_state, zones)


class ZoneOccupancy:
    """The state machine of one zone. It starts blind."""

    def __init__(self, zone: Zone, settings: Guard) -> None:
        self._zone = zone
        self._settings = settings
        self.set_blind()

    def set_blind(self) -> None:
        """Forget all evidence, so that both "clear" and "occupied" need new scans."""
        self._state: ZoneState = "blind"
        self._consecutive_hits = 0  # scans in a row with an echo in the zone
        self._empty_since_s = math.inf  # when the present run of empty scans began; inf if none
        self._nearest_xy_m = (math.nan, math.nan)

    def add_scan(self, time_s: float, xy_m: Array) -> None:
        """Count one scan as a hit if it has an echo in the zone, and otherwise as a miss.

        `Zone.distance_m` is zero inside the zone's polygon, and outside it the distance to the
        nearest edge. So an occupied zone is in effect grown by `guard.margin_m`.

        Args:
            time_s: When the scan began.
            xy_m: [echoes, 2], in the zones' frame, whether inside this zone or not.
        """
        margin_m = self._settings.margin_m if self._state == "occupied" else 0.0
        inside_xy_m = xy_m[self._zone.distance_m(xy_m) <= margin_m]
        if len(inside_xy_m):
            self._count_hit(inside_xy_m)
        else:
            self._count_miss(time_s)

    def report(self) -> ZoneReport:
        """Return the zone's state and, if occupied, its last hit's echo nearest the origin."""
        if self._state != "occupied":
            return ZoneReport(self._zone.name, self._state, range_m=None, position_m=None)
        range_m = math.hypot(*self._nearest_xy_m)
        return ZoneReport(self._zone.name, self._state, range_m, self._nearest_xy_m)

    def _count_hit(self, xy_m: Array) -> None:
        """Keep the echo nearest the origin, and become occupied at `guard.confirm_scans` in a row.

        Args:
            xy_m: [echoes, 2] those that count as in the zone, in the zones' frame. At least one.
        """
        self._consecutive_hits += 1
        self._empty_since_s = math.inf
        range_m = np.hypot(xy_m[:, 0], xy_m[:, 1])
        x, y = xy_m[range_m.argmin()].tolist()
        self._nearest_xy_m = x, y
        if self._consecutive_hits >= self._settings.confirm_scans:
            self._state = "occupied"

    def _count_miss(self, time_s: float) -> None:
        """Become clear once the zone has been empty for `guard.clear_s`."""
        self._consecutive_hits = 0
        self._empty_since_s = min(time_s, self._empty_since_s)
        if time_s - self._empty_since_s >= self._settings.clear_s:
            self._state = "clear"
