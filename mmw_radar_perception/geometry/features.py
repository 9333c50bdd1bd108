"""The points, strings and triangles by which a surveyor or a planner describes the ground."""

from dataclasses import dataclass, field

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Features:
    """What a file holds of one surface, with x east, y north and z up.

    Attributes:
        points: [n, 3] spot heights.
        strings: Lines [vertices, 3] along which the ground may bend, such as crests, toes and
            contours. A closed one ends with its first vertex again.
        mesh: The file's own triangles. If it has any, they are the surface.
        cover: [n, 3] returns from what stands on the ground and hides it, such as trees and
            vehicles. A hole in the points is bridged where these lie; their heights are not used.
        is_filtered: Whether such things were removed before the file was saved, so that any hole
            of their size is bridged.
    """

    points: Array = field(default_factory=lambda: np.empty((0, 3)))
    strings: tuple[Array, ...] = ()
    mesh: Mesh | None = None
    cover: Array = field(default_factory=lambda: np.empty((0, 3)))
    is_filtered: bool = False
