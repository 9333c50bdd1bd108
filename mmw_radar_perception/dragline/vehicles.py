"""The list of vehicles: the map's objects without the dragline's own bucket, and their motion.

The beam passes over a place every few seconds at best, so motion is told from one pass to another.
An object is parked if it was seen at the same place some time before. It is moving if one like it
has just gone from a place nearby.
"""

import math
from collections.abc import Collection

from mmw_radar_perception.dragline.bucket_tracker import Sighting
from mmw_radar_perception.dragline.report import ObjectReport
from mmw_radar_perception.terrain.standing_objects import StandingObject

# Assumed.
_BUCKET_DISTANCE_M = 4.0  # an object this near to a sighting of the bucket is the bucket,
_BUCKET_INTERVAL_S = 5.0  # if it was seen within two crossings of the beam
_MAX_PARKED_SHIFT_M = 1.0  # by which its box can differ from one pass to another
_MIN_PARKED_S = 5.0  # the slowest dozer goes more than twice that far in this time
_MAX_SPEED_M_S = 8.0
_MAX_MOVING_S = 10.0  # longer ago, a place that is vacant tells nothing
_MAX_HEIGHT_RATIO = 1.5  # between two passes over one vehicle
_MEMORY_S = 120.0  # two dig cycles


class VehicleList:
    """Turns the map's objects into reports, and remembers them to tell which are moving."""

    def __init__(self) -> None:
        self._earlier: set[StandingObject] = set()

    def report(
        self, found: list[StandingObject], sightings: Collection[Sighting], now_s: float | None
    ) -> list[ObjectReport]:
        """Report those objects that are not the bucket.

        Args:
            found: The objects that the map holds now.
            sightings: The recent ones of the bucket.
            now_s: The present time on the points' clock, if it is known.
        """
        vehicles = [box for box in found if not any(_is_bucket(box, s) for s in sightings)]
        self._earlier = set(vehicles) | {
            old
            for old in self._earlier
            if any(0 <= box.seen_s - old.seen_s < _MEMORY_S for box in vehicles)
            or (now_s is not None and 0 <= now_s - old.seen_s < _MAX_MOVING_S)
        }
        vacated = [
            old
            for old in self._earlier
            if all(_distance_m(old, box) > box.size_m[0] / 2 for box in vehicles)
        ]
        return [
            ObjectReport(
                position_m=box.centre_m,
                length_m=box.size_m[0],
                width_m=box.size_m[1],
                height_m=box.size_m[2],
                heading_rad=box.heading_rad,
                time_s=box.seen_s,
                age_s=None if now_s is None or now_s < box.seen_s else now_s - box.seen_s,
                moving=self._is_moving(box, vacated),
            )
            for box in vehicles
        ]

    def _is_moving(self, box: StandingObject, vacated: list[StandingObject]) -> bool | None:
        for old in self._earlier:
            long_before = box.seen_s - old.seen_s >= _MIN_PARKED_S
            if long_before and _distance_m(old, box) < _MAX_PARKED_SHIFT_M:
                return False
        return True if any(_could_have_driven(old, box) for old in vacated) else None


def _is_bucket(box: StandingObject, sighting: Sighting) -> bool:
    at_that_time = abs(box.seen_s - sighting.time_s) < _BUCKET_INTERVAL_S
    return at_that_time and math.dist(box.centre_m, sighting.position_m) < _BUCKET_DISTANCE_M


def _could_have_driven(old: StandingObject, new: StandingObject) -> bool:
    elapsed_s = new.seen_s - old.seen_s
    lower_m, higher_m = sorted([old.size_m[2], new.size_m[2]])
    is_alike = higher_m < _MAX_HEIGHT_RATIO * lower_m
    in_reach = _distance_m(old, new) < _MAX_SPEED_M_S * elapsed_s
    return is_alike and in_reach and elapsed_s < _MAX_MOVING_S


def _distance_m(first: StandingObject, second: StandingObject) -> float:
    """Return the distance between two centres, in plan."""
    return math.dist(first.centre_m[:2], second.centre_m[:2])
