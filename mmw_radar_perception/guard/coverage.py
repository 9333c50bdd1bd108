"""When each part of a zone was last seen well enough for an object in it to have shown."""

import math

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.guard.footprints import SECTORS, Footprints
from mmw_radar_perception.guard.settings import Guard
from mmw_radar_perception.guard.zones import Zone

# Why a sector was not seen. `_obstacles` returns an index of this.
_OBSTACLES = (
    "the beam does not sweep all of it; check the scanned sector, the mirror and lost sweeps",
    "it reaches past the radar's range; see radar.max_range_m and processing.max_range_m",
    "the beam passes over or under guard.heights_m in it; check the mount",
    "the noise floor is raised; look for another radar, or a fault in the receiver",
    "the receiver clips, is jammed or is dead, or processing.select drops echoes",
    "part of it is in the shadow of an object outside it",
)
_NONE = 0  # no beam has been hindered; so if the sector is unseen, none has come
_TOO_NEAR = "all of it is nearer than the radar can see; see processing.min_range_m"


class ZoneCoverage:
    """The time at which the radar last saw through a zone, in each sector of bearing."""

    def __init__(self, zone: Zone, settings: Guard) -> None:
        self._zone = zone
        self._settings = settings
        self._radar_xy_m = (math.nan, math.nan)
        self._far_edge_m = np.zeros(SECTORS)  # from the radar; 0 where the zone does not lie
        self._is_needed = np.ones(SECTORS, bool)  # the sectors that must be seen
        self._seen_s = np.full(SECTORS, -math.inf)
        self._obstacle = np.full(SECTORS, _NONE)  # what has hindered a beam since then

    @property
    def swept_s(self) -> float:
        """The time since which all of the zone has been seen; -inf if it has not."""
        seen_s = self._seen_s[self._is_needed]
        return float(seen_s.min()) if len(seen_s) else -math.inf

    @property
    def obstacle(self) -> str:
        """What keeps the radar from the part of the zone that has gone unseen for longest."""
        if not self._is_needed.any():
            return _TOO_NEAR
        is_oldest = self._is_needed & (self._seen_s == self.swept_s)
        return _OBSTACLES[np.bincount(self._obstacle[is_oldest]).argmax()]

    def forget(self) -> None:
        """Count all of the zone as unseen."""
        self._seen_s[:] = -math.inf
        self._obstacle[:] = _NONE

    def add_whole_scan(self, time_s: float) -> None:
        """Count all of the zone as seen, for a sensor that does not say where it measured."""
        self._is_needed[:] = True
        self._seen_s[:] = time_s

    def add(self, footprints: Footprints, max_noise_rise_db: float) -> None:
        """Count a sector as seen if a beam reached the zone's far edge in it, and could hear."""
        if footprints.radar_m[:2] != self._radar_xy_m:
            self._radar_xy_m = footprints.radar_m[:2]
            self._far_edge_m = self._zone.far_edge_m(np.array(self._radar_xy_m), SECTORS)
        self._is_needed = self._far_edge_m > max(footprints.min_range_m, 0)
        obstacle = self._obstacles(footprints, max_noise_rise_db)
        is_seen = obstacle == _NONE
        np.maximum.at(self._seen_s, footprints.sector[is_seen], footprints.time_s[is_seen])
        self._obstacle[footprints.sector] = obstacle

    def _obstacles(self, footprints: Footprints, max_noise_rise_db: float) -> Array:
        """Return, for each footprint, the first of `_OBSTACLES` that applies, or `_NONE`."""
        far_m = self._far_edge_m[footprints.sector]
        lowest_m, highest_m = self._settings.heights_m
        radar_z_m = footprints.radar_m[2]
        out_of_range = footprints.reach_m < far_m
        passes_over = radar_z_m + footprints.lower_slope * far_m > highest_m
        passes_under = radar_z_m + footprints.upper_slope * far_m < lowest_m
        noisy = footprints.noise_rise_db > max_noise_rise_db
        shadowed = footprints.unshadowed_m < far_m
        hindered = [out_of_range, passes_over | passes_under, noisy, footprints.impaired, shadowed]
        return np.select(hindered, list(range(1, len(_OBSTACLES))), _NONE)
