"""Lays the radar's beams out in plan, on sectors of bearing round the radar.

A bearing is an angle in the zones' frame, from x towards y, as seen from the radar's position.
Distances here are horizontal, and from the radar.
"""

import math
from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array, Table
from mmw_radar_core.points import Points, beam_angles, beam_directions
from mmw_radar_driver.beams import Beams
from mmw_radar_driver.devices.scanner import wrap_angle
from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_perception.guard.settings import Guard

SECTORS = 720  # of half a degree, a third of the radars' beamwidth
_SECTOR_RAD = math.tau / SECTORS
# The beam moves on during a sweep, but the FFT's window gives weight only to the middle half.
_WEIGHTED_SHARE_OF_STEP = 0.5
_MOTION_STEPS = 16  # the mirror's speed is the median of this many, so that gaps do not count
_STEEPEST_RAD = math.radians(89)  # keeps the slope of a beam's edge finite


@dataclass(frozen=True, eq=False)
class Footprints(Table):
    """A row for each sector that each beam of a scan covered. Every array is [n]."""

    sector: Array
    time_s: Array
    reach_m: Array  # the distance up to which an echo would have been reported
    unshadowed_m: Array  # the distance of the beam's farthest object; infinite if it met none
    lower_slope: Array  # the rise of the beam's lower edge for each metre of distance
    upper_slope: Array
    noise_rise_db: Array  # over the normal floor; 0 for a radar whose floor is not measured
    impaired: Array
    radar_m: tuple[float, float, float]  # its position in the zones' frame
    min_range_m: float  # it sees nothing nearer


class FootprintMapper:
    """Maps each scan's beams, and follows the mirror's speed and the normal noise floor.

    Attributes:
        turn_s: The measured time of a turn. It is 0 for a beam that is fixed, stalled or too slow,
            since that is not coming round again.
        noise_rise_db: The latest scan's median noise floor, over the normal one.
    """

    def __init__(self, settings: Guard) -> None:
        self._settings = settings
        self.turn_s = 0.0
        self.noise_rise_db = 0.0
        self._step_rad = 0.0  # how far the beam turns in one measurement
        self._latest = np.empty((2, 0))  # the times and azimuths of the last few beams
        self._coupling_s = math.nan  # identifies the chirp that the normal floor belongs to
        self._normal_noise_db = settings.noise_floor_db

    def map(self, beams: Beams, objects: Points, mount: Trajectory) -> Footprints:
        """Find the sectors that each beam covered, and how far and how well it saw in them.

        Args:
            beams: One scan's, at least one.
            objects: That scan's echoes which count as objects, and so may cast a shadow.
            mount: The radar's one pose in the zones' frame.
        """
        self._measure_motion(beams)
        noise_rise_db = self._measure_noise_rise_db(beams)
        self.noise_rise_db = max(float(np.median(noise_rise_db)), 0.0)
        in_radar = beam_directions(beams.azimuth_rad, beams.elevation_rad)
        bearing_rad, elevation_rad = beam_angles(mount.rotation(beams.time_s).apply(in_radar))
        width_rad = beams.width_rad + _WEIGHTED_SHARE_OF_STEP * self._step_rad
        beam, sector = _covered_sectors(bearing_rad, width_rad)

        horizontal = np.cos(elevation_rad)
        edges_rad = elevation_rad + np.outer([-0.5, 0.5], beams.height_rad)
        lower_slope, upper_slope = np.tan(np.clip(edges_rad, -_STEEPEST_RAD, _STEEPEST_RAD))
        x_m, y_m, z_m = mount.position_m[0].tolist()
        return Footprints(
            sector=sector,
            time_s=beams.time_s[beam],
            reach_m=(beams.max_range_m * horizontal)[beam],
            unshadowed_m=(_farthest_object_m(beams, objects) * horizontal)[beam],
            lower_slope=lower_slope[beam],
            upper_slope=upper_slope[beam],
            noise_rise_db=noise_rise_db[beam],
            impaired=beams.impaired[beam],
            radar_m=(x_m, y_m, z_m),
            min_range_m=float(beams.min_range_m.min()),
        )

    def _measure_motion(self, beams: Beams) -> None:
        """Measure the mirror's speed, and its step between measurements, from the latest beams."""
        latest = np.hstack([self._latest, [beams.time_s, beams.azimuth_rad]])
        self._latest = latest[:, -max(len(beams), _MOTION_STEPS + 1) :]
        intervals_s, steps_rad = np.diff(self._latest)
        is_forward = intervals_s > 0
        if not is_forward.any():
            return
        intervals_s, steps_rad = intervals_s[is_forward], wrap_angle(steps_rad[is_forward])
        speed_rad_s = abs(float(np.median(steps_rad / intervals_s)))
        is_turning = speed_rad_s * self._settings.max_turn_s >= math.tau
        self.turn_s = math.tau / speed_rad_s if is_turning else 0.0
        # The least interval is a measurement's own. The others may span lost sweeps.
        self._step_rad = speed_rad_s * float(intervals_s.min())

    def _measure_noise_rise_db(self, beams: Beams) -> Array:
        """Return each beam's noise over the normal floor.

        That is the lowest which the processing node has given for this chirp. It is kept here too,
        since a node that restarts amid interference takes the raised floor for the normal one.
        """
        if beams.coupling_s[-1] != self._coupling_s:
            self._coupling_s = float(beams.coupling_s[-1])
            self._normal_noise_db = self._settings.noise_floor_db
        self._normal_noise_db = float(np.fmin(self._normal_noise_db, beams.normal_noise_db[-1]))
        return np.where(np.isnan(beams.noise_db), 0.0, beams.noise_db - self._normal_noise_db)


def _covered_sectors(bearing_rad: Array, width_rad: Array) -> tuple[Array, Array]:
    """Return the indices of the beam and the sector, wherever a sector's centre is in a beam."""
    first = np.ceil((bearing_rad - width_rad / 2) / _SECTOR_RAD).astype(int)
    last = np.floor((bearing_rad + width_rad / 2) / _SECTOR_RAD).astype(int)
    candidates = first[:, None] + np.arange((last - first).max() + 1)
    beam, offset = np.nonzero(candidates <= last[:, None])
    return beam, candidates[beam, offset] % SECTORS


def _farthest_object_m(beams: Beams, objects: Points) -> Array:
    """Return the range of each beam's farthest object, or infinity if it met none.

    The beam got that far, and may have been stopped there. An echo has the time of its beam.
    """
    order = np.argsort(beams.time_s)
    nearest_in_time = np.interp(objects.time_s, beams.time_s[order], np.arange(len(beams)))
    range_m = np.zeros(len(beams))
    np.maximum.at(range_m, order[np.rint(nearest_in_time).astype(int)], objects.range_m)
    return np.where(range_m > 0, range_m, np.inf)
