"""The step from a file's own numbers to metres."""

from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError
from mmw_radar_perception.formats.coordinates.crs import plan_transformer, shorten_crs

_POINTS_AT_ONCE = 1 << 20  # PROJ works on copies


@dataclass(frozen=True)
class Conversion:
    """Scales coordinates to metres, and then reprojects x and y if need be.

    Attributes:
        crs: The result's coordinate system, which is in metres. Empty if none is known.
        plan_unit_m: The length of the file's unit of x and y. It is 1 for degrees.
        height_unit_m: That of its unit of z, negative for depths.
        source_crs: The system that the scaled x and y are reprojected from. Empty if they are not.
    """

    crs: str = ""
    plan_unit_m: float = 1.0
    height_unit_m: float = 1.0
    source_crs: str = ""

    @property
    def moves_plan(self) -> bool:
        return self.plan_unit_m != 1 or bool(self.source_crs)

    def apply(self, xyz: Array) -> Array:
        """Convert points [n, 3], or [n, 2] in plan. If nothing changes, they are not copied.

        Raises:
            InputError: A point lies where the coordinate systems are not defined.
        """
        if not self.moves_plan and self.height_unit_m == 1:
            return xyz
        xyz_m = self.apply_unchecked(xyz)
        if self.source_crs and np.isinf(xyz_m[:, :2]).any():
            raise InputError(
                f"its coordinates cannot be in {shorten_crs(self.source_crs)}, or are too far from "
                f"{shorten_crs(self.crs)}; check the order of x and y, or give --crs"
            )
        return xyz_m

    def apply_unchecked(self, xyz: Array) -> Array:
        """Return converted copies of points, with infinity where they cannot be reprojected."""
        units_m = np.array([self.plan_unit_m, self.plan_unit_m, self.height_unit_m])
        xyz_m = xyz * units_m[: xyz.shape[1]]
        if self.source_crs:
            transformer = plan_transformer(self.source_crs, self.crs)
            for start in range(0, len(xyz_m), _POINTS_AT_ONCE):
                part = xyz_m[start : start + _POINTS_AT_ONCE]
                part[:, 0], part[:, 1] = transformer.transform(part[:, 0], part[:, 1])
        return xyz_m

    def invert(self, xy_m: Array) -> Array:
        """Return the file's own x and y [n, 2] of converted points."""
        if self.source_crs:
            transformer = plan_transformer(self.source_crs, self.crs)
            xy_m = np.column_stack(transformer.transform(*xy_m.T, direction="INVERSE"))
        return xy_m / self.plan_unit_m
