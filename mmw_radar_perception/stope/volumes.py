"""A stope's floor in a few figures, and the volumes of fill that lie between two such floors.

The floor is a level pool of cemented aggregate fill (CAF), with a cone of rock fill standing in it.
Heights are in the site frame, which is fixed to the ground with z up.
"""

import math
from dataclasses import dataclass, replace

LEVEL_NOISE_M = 0.3  # about the level's greatest error on simulated stopes


@dataclass(frozen=True)
class Placed:
    """Volumes of fill. The rock includes what CAF has buried."""

    rock_m3: float = 0.0
    caf_m3: float = 0.0

    @property
    def total_m3(self) -> float:
        return self.rock_m3 + self.caf_m3

    def __add__(self, other: "Placed") -> "Placed":
        return Placed(self.rock_m3 + other.rock_m3, self.caf_m3 + other.caf_m3)


@dataclass(frozen=True)
class ObservedFloor:
    """What one scan showed of the floor.

    Attributes:
        top_m: The height of the cone's apex, or of the level if there is no cone.
        radar_z_m: The height of the radar, by its pose.
        cone_m2: The cone's area where it meets the level; zero if there is none.
        cone_m3: Its volume over the level.
        middle_m: The x and y of the middle of the floor. A version 1 history does not have them.
    """

    level_m: float
    top_m: float
    radar_z_m: float
    floor_m2: float
    cone_m2: float
    cone_m3: float
    middle_m: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if self.floor_m2 <= 0 or self.cone_m2 < 0:
            raise ValueError("a floor must have an area")

    def raised(self, by_m: float) -> "ObservedFloor":
        """Return the same floor in a frame whose heights are greater by this much."""
        return replace(
            self,
            level_m=self.level_m + by_m,
            top_m=self.top_m + by_m,
            radar_z_m=self.radar_z_m + by_m,
        )


def fill_between(before: ObservedFloor, after: ObservedFloor) -> Placed:
    """Find the fill that turns one floor into another. Swapping the two changes only the signs.

    A difference of voids would be simpler, but the error of the walls would swamp it. Rock and CAF
    are taken to have come at even rates, so the rock between the two levels is a frustum of a cone.
    """
    if after.level_m < before.level_m:
        upwards = fill_between(after, before)
        return Placed(-upwards.rock_m3, -upwards.caf_m3)
    rise_m = after.level_m - before.level_m
    cone_growth_m3 = after.cone_m3 - before.cone_m3
    total_m3 = _frustum_m3(before.floor_m2, after.floor_m2, rise_m) + cone_growth_m3
    rock_m3 = _frustum_m3(before.cone_m2, after.cone_m2, rise_m) + cone_growth_m3
    if after.cone_m2 == 0:  # the cone is buried, and nothing shows that it grew first
        rock_m3 = min(rock_m3, 0.0)
    return Placed(rock_m3, total_m3 - rock_m3)


def _frustum_m3(bottom_m2: float, top_m2: float, height_m: float) -> float:
    return height_m * (bottom_m2 + math.sqrt(bottom_m2 * top_m2) + top_m2) / 3
